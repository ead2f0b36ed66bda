"""The working table summed into arrays by cohort."""

import numpy as np

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.data_contracts.axes.axes import SEXES
from popaccounts.engine.arrays import Floats


def cohort_totals(rows: Rows, where: str, region: str = "home", people: str = "count") -> Floats:
    """Totals by period, sex, region and cohort, with those born in the period first."""
    query = f"SELECT period, sex, {region} AS region, age + 1 AS cohort, total({people}) AS count"
    found = rows.db.frame(
        f"{query} FROM placed WHERE {where} AND {region} < outside() GROUP BY ALL"
    )
    totals = np.zeros(
        (rows.frame.periods, len(SEXES), len(rows.regions), rows.frame.open_group + 2)
    )
    totals[found["period"], found["sex"], found["region"], found["cohort"]] = found["count"]
    return totals


def net_gains(rows: Rows, other: str = "true") -> Floats:
    """By moves, and by the other changes that meet a condition."""
    arrivals, departures = (
        cohort_totals(rows, "is_move(series)", end) for end in ("destination", "origin")
    )
    gains = cohort_totals(rows, f"is_other(series) AND {other}", people="gain(series, count)")
    return arrivals - departures + gains
