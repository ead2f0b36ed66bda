"""The largest label that is left: a nation among its regions would double their people."""

from typing import Literal

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.totals.profiles import SURE, Found, Profiles
from popaccounts.data_contracts.labels.aggregates import names_the_rest

Verdict = Literal["total", "all but a few", "nearly", "levels", "possible"]
# By how much a label may differ from all the rest together, as a share of its people.
_A_FEW = 0.003  # and be a total that has some people who are in no region
_TOO_NEAR = 0.02  # and be refused, if it lies apart from the rest or is near them in every cell
_WORTH_A_WARNING = 0.05
_MANY = 15


def judge_largest(profiles: Profiles, totals: Found) -> tuple[int, Verdict | None]:
    """The largest label left, against all the rest, in the cells where it has figures."""
    left = profiles.left(totals)
    if len(left) < 2:
        return 0, None
    sizes = profiles.sums[left].sum(axis=1)
    largest = int(left[sizes.argmax()])
    rest = np.delete(left, sizes.argmax())
    known = (profiles.rows[largest] > 0) & ~profiles.missing[left].any(axis=0)
    known &= profiles.sums[left].any(axis=0)
    agrees, bits = profiles.agreement(largest, rest)
    # Two labels alike may be one place at two levels, or the two sexes of a made-up table.
    is_likely = bits >= SURE and 2 * (agrees & known).sum() > known.sum() and len(rest) > 1
    if is_likely and agrees[known].all():
        return largest, "total"
    is_apart = largest in (0, len(profiles.labels) - 1, left[0], left[-1])
    near = _nearness(profiles, largest, rest, known, is_apart or is_likely)
    if near == "all but a few" or is_likely:
        return largest, near if near == "all but a few" else "nearly"
    # A nation that is gone as the sum of its states shows that they are there beside its counties.
    top = max([largest, *totals], key=lambda label: profiles.sums[label].sum())
    for times in range(2, 5) if len(rest) > 3 else ():
        fits, bits = profiles.agreement(top, left[left != top], times)
        if bits >= SURE and fits[known].all():
            return top, "levels"
    if near == "nearly":
        return largest, near
    is_half = abs(2 * sizes.max() - sizes.sum()) <= 0.0002 * sizes.max() and sizes.min() > 0
    varies = len(np.unique(profiles.sums[largest])) > 5 and agrees.all()
    # A nation is listed first or last, and dwarfs the rest, whatever levels they are of.
    dwarfs = max(sizes.sum() / 4.2, 2 * np.sort(sizes)[-2]) <= sizes.max() <= 0.55 * sizes.sum()
    dwarfs &= is_apart and top == largest and len(rest) >= _MANY and sizes.min() > 0
    # Above the subtotals too, it is their nation, and the rest hold some of its people twice.
    if dwarfs and totals and sizes.max() > 2 * profiles.sums[list(totals)].sum(axis=1).max():
        return largest, "levels"
    # A nation beside the districts of one of its provinces has more people than all of them.
    is_a_remainder = names_the_rest(profiles.labels[largest])
    if is_apart and len(rest) >= _MANY and top == largest and not is_a_remainder:
        dwarfs |= 2 * sizes.max() > sizes.sum() and sizes.min() > 0
    return largest, "possible" if dwarfs or (is_half and (len(rest) > 1 or varies)) else near


def _nearness(
    profiles: Profiles, largest: int, rest: Numbers, known: Mask, is_apart: bool
) -> Verdict | None:
    """A total may hold people of outlying islands, or of no known region."""
    cells = known if known.any() else profiles.rows[largest] > 0
    stated = profiles.sums[largest][cells]
    gaps = stated - profiles.sums[rest][:, cells].sum(axis=0)
    if len(rest) < 4 or stated.sum() < 1000 or profiles.sums[rest].min() < 0:
        return None
    share = np.abs(gaps).sum() / stated.sum()
    is_borne_out = len(stated) > 2 and len(rest) > 5
    if share <= _A_FEW and is_apart and (is_borne_out or len(rest) >= _MANY):
        return "all but a few"
    if share <= _TOO_NEAR and (is_apart or len(stated) > 10):
        return "nearly"
    return "possible" if share <= _WORTH_A_WARNING else None
