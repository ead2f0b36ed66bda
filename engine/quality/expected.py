"""What a count should have been, going by its own history and its neighbours.

Counts are by year, sex and region, and perhaps by age after those. A `base` is the count at
standard rates. An axis that has been summed over has length 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popaccounts.engine.arrays import Floats, Mask, ratio

YEAR, SEX, REGION = range(3)
Scope = tuple[int, ...]  # the axes that are kept
SCOPES: tuple[Scope, ...] = (
    (REGION,),
    (YEAR,),
    (SEX,),
    (YEAR, SEX),
    (REGION, SEX),
    (YEAR, REGION),
    (YEAR, REGION, SEX),
)
_NEAR = 4  # years that make a history
_FEW = 12  # cells: among more, one barely moves the median, and their spread can be measured
_DUE = 10.0  # events, of which a cell that has none cannot serve as a neighbour
_SD_OF_MAD = 1.4826


@dataclass(frozen=True)
class Expected:
    """`count` is NaN where nothing can be compared. `variance` is that of its logarithm."""

    observed: Floats
    count: Floats
    variance: Floats

    @property
    def log_ratio(self) -> Floats:
        return np.log((self.observed + 0.5) / (self.count + 0.5))

    def deviations(self, least_spread: float) -> Floats:
        """How far off each cell is, allowing for chance and for how much its like differ."""
        chance = self.variance + 1 / (np.sqrt((self.observed + 1) * (self.count + 1)))
        known = np.isfinite(self.count)
        spread = least_spread**2
        if known.sum() >= _FEW:
            typical = (_SD_OF_MAD * np.median(np.abs(self.log_ratio[known]))) ** 2
            spread = max(spread, typical - np.median(chance[known]))
        return np.nan_to_num(self.log_ratio / np.sqrt(chance + spread))


def within(values: Floats, scope: Scope) -> Floats:
    return values.sum(tuple({YEAR, SEX, REGION} - set(scope)), keepdims=True)


def scopes_of(shape: Sequence[int]) -> list[Scope]:
    """Those that say something new of an array of this shape."""
    return [scope for scope in SCOPES if all(shape[axis] > 1 for axis in scope)]


def expected(counts: Floats, base: Floats, scope: Scope) -> Expected:
    """The rate is set against the median of the others along each axis in turn. For years and
    regions that is the test of Hidiroglou and Berthelot (1986), with chance made explicit."""
    observed = within(counts, scope)
    base = within(base, scope)
    rate = np.log(ratio(observed + 0.5, base, np.nan))
    is_hole = (observed == 0) & (base * ratio(observed.sum(), base.sum()) >= _DUE)
    left = np.where(is_hole, np.nan, rate)
    own = 1 / (observed + 0.5)
    reference = np.zeros(rate.shape)
    variance = np.zeros(rate.shape)
    for position, axis in enumerate(scope):
        median, noise = _of_others(left, own + variance, axis)
        if position:  # with no neighbour to correct it, the history stands
            median, noise = np.nan_to_num(median), np.nan_to_num(noise)
        reference += median
        variance += noise
        left = left - median
    return Expected(observed, np.maximum(base * np.exp(reference) - 0.5, 0), variance)


def _neighbours(size: int, axis: int) -> np.ndarray:
    """For each position, the others. Years have only the nearest."""
    positions = np.arange(size)
    order = np.argsort(np.abs(positions[:, None] - positions), axis=1, kind="stable")[:, 1:]
    return order[:, :_NEAR] if axis == YEAR else order


def _of_others(values: Floats, variance: Floats, axis: int) -> tuple[Floats, Floats]:
    size = values.shape[axis]
    variance = np.where(np.isnan(values), np.nan, variance)
    if axis == REGION and size > _FEW:
        others = [np.expand_dims(array, axis) for array in (values, variance)]
    else:
        others = [np.take(array, _neighbours(size, axis), axis) for array in (values, variance)]
    ranked = np.sort(others[0], axis + 1)  # NaN comes last
    known = np.isfinite(ranked).sum(axis + 1, keepdims=True)
    middle = (np.take_along_axis(ranked, at // 2, axis + 1) for at in (known - 1, known))
    median = np.mean(list(middle), 0)
    noise = np.pi / 2 * ratio(np.nansum(others[1], axis + 1, keepdims=True), known**2, np.nan)
    return median.squeeze(axis + 1), noise.squeeze(axis + 1)


def expected_by_age(counts: Floats, people: Floats, scope: Scope) -> Floats:
    """At the rates of the other regions, near years or other sex, whichever gives the fewest."""
    counts, people = within(counts, scope), within(people, scope)
    people_known = people * (counts.sum(-1, keepdims=True) > 0)
    estimates = []
    for axis in [axis for axis in scope if axis != SEX] or [SEX]:
        if axis == YEAR:
            near = _neighbours(len(counts), YEAR)
            events, exposure = (array[near].sum(1) for array in (counts, people_known))
        else:
            events, exposure = (a.sum(axis, keepdims=True) - a for a in (counts, people_known))
        # A few events among few people say little of many more.
        estimates.append(np.minimum(people, 10 * exposure) * ratio(events, exposure))
    return np.asarray(np.min(estimates, axis=0))


def empty_runs(
    counts: Floats, due: Floats, least: float
) -> Iterator[tuple[tuple[int, ...], slice]]:
    """Each run of ages with no event where `least` were due: its cell, and its ages."""
    is_empty: Mask = counts < 1e-6
    for cell in np.argwhere((due * is_empty).sum(-1) >= least).tolist():
        edges = np.flatnonzero(np.diff(is_empty[tuple(cell)], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            if due[tuple(cell)][first:end].sum() >= least:
                yield tuple(cell), slice(first, end)


def trend_misfit(counts: Floats, base: Floats, spread: float) -> float:
    """A chi-square of how far the regions' rates draw apart. Arrays are by time and region, and
    `spread` is by how much a region's may gain on the rest in one step of time."""
    time = np.arange(len(counts))[:, None] - (len(counts) - 1) / 2
    slope = (time * np.log((counts + 0.5) / (base + 0.5))).sum(0) / (time**2).sum()
    weight = 1 / (spread**2 + 1 / ((counts.mean(0) + 0.5) * (time**2).sum()))
    return float(weight @ (slope - np.average(slope, weights=weight)) ** 2)
