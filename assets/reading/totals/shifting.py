"""Subtotals that hold in some cells only, as when an area moves from one region to another."""

import numpy as np

from popaccounts.assets.reading.totals.hierarchy import find_totals
from popaccounts.assets.reading.totals.profiles import Found, Profiles


def shifting_totals(profiles: Profiles, totals: Found) -> list[int]:
    """Sought only in a hierarchy that no grand total has proved, and in a few of its cells."""
    left = profiles.left(totals)
    cells = np.flatnonzero(profiles.sums[left].any(axis=0))
    if not totals or len(cells) < 2:
        return []
    top = max(totals, key=lambda label: profiles.sums[label].sum())
    if profiles.agreement(top, left)[0].all():
        return []
    found = set[int]()
    for cell in {cells[0], cells[len(cells) // 2], cells[-1]}:
        one = profiles.within([cell])
        # A label with one part may be that part, and the largest is judged on its own.
        found |= {at for at, parts in find_totals(one, totals).items() if len(parts) > 1}
    largest = left[profiles.sums[left].sum(axis=1).argmax()]
    is_grand = profiles.sums[largest].sum() > 2 * profiles.sums[top].sum()
    return sorted(found - set(totals) - ({int(largest)} if is_grand else set()))
