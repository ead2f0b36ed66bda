"""Subtotals whose parts do not all lie next to them."""

import math
from collections.abc import Iterator

import numpy as np

from popaccounts.assets.reading.column import Numbers
from popaccounts.assets.reading.totals.profiles import (
    Candidate,
    Found,
    Profiles,
    by_parts,
    in_proportion,
)
from popaccounts.assets.reading.totals.subsets import exact_sums

_MOST_SOUGHT = 200  # the largest labels
_MOST_SOLVED = 400
_LONGEST_RUN = 300
_SPARE_CELLS = 60
_NOTHING = 1e-6
_MOST_OUTSIDE = 5
_NEAR = 1e-4


def find_scattered(profiles: Profiles, totals: Found) -> Found:
    left = profiles.left(totals)
    sums = profiles.sums[left]
    if len(left) < 3 or sums.min() < 0 or (sums.shape[1] > 1 and in_proportion(sums)):
        return {}
    for search in (_solved, _of_the_uncovered, _of_two, _with_a_stray, exact_sums):
        found = {
            total: parts
            for total, parts, trials in search(profiles, left, totals)
            if len(parts) > 1 and profiles.is_sure(total, parts, trials)
        }
        if found:
            return found
    return {}


def uncovered(profiles: Profiles, totals: Found) -> Numbers:
    """The labels that are no total, and in none."""
    parts = [own for _, own in by_parts(totals)]
    return np.setdiff1d(profiles.left(totals), np.concatenate([[], *parts]))


def _solved(profiles: Profiles, left: Numbers, _totals: Found) -> Iterator[Candidate]:
    """With more cells than labels, a sum of smaller labels is one that they leave nothing of."""
    order = left[np.argsort(profiles.weighted[left], kind="stable")]
    whole = ~profiles.missing[order].any(axis=0) & profiles.sums[order].any(axis=0)
    if len(order) > _MOST_SOLVED or whole.sum() < len(order):
        return
    table = profiles.sums[order][:, whole].T
    ranks = np.arange(len(order))
    rounding = profiles.base * np.sqrt(len(table) * (ranks + 1) / 6)
    table = _pooled(table)
    # Small counts are all within rounding of a sum, but no nearer to it than chance leaves them.
    chance = np.sqrt(table.sum(axis=0) * (1 - ranks / len(table)))
    is_a_sum = _unexplained(table) <= np.minimum(rounding, chance / 2)
    free = np.ones(len(order), bool)
    for at in np.flatnonzero(is_a_sum & (ranks > 1))[-50:]:
        smaller = np.flatnonzero(free[:at])
        shares = np.linalg.lstsq(table[:, smaller], table[:, at], rcond=None)[0]
        parts = order[smaller[shares > 0.5]]
        trials = len(order) * math.comb(int(at), len(parts))
        if len(parts) > 1 and profiles.is_sure(order[at], parts, float(trials)):
            free[at] = False
            yield int(order[at]), np.sort(parts), float(trials)


def _pooled(table: Numbers) -> Numbers:
    """A sum in every cell is a sum in any pool of cells, and a few more than labels show it."""
    labels = table.shape[1]
    pooled = np.zeros((min(len(table), labels + _SPARE_CELLS), labels))
    np.add.at(pooled, np.arange(len(table)) % len(pooled), table)
    return pooled


def _unexplained(table: Numbers) -> Numbers:
    """What each column has beyond those before it. LAPACK's threads would cost more than this."""
    rest = table.T.copy()
    lengths = np.zeros(len(rest))
    for at, own in enumerate(rest):
        lengths[at] = (own**2).sum() ** 0.5
        if lengths[at] > _NOTHING:
            unit = own / lengths[at]
            rest[at + 1 :] -= np.outer((rest[at + 1 :] * unit).sum(axis=1), unit)
    return lengths


def _of_the_uncovered(profiles: Profiles, left: Numbers, totals: Found) -> Iterator[Candidate]:
    """What no total accounts for may be the parts of a label that one does."""
    parts = uncovered(profiles, totals)
    others = np.setdiff1d(left, parts)
    if len(others) and len(parts):
        gaps = np.abs(profiles.weighted[others] - profiles.weighted[parts].sum())
        yield int(others[gaps.argmin()]), parts, len(others)


def _of_two(profiles: Profiles, left: Numbers, totals: Found) -> Iterator[Candidate]:
    """A place that seems to lie outside the nation may be two of its areas, in some years."""
    outside = uncovered(profiles, totals)
    for total in outside.tolist() if len(outside) <= _MOST_OUTSIDE else ():
        others = np.setdiff1d(left, outside)
        cells = profiles.sums[total] > 0
        sizes = profiles.sums[others][:, cells].sum(axis=1)
        lacking = profiles.sums[total].sum() - sizes
        for one in np.flatnonzero(np.isin(lacking, sizes) & (lacking < sizes)):
            pair = others[[one, (sizes == lacking[one]).argmax()]]
            yield total, np.sort(pair), len(outside) * len(others) ** 2 / 2


def _with_a_stray(profiles: Profiles, left: Numbers, _totals: Found) -> Iterator[Candidate]:
    """An area that was made later has a code out of the sequence, so it is listed elsewhere."""
    sizes = profiles.weighted[left]
    ranks = np.argsort(sizes)
    ranked = sizes[ranks]
    for at in ranks[-_MOST_SOUGHT:].tolist():
        for step in (1, -1):
            run = np.arange(at + step, len(left) if step > 0 else -1, step)[:_LONGEST_RUN]
            lacking = sizes[at] - np.cumsum(sizes[run])
            lacking = lacking[lacking > 0]
            above = np.searchsorted(ranked, lacking).clip(1, len(left) - 1)
            strays = ranks[above - (lacking - ranked[above - 1] < ranked[above] - lacking)]
            gaps = np.abs(sizes[strays] - lacking)
            if not len(gaps) or gaps.min() > _NEAR * sizes[at]:
                continue
            beside = run[: gaps.argmin() + 1]
            if (stray := strays[gaps.argmin()]) != at and stray not in beside:
                code = profiles.labels[left[at]]
                is_parent = all(profiles.labels[part].startswith(code) for part in left[beside])
                trials = len(left) * (1 if is_parent else 2 * len(left) * len(gaps))
                yield int(left[at]), left[np.append(beside, stray)], trials
