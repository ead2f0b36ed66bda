"""The finest cells that a source and the account have in common.

A source may be coarser than the frame, finer, or cut differently. Along each axis, both are
summed to blocks whose bounds they share. Each block of all the axes together is one datum.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from popaccounts.data_contracts.labels.words import OPEN
from popaccounts.data_contracts.study.model import Frame
from popaccounts.engine.arrays import Ints

_ANY_AGE = (-1000, 1000)


@dataclass(frozen=True)
class Matching:
    """The datum of each of the source's rows and of each of the account's cells, or -1."""

    rows: Ints
    cells: Ints
    age_block: Ints  # by row, its block of years and ages


def match(frame: Frame, rows: pd.DataFrame, cells: np.ndarray, spans: pd.DataFrame) -> Matching:
    """`rows` have `region` and `destination` as `cells` have. `spans` are the source's years."""
    of_row = np.full(len(rows), -1)
    of_cell = np.full(len(cells), -1)
    age_block = np.full(len(rows), -1)
    count = 0
    for first, last in _covered_periods(frame, spans):
        own = np.flatnonzero(rows["year"].between(frame.year(first), frame.year(last) - 1))
        inside = np.flatnonzero((cells["period"] >= first) & (cells["period"] < last))
        # A year with no rows of this series has the cells of the source's other years.
        like = rows.iloc[own] if len(own) else rows
        axes = [np.concatenate(pair) for pair in _axes(frame, like, cells[inside], first, last)]
        key = np.ravel_multi_index(axes, [axis.max() + 1 for axis in axes])
        keys, of_cell[inside] = np.unique(key[len(like) :], return_inverse=True)
        of_cell[inside] += count
        found = np.minimum(np.searchsorted(keys, key[: len(own)]), len(keys) - 1)
        of_row[own] = np.where(keys[found] == key[: len(own)], count + found, -1)
        age_block[own] = (first * 1000 + axes[0][: len(own)]) * 1000 + axes[1][: len(own)]
        count += len(keys)
    return Matching(of_row, of_cell, age_block)


def _covered_periods(frame: Frame, spans: pd.DataFrame) -> Iterator[tuple[int, int]]:
    """Each shortest run of periods that the source's rows fill exactly. For stocks, each date."""
    start = spans["year"].to_numpy(int)
    years = spans["years"].to_numpy(int)
    if not years.any():
        for date in np.unique((start - frame.first_year) // frame.step):
            yield date, date + 1
        return
    covered = {
        year
        for first, span in zip(start, years, strict=True)
        for year in range(first, first + span)
    }
    cuts = _uncrossed(
        frame.first_year + frame.step * np.arange(frame.periods + 1), start, start + years
    )
    for first, last in pairwise(cuts):
        if covered.issuperset(range(first, last)):
            yield (first - frame.first_year) // frame.step, (last - frame.first_year) // frame.step


def _uncrossed(bounds: Ints, lower: Ints, upper: Ints) -> Ints:
    lower, upper = np.unique(np.stack([lower, upper]), axis=1)[:, :, None]
    return bounds[~((lower < bounds) & (bounds < upper)).any(axis=0)]


def _axes(
    frame: Frame, rows: pd.DataFrame, cells: np.ndarray, first: int, last: int
) -> Iterator[tuple[Ints, Ints]]:
    """For each axis, the blocks of the rows and of the cells."""
    at_event, at_start = _age_ranges(frame, rows, first)
    if last - first > 1 or not frame.open_group:
        at_start = np.broadcast_to(np.array(_ANY_AGE)[:, None], at_start.shape)
    for (lower, upper), label, youngest in ((at_event, "age", 1), (at_start, "start_age", 0)):
        cuts = _uncrossed(frame.step * np.arange(youngest, frame.open_group + 1), lower, upper)
        yield (
            np.searchsorted(cuts, lower, "right"),
            np.searchsorted(cuts, cells[label] * frame.step, "right"),
        )
    for label in ("sex", "region", "destination"):
        known = bool((rows[label] >= 0).all())
        yield rows[label].to_numpy(int) * known, cells[label] * known


def _age_ranges(frame: Frame, rows: pd.DataFrame, period: int) -> tuple[Ints, Ints]:
    """What each row says of age at the event, and of age when the period starts."""
    lower, upper, year, years, triangle, cohort = (
        rows[name].to_numpy(int)
        for name in ("age_from", "age_to", "year", "years", "triangle", "cohort")
    )
    any_age = np.array(_ANY_AGE)[:, None]
    has_age = lower >= 0
    born = upper == 0
    ages = np.where(has_age, [lower, np.where(upper >= OPEN, _ANY_AGE[1], upper)], any_age)
    if not years.any():
        return ages, np.broadcast_to(any_age, ages.shape)
    timing = rows["timing"].to_numpy()
    width = np.gcd.reduce([frame.step, *np.diff(np.unique(cohort[cohort > 0]))])
    at_row_start = np.select(
        [born, cohort > 0, triangle == 1, (triangle == 2) | (timing == "start"), timing == "end"],
        [
            np.stack([-years, 0 * years]),
            np.stack([np.maximum(year - cohort - width, -years), year - cohort]),
            np.where(has_age, [lower - years, lower], any_age),
            ages,
            ages - years,
        ],
        any_age,
    )
    at_start = at_row_start - (year - frame.year(period))
    return np.where(timing == "event", ages, any_age), at_start
