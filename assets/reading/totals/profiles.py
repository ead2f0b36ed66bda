"""Each label's people in many cells, and how surely some are the sum of others."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers

SURE = 12  # bits of evidence, beyond those that the number of trials uses up
_CHANCE_GAP = 2  # standard deviations
Found = dict[int, Numbers]  # each total's parts
Candidate = tuple[int, Numbers, float]  # a total, its parts, and how many such were tried


@dataclass(frozen=True)
class Profiles:
    """Arrays of labels by cells: the people, the rows, and the rows whose count is missing."""

    labels: list[str]
    sums: Numbers
    rows: Numbers
    missing: Numbers
    base: int  # that the counts are rounded to

    @cached_property
    def weighted(self) -> Numbers:
        """Any weights will do that make two profiles unlikely to have the same weighted sum."""
        return self.sums @ np.random.default_rng(0).uniform(1, 2, self.sums.shape[1])

    def within(self, cells: Mask | list[int]) -> "Profiles":
        sums, rows, missing = (tally[:, cells] for tally in (self.sums, self.rows, self.missing))
        return Profiles(self.labels, sums, rows, missing, self.base)

    def left(self, totals: Found) -> Numbers:
        """The labels that have people, and are not known to be totals."""
        return np.setdiff1d(np.flatnonzero(self.sums.any(axis=1)), list(totals))

    def _compared(
        self, total: int | Numbers, parts: Numbers, times: int = 1
    ) -> tuple[Mask, Numbers, Numbers]:
        """In each cell: whether they agree, the total, and its distance from the parts."""
        whole = self.sums[np.atleast_1d(total)].sum(axis=0)
        stated = times * whole
        added = self.sums[parts].sum(axis=0)
        gap = np.abs(stated - added)
        terms = self.rows[parts].sum(axis=0) + times * self.rows[np.atleast_1d(total)].sum(axis=0)
        # As in check_totals.sql. Offices that round to 10 round large counts to 100.
        unit = 100 if self.base in (10, 50) and stated.max() >= 10_000 else self.base
        agrees = gap <= unit * np.minimum((0.8 if unit in (3, 5) else 0.5) * terms, 2 * terms**0.5)
        return agrees, whole, gap

    def agreement(self, total: int | Numbers, parts: Numbers, times: int = 1) -> tuple[Mask, float]:
        """The cells where one label or several equal the parts, and the bits of evidence there."""
        agrees, whole, gap = self._compared(total, parts, times)
        # A cell that is repeated shows nothing new.
        sizes, at = np.unique(np.abs(whole[agrees]), return_index=True)
        if not sizes.any():
            return agrees, 0.0
        near = 2 * gap[agrees][at] + self._grain(parts)
        bits = np.log2(max(1, sizes[-1] / len(parts) / near[-1]))
        if not in_proportion(self.sums[parts]):
            # Two true counts differ by their square root at the least, and a miss counts against.
            # But a stock is much the same from year to year, so one match all but makes the next.
            spread = np.minimum(sizes**0.5, _CHANCE_GAP * self._unevenness(parts)[agrees][at])
            bits += np.log2(np.maximum(spread[:-1], 1) / near[:-1]).clip(-1).sum()
        return agrees, float(bits)

    def evidence(self, total: int | Numbers, parts: Numbers) -> float:
        """None at all if they differ in a cell that has every figure."""
        return self.agreement(total, parts)[1] if self.holds(total, parts) else 0.0

    def holds(self, total: int | Numbers, parts: Numbers, times: int = 1) -> bool:
        excused = self.missing[np.append(parts, total)].any(axis=0)
        return bool((self._compared(total, parts, times)[0] | excused).all())

    def is_sure(self, total: int, parts: Numbers, trials: float) -> bool:
        return bool(self.evidence(total, parts) >= SURE + np.log2(trials))

    def _unevenness(self, parts: Numbers) -> Numbers:
        """In each cell, how far these labels are from keeping their shares of the whole."""
        sums = self.sums[parts]
        even = np.outer(sums.sum(axis=1), sums.sum(axis=0)) / (sums.sum() or 1)
        return np.asarray(
            ((sums - even) ** 2).sum(axis=0) ** 0.5 if len(parts) > 1 else np.abs(sums[0])
        )

    def _grain(self, parts: Numbers) -> int:
        return max(1, int(np.gcd.reduce(self.sums[parts].astype(np.int64), axis=None)))


def by_parts(totals: Found) -> list[tuple[list[int], Numbers]]:
    """Each set of parts with its totals. Whole levels of areas share one array of parts."""
    sharing = defaultdict[int, list[int]](list)
    for total, parts in totals.items():
        sharing[id(parts)].append(total)
    return [(labels, totals[labels[0]]) for labels in sharing.values()]


def in_proportion(parts: Numbers) -> bool:
    """Made-up regions may be multiples of one another, and so be sums in every cell at once."""
    first = parts[0]
    rest = parts[1:]
    return len(rest) > 0 and np.allclose(rest * first.sum(), np.outer(rest.sum(axis=1), first))
