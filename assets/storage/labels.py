"""A study's axes, for SQL."""

from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.axes.axes import NONE, SEXES, Axes
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.study.model import Frame


def describe_frame(database: Database, frame: Frame) -> None:
    names = ("first_year", "last_year", "step", "periods", "open_group")
    database.constants({name: getattr(frame, name) for name in names})


def describe_axes(database: Database, axes: Axes) -> None:
    """Give SQL the frame's constants, and macros and views between labels and codes."""
    describe_frame(database, axes.frame)
    database.constants(
        {
            "born": BORN,
            "no_label": NONE,
            "outside": axes.outside,
            "pool": axes.pool,
            "states": len(axes.states),
            "first_sex": axes.sex_codes[0],
            "sex_count": len(axes.sexes),
            "is_movement": axes.kind == "movement",
        }
    )
    sex_codes = " ".join(f"WHEN '{sex}' THEN {axes.sex_code(sex)}" for sex in SEXES)
    database.run(
        sql_file(__file__, "labels", sex_codes=sex_codes),
        sexes=list(SEXES),
        ages=axes.cohorts,
        places=axes.places,
    )
