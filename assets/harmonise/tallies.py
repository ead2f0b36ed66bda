"""Sums of each source for the quality stages, taken before any fit can smooth a fault away."""

from pathlib import Path

import numpy as np

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import LOWER, Rows
from popaccounts.assets.storage.database import sql_file


def save_as_given(rows: Rows, folder: Path) -> None:
    rows.db.save(sql_file(__file__, "as_given"), folder / "as_given.parquet")


def save_as_placed(rows: Rows, reference: Reference, folder: Path) -> None:
    """With the people of every date, by sex, region and age, which no death or move has shaped."""
    rows.db.save(sql_file(__file__, "as_placed", lower=LOWER), folder / "as_placed.parquet")
    dates = range(rows.frame.periods + 1)
    np.save(
        folder / "people.npy", [[reference.groups(d, sex) for sex in rows.sexes] for d in dates]
    )
