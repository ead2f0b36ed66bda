"""Disclosure control: random rounding, and suppression that the totals cannot undo."""

from collections.abc import Sequence

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, Mask

Move = list[tuple[int, int, int]]  # each term's sheet, periods of ageing and sign
LAST_RESORT = 100.0  # the least cost of a cell that is hidden only if nothing else will do
_SHORT = 1  # periods
_NEAR_REGIONS = 24
_FEW_PARTNERS = 4
_MANY_PARTNERS = 64


def round_randomly(counts: Floats, base: int, chance: Floats) -> Floats:
    """To a neighbouring multiple of `base`, without bias if `chance` is uniform on [0, 1)."""
    below, remainder = np.divmod(np.abs(counts), base)
    return np.sign(counts) * (below + (chance < remainder / base)) * base + 0.0


def suppress(
    cost: Floats,
    can_fall: Mask,
    sensitive: Mask,
    moves: Sequence[Move],
    groups: Sequence[Sequence[int]],
) -> Mask:
    """The cells to hide: the `sensitive` ones, and enough others to protect them.

    Arrays are by sheet, age, area and sex. The last age and the last sex are totals, and the age
    before the last is open. Areas are the regions, and then the totals of `groups` of them. `cost`
    is the loss from hiding a cell: 0 if it is not published anyway, and infinite if its value is
    common knowledge. A move changes one cohort by 1 in some sheets, in order of time, and keeps the
    identities between them.

    A cell is protected once another table has been found that differs from the true one by 1 in
    that cell, only in hidden cells, and meets every identity with no negative count. A reader
    cannot tell the two apart. The difference is a hypercube: along each of age, region and sex, a
    move is either undone in a second place or changes the total.
    """
    if not sensitive.any():
        return sensitive
    from popaccounts.engine.disclosure.hypercubes import protect

    price = np.empty((*cost.shape, 2), np.float32)
    price[..., 0] = np.where(sensitive & np.isfinite(cost), 0, cost)
    price[..., 1] = np.where(can_fall, price[..., 0], np.inf)
    regions = cost.shape[2] - len(groups)
    members = [*([region] for region in range(regions)), *groups]
    within: list[list[int]] = [[] for _ in range(regions + 1)]
    for area, own in enumerate(members):
        for region in own:
            within[region].append(area)
    moved = np.zeros(cost.shape, bool)
    short = [move for move in moves if move[-1][1] <= _SHORT]
    # A narrow search does for nearly all cells. Only a wide one may turn to the last resort.
    for allowed, reach, breadth, ceiling in (
        (short, _NEAR_REGIONS, _FEW_PARTNERS, LAST_RESORT),
        (moves, regions, _MANY_PARTNERS, np.inf),
    ):
        uses: list[list[tuple[int, int]]] = [[] for _ in cost]
        for number, move in enumerate(allowed):
            for sheet, periods, _ in move:
                uses[sheet].append((number, periods))
        lists = (_lists(allowed, 3), _lists(uses, 2), _lists(within), _lists(members))
        targets = np.ascontiguousarray(np.argwhere(sensitive & ~moved))
        protect(targets, price, moved, *lists, reach, breadth, ceiling)
    if (sensitive & ~moved).any():
        raise ArithmeticError("the identities alone fix a sensitive cell")
    return moved


def _lists(lists: Sequence[Sequence[object]], *width: int) -> tuple[Ints, Ints]:
    """Where each list starts, and all their items."""
    items = np.array([item for own in lists for item in own], np.int64).reshape(-1, *width)
    return np.cumsum([0, *map(len, lists)], dtype=np.int64), items
