"""Whole levels of areas that each hold all the people, as councils and health boards do."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from popaccounts.assets.reading.column import Numbers
from popaccounts.assets.reading.totals.profiles import SURE, Found, Profiles, in_proportion

_MOST_KINDS = 12
_FINER = 1.25  # a level has at least this many areas for each of the level above
_TRIALS = 16  # about as many pairs of kinds as are compared
_CUTS = 3
_OPENING = re.compile(r"\W*")
# What may mark the level of a name or a code.
_MARKS: tuple[Callable[[str], object], ...] = (
    lambda text: text,
    lambda text: (found := _OPENING.match(text)) and found[0],
    lambda text: len(text.partition(" ")[0]),
    lambda text: text[:3],
    lambda text: min(len(text) - len(text.rstrip("0")), 2) // 2,
    str.isupper,
)


def coarser_levels(profiles: Profiles, beside: Sequence[list[str]]) -> Found:
    """`beside` gives each label's text in other columns, such as its code or its level."""
    left = profiles.left({})
    sums = profiles.sums[left]
    if len(left) < 4 or sums.min() < 0 or (sums.shape[1] > 1 and in_proportion(sums)):
        return {}
    found = [_coarser(profiles, left, kinds, False) for kinds in _kinds(profiles, left, beside)]
    found += [_coarser(profiles, left, runs, True) for runs in _runs(profiles, left)]
    return max(found, key=len, default={})


def _kinds(profiles: Profiles, left: Numbers, beside: Sequence[list[str]]) -> Iterator[Numbers]:
    """Ways to sort the labels into kinds."""
    for texts in (profiles.labels, *beside):
        for mark in _MARKS:
            numbers: dict[object, int] = {}
            kinds = []
            for at in left.tolist():
                kinds.append(numbers.setdefault(mark(texts[at]), len(numbers)))
                if len(numbers) > _MOST_KINDS:
                    break
            else:
                yield np.array(kinds)


def _runs(profiles: Profiles, left: Numbers) -> Iterator[Numbers]:
    """One level after another: the list is cut wherever it has added up to the whole again."""
    sizes = profiles.weighted[left]
    is_top = np.arange(len(left)) == sizes.argmax()
    for whole, own in ((sizes.max(), is_top), (sizes.sum() / 2, None), (sizes.sum() / 3, None)):
        rest = sizes if own is None else np.where(own, 0, sizes)
        runs = 1 + ((np.cumsum(rest) - rest / 2) // whole).astype(int)
        if runs.max() <= _MOST_KINDS:
            yield runs if own is None else np.where(own, 0, runs)


def _coarser(profiles: Profiles, left: Numbers, kinds: Numbers, is_cut: bool) -> Found:
    finest, *others = sorted((left[kinds == k] for k in np.unique(kinds)), key=len, reverse=True)
    whole = profiles.weighted[finest].sum()
    levels = []
    bits = 0.0
    for level in others:
        is_near = abs(profiles.weighted[level].sum() - whole) <= 0.05 * whole
        is_coarser = _FINER * len(level) <= len(finest) and len(finest) > 2
        if is_near and is_coarser and (own := profiles.evidence(level, finest)):
            levels.append(level)
            # A list that is cut to fit nearly does, but a kind fits by no design.
            bits += own if is_cut else own + np.log2(len(finest))
    if bits < SURE + np.log2(_CUTS if is_cut else _TRIALS) or all(
        len(level) == 1 for level in levels
    ):
        return {}
    return {int(total): finest for level in levels for total in level}
