"""Spreading rows of unknown age, sex or region pro rata."""

from collections.abc import Sequence

import pandas as pd

from popaccounts.assets.harmonise.cells import AGE_COLUMNS
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.axes.axes import FEMALE, MALE
from popaccounts.data_contracts.study.file import fault
from popaccounts.engine.ages.schedules import BOYS_PER_GIRL

_TIME = ("source", "year", "years")
_ENDS = ("origin", "destination")
# For each label: its columns, and the keys of its donors from the most alike to the least.
_DONORS: dict[str, tuple[Sequence[str], Sequence[Sequence[str]]]] = {
    "age": (AGE_COLUMNS, [("sex", *_ENDS), _ENDS, ("sex", "series"), ()]),
    "sex": (["sex"], [(*AGE_COLUMNS, *_ENDS), AGE_COLUMNS, _ENDS, ()]),
    "origin": (
        ["origin", "series"],
        [("sex", *AGE_COLUMNS, "destination"), ("destination",), ("sex", *AGE_COLUMNS), ()],
    ),
    "destination": (
        ["destination", "series"],
        [("sex", *AGE_COLUMNS, "origin"), ("origin",), ("sex", *AGE_COLUMNS), ()],
    ),
}


def spread_within_sources(rows: Rows) -> None:
    """Spread unknowns like the same source's known rows. The rest are left as absent."""
    for label in _DONORS:
        spread_label(rows, label)
    as_absent(rows, "age_from", "sex", *_ENDS)


def as_absent(rows: Rows, *columns: str) -> None:
    """A row of nobody needs no label."""
    if not rows.any(unknown := " OR ".join(f"{column} = unknown()" for column in columns)):
        return
    rows.table.delete(f"count = 0 AND ({unknown})")
    for column in columns:
        more = {"age_to": "-absent()"} if column == "age_from" else {}
        rows.table.update(f"{column} = unknown()", **{column: "absent()"}, **more)


def spread_label(rows: Rows, label: str, *alike: str) -> None:
    """Donors are also `alike` in these columns."""
    columns, levels = _DONORS[label]
    lacking = f"{columns[0]} = unknown()"
    having = f"{columns[0]} > absent()"
    if label == "age":
        lacking = f"{lacking} AND cohort = absent()"
        having = f"({having} OR cohort > absent())"
    elif label in _ENDS:
        lacking = f"{lacking} AND series <> 'change'"
    word = label if label in ("age", "sex") else "region"
    for keys in levels:
        if not rows.any(f"{lacking} AND count <> 0"):
            break
        sql = _pro_rata([*_TIME, *alike, *keys], columns, lacking, having)
        rows.split(sql, "unknowns", f"unknown {word} spread pro rata", lacking, always=True)


def _pro_rata(keys: Sequence[str], columns: Sequence[str], lacking: str, having: str) -> str:
    return sql_file(
        __file__,
        "pro_rata",
        keys=", ".join(keys),
        labels=", ".join(columns),
        new_labels=", ".join(f"{column} AS new_{column}" for column in columns),
        lacking=lacking,
        having=having,
    )


def spread_regions_like_stocks(rows: Rows, where: str) -> None:
    for end in _ENDS:
        lacking = f"{end} = absent() AND {where}"
        if not rows.any(lacking):
            continue
        _refuse_without_stocks(rows, lacking, "origin", "region")
        sql = _like_stocks(rows, "origin", end, lacking, by_age=False)
        rows.split(sql, "unknowns", "no region: spread like the population", lacking, always=True)
        rows.table.update("series = 'change' AND destination < 0", destination="origin")


def refuse_idle_sex_ratio(rows: Rows) -> None:
    """With a scenario it always has a use: projected births have no sex of their own."""
    study = rows.study
    if not rows.frame.sex_ratio_at_birth:
        return
    if FEMALE not in rows.sexes and MALE not in rows.sexes:
        reason = "the stocks have no sexes"
    elif not study.scenarios and not rows.any("series = 'births' AND sex = absent()"):
        reason = "no births lack a sex, and there is no [[scenario]]"
    else:
        return
    problem = f"sex_ratio_at_birth can have no effect: {reason}"
    raise fault(study, ("frame", "sex_ratio_at_birth"), problem, "Remove it.")


def spread_sexes(rows: Rows, where: str) -> None:
    """Births by the sex ratio at birth, and all else like the stocks of the same ages."""
    lacking = f"sex = absent() AND {where}"
    if not rows.any(lacking):
        return
    boys_per_girl = rows.frame.sex_ratio_at_birth or BOYS_PER_GIRL
    girls = 1 / (1 + boys_per_girl)
    infants = f"{lacking} AND (series = 'births' OR age_to = 0)"
    detail = f"no sex: split as {100 * boys_per_girl:.4g} boys to 100 girls"
    rows.split(
        pd.DataFrame({"new_sex": [FEMALE, MALE], "share": [girls, 1 - girls]}),
        "unknowns",
        detail,
        infants,
    )
    if rows.any(lacking):
        _refuse_without_stocks(rows, lacking, "sex", "sex")
    for by_age in (True, False):
        sql = _like_stocks(rows, "sex", "sex", lacking, by_age)
        rows.split(sql, "unknowns", "no sex: spread like the population", lacking, always=True)


def _like_stocks(rows: Rows, label: str, new: str, lacking: str, by_age: bool) -> str:
    return sql_file(
        __file__,
        "like_stocks",
        label=label,
        new=new,
        lacking=lacking,
        keys="year, age_from, age_to" if by_age else "year",
        ages="lower < age_to AND age_from < upper" if by_age else "true",
        measured=rows.among(rows.numbers(control=False)),
    )


def _refuse_without_stocks(rows: Rows, lacking: str, column: str, word: str) -> None:
    if not rows.any(f"series = 'population' AND {column} > absent() AND count > 0"):
        rows.refuse(lacking, f"this row has no {word}, and no stock has one", f"Give it a {word}.")
