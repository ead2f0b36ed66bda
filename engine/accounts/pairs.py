"""Origin-destination flows by age, from any mix of totals, known flows and a prior pattern.

A cell is one age and pair, and its key is (age x regions + origin) x regions + destination. Totals
are held as one array by side (departures, arrivals), age and region.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popaccounts.engine.accounts.account import NEGLIGIBLE
from popaccounts.engine.arrays import Floats, Ints, Mask, ratio, totals
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.constraints import Constraints, Slack
from popaccounts.engine.solver.margins import MarginError
from popaccounts.engine.solver.newton import fit, fit_nearest

_UNSEEN_WEIGHT = 1e-4  # of a pair that the prior lacks, against the prior's mean
_MOST_SWEEPS = 500


@dataclass(frozen=True)
class KnownFlows:
    """Each pair's flow summed over age positions `first_age` to `last_age`, both included.

    If `complete`, a pair that is not listed is zero; so is a listed pair, at an age that the table
    gives only for other pairs. Repeated entries are added together, and stayers are ignored.
    """

    origin: Ints
    destination: Ints
    first_age: Ints
    last_age: Ints
    count: Floats
    complete: bool = False


@dataclass(frozen=True)
class FittedPairs:
    """The non-zero cells. `scaled` is the summed absolute change that made the totals agree.

    `unmet` is the people by whom the cells still miss the agreed totals or the known flows.
    """

    age: Ints
    origin: Ints
    destination: Ints
    count: Floats
    scaled: float
    unmet: float


@dataclass(frozen=True)
class _Grid:
    ages: int
    regions: int

    def key(self, age: Ints | int, origin: Ints, destination: Ints) -> Ints:
        return (np.asarray(age, np.int64) * self.regions + origin) * self.regions + destination

    def parts(self, key: Ints) -> tuple[Ints, Ints, Ints]:
        return key // self.regions**2, key // self.regions % self.regions, key % self.regions

    def sides(self, key: Ints, count: Floats) -> Floats:
        age, *ends = self.parts(key)
        sums = [totals(age * self.regions + end, count, self.ages * self.regions) for end in ends]
        return np.reshape(sums, (2, self.ages, self.regions))


@dataclass(frozen=True)
class _Sums:
    """Known flows, one row each, and their cells: `key[k]` counts towards row `row[k]`."""

    table: Ints
    first: Ints
    last: Ints
    ends: Ints  # by side and row
    count: Floats
    row: Ints
    key: Ints

    def reached(self, key: Ints, count: Floats) -> Floats:
        """By row, the sum of the given cells, whose keys are sorted."""
        at, found = _find(key, self.key)
        return totals(self.row[found], count[at[found]], len(self.count))


@dataclass(frozen=True)
class _Bound:
    """What known flows imply for the totals over a span of ages, by side and region."""

    ages: slice
    least: Floats
    exact: Mask


def fit_pairs(
    regions: int,
    departures: Floats | None,
    arrivals: Floats | None,
    known: Sequence[KnownFlows] = (),
    prior: Flows | None = None,
    *,
    ages: int | None = None,
) -> FittedPairs:
    """The flows nearest the all-age `prior` (flat if None) that meet the totals and `known`.

    Totals are by age and region, and NaN where not known. A cell on which nothing bears is zero.
    Where known flows conflict, single cells win over sums, and then the table listed first.
    """
    given = _stacked(regions, departures, arrivals, ages)
    grid = _Grid(given.shape[1], regions)
    sums = _as_sums(grid, known)
    allowed = _allowed(grid, known, sums)
    is_allowed = np.ones(len(sums.key), bool) if allowed is None else np.isin(sums.key, allowed)

    single = (sums.first == sums.last)[sums.row] & is_allowed
    fixed, first = np.unique(sums.key[single], return_index=True)
    fixed_count = sums.count[sums.row[single][first]]
    free = is_allowed & ~np.isin(sums.key, fixed)
    lacking = np.maximum(sums.count - sums.reached(fixed, fixed_count), 0.0)
    rest = _Sums(
        sums.table, sums.first, sums.last, sums.ends, lacking, sums.row[free], sums.key[free]
    )

    # The number of cells still to be fitted under each total.
    room = regions - 1 if allowed is None else grid.sides(allowed, np.ones(len(allowed)))
    room = room - grid.sides(fixed, np.ones(len(fixed)))
    taken = grid.sides(fixed, fixed_count)
    wanted = _agree(np.maximum(given - taken, 0.0), room, list(_bounds(grid, rest, room)))
    agreed = wanted + taken

    problem = _Problem(grid, wanted, rest, allowed, fixed, *_weights(regions, prior))
    fitted = [(fixed, fixed_count), *map(problem.solve, _linked_ages(grid, rest))]
    key, count = (np.concatenate(part) for part in zip(*fitted, strict=True))
    order = np.flatnonzero(count > 1e-10)
    order = order[np.argsort(key[order])]
    key = key[order]
    count = count[order]

    reached = grid.sides(key, count)
    # A mover who cannot be placed is missing from both sides, and counts once.
    unmet = np.nansum(_beyond_rounding(agreed - reached, agreed), axis=2).max(axis=0).sum()
    unmet += _beyond_rounding(sums.count - sums.reached(key, count), sums.count).sum()
    change = np.where(np.isnan(agreed), reached, agreed) - given
    scaled = np.nansum(_beyond_rounding(change, given))
    return FittedPairs(*grid.parts(key), count, float(scaled), float(unmet))


def _beyond_rounding(gap: Floats, size: Floats) -> Floats:
    return np.where(np.abs(gap) > NEGLIGIBLE + 1e-10 * size, np.abs(gap), 0.0)


def _find(keys: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    at = np.searchsorted(keys, wanted)
    return at, np.append(keys, -1)[at] == wanted


def _stacked(
    regions: int, departures: Floats | None, arrivals: Floats | None, ages: int | None
) -> Floats:
    sides = {"departures": departures, "arrivals": arrivals}
    if ages is None:
        ages = next((len(side) for side in sides.values() if side is not None), None)
    if ages is None:
        raise MarginError("ages is needed when there are neither departures nor arrivals")
    given = np.full((2, ages, regions), np.nan)
    for position, (name, side) in enumerate(sides.items()):
        if side is None:
            continue
        if side.shape != (ages, regions):
            raise MarginError(f"{name} has shape {side.shape}; it must be {(ages, regions)}")
        if (bad := side[(side < 0) | np.isinf(side)]).size:
            raise MarginError(f"{name} holds {bad[0]:g}; a total must be 0 or more, or NaN")
        given[position] = side
    return given


def _as_sums(grid: _Grid, known: Sequence[KnownFlows]) -> _Sums:
    tables = [
        np.array([np.full(len(k.count), n), k.first_age, k.last_age, k.origin, k.destination])
        for n, k in enumerate(known)
    ]
    rows = np.concatenate([np.zeros((5, 0)), *tables], axis=1).astype(np.int64)
    count = np.concatenate([np.zeros(0), *(flows.count for flows in known)])
    if not (np.isfinite(count) & (count >= 0)).all():
        raise MarginError("a known flow is negative or not a number; it must be 0 or more")
    outside = (rows[2] >= grid.ages) | (rows[3:] >= grid.regions).any(axis=0)
    if (outside | (rows < 0).any(axis=0) | (rows[1] > rows[2])).any():
        raise MarginError(
            f"a known flow lies outside the {grid.ages} ages and {grid.regions} regions"
        )
    movers = rows[3] != rows[4]
    rows, index = np.unique(rows[:, movers], axis=1, return_inverse=True)
    table, first, last, origin, destination = rows
    widths = last - first + 1
    row = np.repeat(np.arange(len(first)), widths)
    age = np.arange(len(row)) + (first - (np.cumsum(widths) - widths))[row]
    count = totals(index.ravel(), count[movers], len(first))
    key = grid.key(age, origin[row], destination[row])
    return _Sums(table, first, last, rows[3:], count, row, key)


def _allowed(grid: _Grid, known: Sequence[KnownFlows], sums: _Sums) -> Ints | None:
    """The sorted keys that complete tables leave possible; None if there is no such table."""
    allowed = None
    for table in (n for n, flows in enumerate(known) if flows.complete):
        listed = sums.key[sums.table[sums.row] == table]
        age, pair = np.divmod(listed, grid.regions**2)
        silent = np.setdiff1d(np.arange(grid.ages), age)
        keys = np.union1d(listed, np.add.outer(silent * grid.regions**2, np.unique(pair)))
        allowed = keys if allowed is None else np.intersect1d(allowed, keys)
    return allowed


def _bounds(grid: _Grid, sums: _Sums, room: Floats) -> Iterator[_Bound]:
    cells = np.bincount(sums.row, minlength=len(sums.count)).astype(float)
    spans = np.array([sums.table, sums.first, sums.last])
    # The table listed first comes last, and so has the last word.
    for span in np.unique(spans[:, cells > 0], axis=1).T[::-1]:
        rows = (span == spans.T).all(axis=1) & (cells > 0)
        least, covered = (
            np.array([totals(end[rows], values[rows], grid.regions) for end in sums.ends])
            for values in (sums.count, cells)
        )
        ages = slice(span[1], span[2] + 1)
        yield _Bound(ages, least, covered == room[:, ages].sum(axis=1))


def _agree(given: Floats, room: Floats, bounds: Sequence[_Bound]) -> Floats:
    """Scale the totals, in turn to each other and to the known flows, until they settle."""
    # With one region no cell exists: its totals are left, to be reported as unmet.
    wanted = np.where((room == 0) & (given.shape[2] > 1), 0.0, given)
    for _ in range(_MOST_SWEEPS):
        before = wanted.copy()
        _meet_in_the_middle(wanted, room)
        for bound in bounds:
            _scale_to_known(wanted[:, bound.ages], room[:, bound.ages], bound)
        if not (np.abs(wanted - before) > 1e-14 * (1 + before)).any():
            break
    return wanted


def _meet_in_the_middle(wanted: Floats, room: Floats) -> None:
    sums = np.nansum(wanted, axis=2)
    partial = np.isnan(wanted).any(axis=2)
    # A side with unknown totals agrees with any larger sum on the other.
    disagree = ~(partial & (sums <= sums[::-1])).any(axis=0) & ~partial.all(axis=0)
    middle = np.where(disagree, sums.mean(axis=0), sums)
    wanted *= ratio(middle, sums, 1.0)[..., None]
    # An empty side has no pattern to scale, so the fit is left to place its people.
    wanted[((sums == 0) & (middle > 0))[..., None] & (room > 0)] = np.nan


def _scale_to_known(wanted: Floats, room: Floats, bound: _Bound) -> None:
    sums = np.nansum(wanted, axis=1)
    partial = np.isnan(wanted).any(axis=1)
    target = np.where((sums > bound.least) & bound.exact, bound.least, sums)
    target = np.where((sums < bound.least) & ~partial, bound.least, target)
    wanted *= ratio(target, sums, 1.0)[:, None]
    if (hollow := (sums == 0) & (target > 0)).any():
        profile = (np.nansum(wanted, axis=(0, 2))[:, None] + 1e-9) * (room > 0)
        wanted += ratio(hollow * target, profile.sum(axis=1))[:, None] * profile


def _weights(regions: int, prior: Flows | None) -> tuple[Ints, Floats]:
    """The prior's pairs, sorted, and their weights about a mean of 1."""
    if prior is None:
        return np.zeros(0, np.int64), np.zeros(0)
    inside = np.maximum(prior.origin, prior.destination) < regions
    prior = prior.only(inside & (prior.origin != prior.destination) & (prior.count > 0))
    keys = prior.origin.astype(np.int64) * regions + prior.destination
    pairs, index = np.unique(keys, return_inverse=True)
    weight = totals(index, prior.count, len(pairs))
    return pairs, ratio(weight * len(weight), weight.sum())


def _linked_ages(grid: _Grid, sums: _Sums) -> list[Ints]:
    """Runs of ages that known sums tie together. Each run is a problem of its own."""
    tied = np.zeros(grid.ages, bool)
    age = sums.key // grid.regions**2
    for first, last in np.unique([sums.first[sums.row], age], axis=1).T:
        tied[first + 1 : last + 1] = True
    return np.split(np.arange(grid.ages), np.flatnonzero(~tied)[1:]) if grid.ages else []


@dataclass(frozen=True)
class _Problem:
    """The cells that remain once single known cells are taken out of the totals and the sums."""

    grid: _Grid
    wanted: Floats
    sums: _Sums
    allowed: Ints | None
    fixed: Ints
    prior: Ints
    weight: Floats

    def solve(self, ages: Ints) -> tuple[Ints, Floats]:
        """Keys and counts: on the prior's pairs if they will do, so that the result is sparse."""
        summed = np.isin(self.sums.key // self.grid.regions**2, ages)
        tolerance = 1e-9 + 1e-14 * float(np.nansum(self.wanted[:, ages]))
        if len(self.prior):
            key, seed, constraints, _ = self._system(ages, summed, self.prior)
            result = fit(seed, constraints, tolerance, steps=60, patience=6)
            if result.converged:
                return key, result.cells
        key, seed, constraints, slack = self._system(ages, summed, None)
        return key, fit_nearest(seed, constraints, slack, tolerance).cells if len(key) else seed

    def _cells(self, age: int, pairs: Ints | None) -> Ints:
        grid = self.grid
        (leaving, arriving) = self.wanted[:, age]
        start = age * grid.regions**2
        if self.allowed is not None:
            key = self.allowed[
                slice(*np.searchsorted(self.allowed, [start, start + grid.regions**2]))
            ]
            key = key if pairs is None else key[_find(pairs, key - start)[1]]
        elif pairs is None:
            key = grid.key(age, np.flatnonzero(leaving)[:, None], np.flatnonzero(arriving)).ravel()
        else:
            key = start + pairs
        _, origin, destination = grid.parts(key)
        out = leaving[origin]
        into = arriving[destination]
        live = (out != 0) & (into != 0) & ~(np.isnan(out) & np.isnan(into))
        return key[live & (origin != destination) & ~_find(self.fixed, key)[1]]

    def _system(
        self, ages: Ints, summed: Mask, pairs: Ints | None
    ) -> tuple[Ints, Floats, Constraints, Slack]:
        grid = self.grid
        sums = self.sums
        wanted = self.wanted[:, ages]
        key = np.concatenate([self._cells(age, pairs) for age in ages.tolist()])
        if summed.any():
            key = np.union1d(key, sums.key[summed])
        age, *ends = grid.parts(key)
        at, found = _find(self.prior, key % grid.regions**2)
        seed = np.where(found, np.append(self.weight, 0.0)[at], _UNSEEN_WEIGHT)
        # Start each age at its own level: where totals are unknown, the level is not scaled away.
        level = ratio(np.nansum(wanted, axis=(0, 2)), np.isfinite(wanted).sum(axis=(0, 2)))
        level = np.where(level > 0, level, level.mean() or 1.0) * grid.regions
        age = age - ages[0]
        seed = seed * ratio(level, totals(age, seed, len(ages)))[age]

        stated = np.isfinite(wanted).ravel()
        total = np.concatenate(
            [(side * len(ages) + age) * grid.regions + end for side, end in enumerate(ends)]
        )
        margins = int(stated.sum())
        rows, row = np.unique(sums.row[summed], return_inverse=True)
        constraint = np.concatenate([(np.cumsum(stated) - 1)[total[stated[total]]], margins + row])
        cell = np.tile(np.arange(len(key)), 2)[stated[total]]
        cell = np.concatenate([cell, np.searchsorted(key, sums.key[summed])])
        target = np.concatenate([wanted.ravel()[stated], sums.count[rows]])
        # Totals give way before known flows, and would rather fall short than be exceeded.
        cost = np.concatenate([np.ones(margins), 100 + 100 / (1 + sums.table[rows])])
        slack = Slack.either_way(np.arange(len(target)), 1.0)
        slack = replace(slack, cost=np.concatenate([cost, 1.25 * cost]))
        return key, seed, Constraints(constraint, cell, np.ones(len(cell)), target), slack
