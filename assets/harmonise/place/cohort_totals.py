"""The working table summed into arrays by cohort."""

import numpy as np

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import BILLION
from popaccounts.data_contracts.axes.axes import SEXES
from popaccounts.engine.arrays import Floats


def cohort_totals(rows: Rows, where: str, region: str = "home", people: str = "count") -> Floats:
    """Totals by period, sex, region and cohort, with those born in the period first."""
    return _at_ends(rows, where, [region], people)[0]


def net_gains(rows: Rows, other: str = "true") -> Floats:
    """By moves, and by the other changes that meet a condition."""
    arrivals, departures = _at_ends(rows, "is_move(series)", ["destination", "origin"], "count")
    gains = cohort_totals(rows, f"is_other(series) AND {other}", people="gain(series, count)")
    return arrivals - departures + gains


def _at_ends(rows: Rows, where: str, ends: list[str], people: str) -> list[Floats]:
    regions = len(rows.regions)
    cohorts = rows.frame.open_group + 2
    shape = (rows.frame.periods, len(SEXES), regions + 1, cohorts)  # the last place is all others
    sums = np.zeros((len(ends), np.prod(shape)), np.int64)
    slab = f"(period::BIGINT * {len(SEXES)} + sex) * {regions + 1}"
    cells = ", ".join(f"({slab} + least({end}, {regions})) * {cohorts} + age + 1" for end in ends)
    query = f"SELECT coalesce(billionths({people}), 0), {cells} FROM placed WHERE {where}"
    for batch in rows.db.batches(query):
        counts, *positions = (column.to_numpy() for column in batch.columns)
        for own, position in zip(sums, positions, strict=True):
            np.add.at(own, position, counts)
    return [own.reshape(shape)[:, :, :-1] / BILLION for own in sums]
