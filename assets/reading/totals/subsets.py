"""Labels that are the exact sum of some others, anywhere in a table of few cells."""

import math
from collections.abc import Iterator

import numpy as np

from popaccounts.assets.reading.column import Numbers
from popaccounts.assets.reading.totals.profiles import Candidate, Found, Profiles, in_proportion

_MOST_SUBSETS = 40_000
_MOST_LABELS = 280  # whose pairs are that many
_MOST_SOUGHT = 40  # the largest labels
_EXACT = 1e-13
_SIZES_TRIED = 8  # about as many numbers of parts as could have matched


def likely_sums(profiles: Profiles, totals: Found, chance: float) -> list[int]:
    """Those that a coincidence would match less often than this."""
    return sorted(
        {
            total
            for total, parts, trials in exact_sums(profiles, profiles.left(totals), totals)
            if profiles.evidence(total, parts) >= np.log2(trials / chance)
        }
    )


def exact_sums(profiles: Profiles, left: Numbers, _totals: Found) -> Iterator[Candidate]:
    """Each with its parts, and how many such were tried.

    Two small subsets that meet in the middle are either the parts, or all that is no part.
    With more cells than labels, the parts are solved for instead.
    """
    sums = profiles.sums[left]
    cells = (~profiles.missing[left].any(axis=0) & sums.any(axis=0)).sum()
    if not max(cells, 3) < len(left) <= _MOST_LABELS or sums.min() < 0:
        return
    if sums.shape[1] > 1 and in_proportion(sums):
        return
    order = left[np.argsort(profiles.weighted[left], kind="stable")]
    sizes = profiles.weighted[order]
    members, added = _small_subsets(sizes)
    sought = range(max(2, len(order) - _MOST_SOUGHT), len(order))
    for at in sought:
        smaller = np.arange(at)
        slack = _EXACT * sizes[: at + 1].sum()
        choices = list(_adding_to(sizes[at], slack, members, added, at))
        others = _adding_to(sizes[:at].sum() - sizes[at], slack, members, added, at)
        choices += [np.setdiff1d(smaller, outside) for outside in others]
        if choices := [parts for parts in choices if len(parts) > 1]:
            parts = min(choices, key=lambda parts: math.comb(at, len(parts)))
            trials = _SIZES_TRIED * len(sought) * math.comb(at, len(parts))
            yield int(order[at]), np.sort(order[parts]), float(trials)


def _small_subsets(sizes: Numbers) -> tuple[Numbers, Numbers]:
    """Their members, padded with -1, and their sums, which they are in the order of."""
    count = len(sizes)
    layers = [np.full((1, 1), -1)]
    while len(layers) <= (count + 3) // 4:
        if sum(math.comb(count, size) for size in range(len(layers) + 1)) > _MOST_SUBSETS:
            break
        rows, more = np.nonzero(layers[-1][:, -1:] < np.arange(count))
        layers.append(np.column_stack([layers[-1][rows], more]))
    padded = [
        np.pad(layer, ((0, 0), (len(layers) - layer.shape[1], 0)), constant_values=-1)
        for layer in layers
    ]
    members = np.concatenate(padded)
    added = np.append(sizes, 0)[members].sum(axis=1)
    ranks = np.argsort(added, kind="stable")
    return members[ranks], added[ranks]


def _adding_to(
    target: float, slack: float, members: Numbers, added: Numbers, below: int
) -> Iterator[Numbers]:
    """The fewest labels before `below` that have this sum, if any do."""
    one = np.arange(np.searchsorted(added, target / 2 + slack, "right"))
    other = np.searchsorted(added, target - added[one] - slack).clip(max=len(added) - 1)
    fits = np.abs(added[one] + added[other] - target) <= slack
    both = np.sort(np.hstack([members[one[fits]], members[other[fits]]]), axis=1)
    is_repeated = ((both[:, 1:] == both[:, :-1]) & (both[:, 1:] >= 0)).any(axis=1)
    both = both[~is_repeated & (both[:, -1] < below)]
    for row in both[np.argsort((both >= 0).sum(axis=1), kind="stable")[:1]]:
        yield row[row >= 0]
