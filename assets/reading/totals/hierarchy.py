"""Which labels are sums of others, judged by how unlikely it is that they match by chance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers

Verdict = Literal["total", "nearly", "levels", "possible"]
_SURE = 12  # bits of evidence, beyond those that the number of trials uses up
_SOUGHT_ANYWHERE = 100  # the largest labels, whose parts need not be next to them
_MOST_TRIED = 2_000_000
_MOST_LEVELS = 8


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

    def agreement(self, total: int, parts: Numbers, times: int = 1) -> tuple[Mask, float]:
        """The cells where a label is the sum of the parts, and the bits of evidence in those."""
        stated = times * self.sums[total]
        added = self.sums[parts].sum(axis=0)
        gap = np.abs(stated - added)
        terms = self.rows[parts].sum(axis=0) + times * self.rows[total]
        # As in check_totals.sql. Offices that round to 10 round large counts to 100.
        unit = 100 if self.base in (10, 50) and stated.max() >= 10_000 else self.base
        agrees = gap <= unit * np.minimum((0.8 if unit in (3, 5) else 0.5) * terms, 2 * terms**0.5)
        # A cell that is repeated shows nothing new.
        sizes, at = np.unique(np.abs(self.sums[total][agrees]), return_index=True)
        if not sizes.any():
            return agrees, 0.0
        near = 2 * gap[agrees][at] + self._grain(parts)
        bits = np.log2(max(1, sizes[-1] / len(parts) / near[-1]))
        if not _in_proportion(self.sums[parts]):
            # Two true counts differ by their square root at the least, and a miss counts against.
            bits += np.log2(np.maximum(sizes[:-1], 1) ** 0.5 / near[:-1]).clip(-1).sum()
        return agrees, float(bits)

    def _grain(self, parts: Numbers) -> int:
        return max(1, int(np.gcd.reduce(self.sums[parts].astype(np.int64), axis=None)))


def _in_proportion(parts: Numbers) -> bool:
    """Made-up regions may be multiples of one another, and so be sums in every cell at once."""
    first = parts[0]
    rest = parts[1:]
    return len(rest) > 0 and np.allclose(rest * first.sum(), np.outer(rest.sum(axis=1), first))


def find_totals(profiles: Profiles) -> list[int]:
    """From the lowest level up: once the states are gone, the counties add up to the nation."""
    left = np.flatnonzero(profiles.sums.any(axis=1))
    by_name = np.argsort(np.argsort(profiles.labels))
    totals: list[int] = []
    leads = 0  # positive where totals come before their parts
    for _ in range(_MOST_LEVELS):
        found: dict[int, Numbers] = {}
        for order in (left, left[np.argsort(by_name[left])]):
            for total, parts, trials in _candidates(profiles.weighted, order) if not found else ():
                if total not in found and _is_sure(profiles, total, parts, trials):
                    found[total] = parts
        leads += sum(1 if total < parts[0] else -1 for total, parts in found.items())
        twins = _twins(profiles, left, leads > 0) if len(totals) + len(found) > 1 else []
        if not (new := sorted({*found, *twins})):
            break
        totals += new
        left = np.setdiff1d(left, new)
    return totals


def suspects(profiles: Profiles, totals: list[int]) -> tuple[list[int], float]:
    """Labels that are exact sums of their neighbours on too little evidence, and the chance of it.

    With one figure for each of many areas, a few match by luck, but dozens do not.
    """
    left = np.setdiff1d(np.flatnonzero(profiles.sums.any(axis=1)), totals)
    found = {}
    for total, parts, trials in _candidates(profiles.weighted, left):
        if trials <= len(left) and (profiles.sums[parts].sum(axis=0) == profiles.sums[total]).all():
            found[total] = profiles.agreement(total, parts)[1]
    if not found:
        return [], 1.0
    expected = 4 * len(left) * 2 ** -float(np.median(list(found.values())))
    # Chernoff's bound on a Poisson count's reaching this one.
    count = len(found)
    log_chance = count - expected + count * np.log(expected / count + 1e-300)
    return sorted(found), float(np.exp(log_chance)) if count > expected else 1.0


def _is_sure(profiles: Profiles, total: int, parts: Numbers, trials: int) -> bool:
    agrees, bits = profiles.agreement(total, parts)
    excused = profiles.missing[parts].any(axis=0) | (profiles.missing[total] > 0)
    return bool((agrees | excused).all()) and bits >= _SURE + np.log2(trials)


def _candidates(weighted: Numbers, order: Numbers) -> Iterator[tuple[int, Numbers, int]]:
    """Each label with a run of others that has about its size, and how many were tried."""
    count = len(order)
    if count < 3:
        return
    sizes = weighted[order]
    at = np.arange(count)
    running = np.concatenate([[0], np.cumsum(sizes)])
    ranks = np.argsort(running)
    ranked = running[ranks]

    def nearest(targets: Numbers) -> Numbers:
        above = np.searchsorted(ranked, targets).clip(1, count)
        return ranks[above - (targets - ranked[above - 1] < ranked[above] - targets)]

    runs = [(at, at + 1, nearest(running[1:] + sizes)), (at, nearest(running[:-1] - sizes), at)]
    for total in np.argsort(-np.abs(sizes))[: min(_SOUGHT_ANYWHERE, _MOST_TRIED // count)]:
        ends = nearest(running[:-1] + sizes[total])
        gaps = np.abs(running[ends] - running[:-1] - sizes[total])
        gaps[(ends < at + 2) | ((at <= total) & (total < ends))] = np.inf
        if np.isfinite(gaps.min()):
            runs.append((at[[total]], at[[gaps.argmin()]], ends[[gaps.argmin()]]))
    for number, (totals, starts, ends) in enumerate(runs):
        gaps = np.abs(running[ends] - running[starts] - sizes[totals])
        close = (ends >= starts + 2) & (gaps <= 0.002 * np.abs(sizes[totals]))
        for total, start, end in zip(totals[close], starts[close], ends[close], strict=True):
            yield int(order[total]), order[start:end], count if number < 2 else count**2
    # A country anywhere in the list, with or without one place that lies outside it.
    total = int(sizes.argmax())
    rest = np.delete(order, total)
    yield int(order[total]), rest, 1
    if count > 3:
        outside = np.abs(weighted[rest] - (weighted[rest].sum() - sizes[total])).argmin()
        yield int(order[total]), np.delete(rest, outside), count


def _twins(profiles: Profiles, left: Numbers, totals_lead: bool) -> list[int]:
    """In a hierarchy, a state with one county is listed beside it with the same figures."""
    same = np.flatnonzero((profiles.sums[left[1:]] == profiles.sums[left[:-1]]).all(axis=1))
    sure = [at for at in same if _is_sure(profiles, left[at], left[[at + 1]], len(left))]
    return [int(left[at if totals_lead else at + 1]) for at in sure]


def judge_largest(profiles: Profiles, totals: list[int]) -> tuple[int, Verdict | None]:
    """The largest label left, against all the rest, in the cells where it has figures."""
    left = np.setdiff1d(np.flatnonzero(profiles.sums.any(axis=1)), totals)
    if len(left) < 2:
        return 0, None
    sizes = profiles.sums[left].sum(axis=1)
    largest = int(left[sizes.argmax()])
    rest = np.delete(left, sizes.argmax())
    known = (profiles.rows[largest] > 0) & ~profiles.missing[left].any(axis=0)
    known &= profiles.sums[left].any(axis=0)
    agrees, bits = profiles.agreement(largest, rest)
    # Two labels alike may be one place at two levels, or the two sexes of a made-up table.
    if bits >= _SURE and 2 * (agrees & known).sum() > known.sum() and len(rest) > 1:
        return largest, "total" if agrees[known].all() else "nearly"
    # A nation that is gone as the sum of its states shows that they are there beside its counties.
    top = max([largest, *totals], key=lambda label: profiles.sums[label].sum())
    for times in range(2, 5) if len(rest) > 3 else ():
        fits, bits = profiles.agreement(top, left[left != top], times)
        if bits >= _SURE and fits[known].all():
            return top, "levels"
    is_half = abs(2 * sizes.max() - sizes.sum()) <= 0.0002 * sizes.max() and sizes.min() > 0
    varies = len(np.unique(profiles.sums[largest])) > 5 and agrees.all()
    return largest, "possible" if is_half and (len(rest) > 1 or varies) else None
