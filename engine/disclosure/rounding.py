"""Controlled rounding: whole numbers, each next to its value, that still meet every identity.

Where the identities are those of a network, as in movement accounts, such a rounding always exists,
and is a corner of the linear programme. In transition accounts arrivals are
summed both by outcome and by origin, so a few cells may be left to an integer programme.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from popaccounts.engine.arrays import Floats
from popaccounts.engine.disclosure.equations import Indices, members, touching

DUST = 1e-4  # persons: a count this near a whole number is that number
_STRAYING = 1000.0  # the cost of a person by which a sum leaves its two whole neighbours


class RoundingError(Exception):
    """The values do not meet the identities to begin with."""


def round_controlled(
    values: Floats,
    identities: sparse.csc_array,
    block: Indices,
    tally: Indices,
    is_sum: NDArray[np.bool_],
    carried: Floats | None = None,
) -> Floats:
    """Round `values`, for which `identities @ values` is zero, so that it still is.

    No identity joins two blocks, so blocks are rounded in turn. Cells with the same `tally` carry
    their error to the next block: otherwise a flow of 0.1 at every age would vanish in all.
    `carried` has each tally's error from earlier calls, and is brought up to date.
    Only if no such rounding exists does a cell that `is_sum` move by 1 or more.
    """
    rounded = np.floor(values + DUST)
    fraction = values - rounded
    carried = np.zeros(tally.max(initial=0) + 1) if carried is None else carried
    for cells in members(block):
        matrix = touching(identities, cells)
        owed = -(matrix @ rounded[cells])
        is_open = fraction[cells] > DUST
        free = cells[is_open]
        sums = cells[is_sum[cells]]
        cost = 1 - 2 * (fraction[free] + carried[tally[free]])  # the rise in squared error
        ups = _round_up(cost, matrix[:, is_open], owed)
        if ups is None:
            ups, strays = _stray(cost, matrix[:, is_open], matrix[:, is_sum[cells]], owed)
            rounded[sums] += strays
        rounded[free] += ups
        np.add.at(carried, tally[cells], values[cells] - rounded[cells])
    return rounded


def round_in_order(values: Floats, series: Indices) -> Floats:
    """Round each series' running total, so that no run of neighbours moves by 1 or more."""
    rounded = np.floor(values + DUST)
    fraction = np.where(values - rounded > DUST, values - rounded, 0.0)
    for cells in members(series):
        rounded[cells] += np.diff(np.floor(np.cumsum(fraction[cells]) + 0.5), prepend=0.0)
    return rounded


def _round_up(cost: Floats, matrix: sparse.csc_array, owed: Floats) -> Floats | None:
    """Which cells go up, or None if no choice meets the identities."""
    if not len(cost):
        return None if owed.any() else cost
    corner = optimize.linprog(cost, A_eq=matrix, b_eq=owed, bounds=(0, 1), method="highs-ds")
    if corner.x is None:
        return None
    ups = np.rint(corner.x)
    unsettled = np.abs(corner.x - ups) > 1e-6
    # Free the unsettled cells, then those that share an identity with them, and so on outwards.
    while unsettled.any():
        rest = owed - matrix @ (ups * ~unsettled)
        found = _integers(cost[unsettled], matrix[:, unsettled], rest, 1)
        if found is not None:
            ups[unsettled] = found
            break
        wider = abs(matrix).T @ (abs(matrix) @ unsettled) > 0
        if wider.sum() == unsettled.sum():
            return None
        unsettled = wider
    return ups


def _stray(
    cost: Floats, matrix: sparse.csc_array, sums: sparse.csc_array, owed: Floats
) -> tuple[Floats, Floats]:
    extra = 2 * sums.shape[1]
    costs = np.append(cost, np.full(extra, _STRAYING))
    most = np.append(np.ones(len(cost)), np.full(extra, 3))
    wider = sparse.hstack([matrix, sums, -sums])
    found = _integers(costs, wider, owed, most) if len(costs) else None
    if found is None:
        raise RoundingError
    above, below = np.split(found[len(cost) :], 2)
    return found[: len(cost)], above - below


def _integers(
    cost: Floats, matrix: sparse.csc_array, owed: Floats, most: Floats | int
) -> Floats | None:
    found = optimize.milp(
        cost,
        constraints=optimize.LinearConstraint(matrix, owed, owed),
        integrality=1,
        bounds=optimize.Bounds(0, most),
        options={"mip_rel_gap": 0.05},
    )
    return None if found.x is None else np.rint(found.x)
