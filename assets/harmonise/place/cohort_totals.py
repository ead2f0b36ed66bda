"""The working table summed into arrays by cohort."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.harmonise.working import is_of
from popaccounts.assets.storage.database import BILLION, in_billionths
from popaccounts.data_contracts.axes.axes import SEXES
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.series import MOVES, OTHER_CHANGES
from popaccounts.engine.arrays import Floats, Ints, Mask

_ROWS_IN_THE_CACHE = 65_536


def cohort_totals(rows: Rows, chosen: Mask) -> Floats:
    """Totals by period, sex, region and cohort, with those born in the period first. A loss is
    below zero."""
    return _at_ends(rows, np.flatnonzero(chosen), "origin")[0]


def net_gains(rows: Rows, without: str = "") -> Floats:
    """By moves and other changes, perhaps without one series of those."""
    moves = np.flatnonzero(rows.table.is_of(*MOVES))
    arrivals, departures = _at_ends(rows, moves, "destination", "origin")
    other = rows.table.is_of(*set(OTHER_CHANGES) - {without})
    return arrivals - departures + cohort_totals(rows, other)


def in_pieces(rows: Rows, ids: Ints, *names: str) -> Iterator[dict[str, Any]]:
    """Some columns of some rows, a few at a time. `people` is what each adds, in billionths."""
    for start in range(0, len(ids), _ROWS_IN_THE_CACHE):
        piece = rows.table.taken(ids[start : start + _ROWS_IN_THE_CACHE], "series", "count", *names)
        people = in_billionths(piece["count"])
        np.negative(people, out=people, where=is_of(piece["series"], "other_loss"))
        yield piece | {"people": people}


def _at_ends(rows: Rows, ids: Ints, *ends: str) -> list[Floats]:
    regions = len(rows.regions)
    cohorts = rows.frame.open_group + 2
    shape = (rows.frame.periods, len(SEXES), regions + 2, cohorts)  # with the outside and the pool
    sums = np.zeros((len(ends), np.prod(shape)), np.int64)
    for piece in in_pieces(rows, ids, "year", "sex", "age_from", *ends):
        slab = (rows.period_of(piece["year"]) * len(SEXES) + piece["sex"]).astype(np.intp)
        slab *= (regions + 2) * cohorts
        slab += rows.position_of(piece["age_from"]) - BORN
        for own, end in zip(sums, ends, strict=True):
            np.add.at(own, slab + piece[end] * cohorts, piece["people"])
    found = np.zeros((len(ends), *shape[:2], regions, cohorts))
    own = slice(rows.periods.start, rows.periods.stop)  # no other page of memory is touched
    found[:, own] = sums.reshape(-1, *shape)[:, own, :, :regions] / BILLION
    return list(found)
