"""Controlled rounding on a network, as a flow of nearly least cost.

An identity is a node. A cell with a fraction is an edge that carries one person or none between its
two identities, or between its one identity and the ground: a last node, which need not balance.
An edge has a half at each end, and node n's halves are `starts[n]` up to `starts[n + 1]`.
The method is Goldberg and Tarjan's push and relabel, at one scale.
"""

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.disclosure.rounding import DUST
from popaccounts.engine.kernels import kernel

_SLACK = 0.25  # the squared error by which a cell may miss its best choice, at the final prices
_PATIENCE = 1000  # looks at each half, after which there is taken to be no rounding


def round_on_network(
    values: Floats, identities: sparse.csc_array, tally: Ints, carried: Floats
) -> Floats | None:
    """As `round_controlled`, for one block in which no cell is in more than two identities.
    None if it finds no rounding, and then `carried` is as it was."""
    rounded = np.floor(values + DUST)
    fraction = values - rounded
    free = np.flatnonzero(fraction > DUST)
    errors = carried[tally]
    cost = 1 - 2 * (fraction + errors)[free]  # the rise in squared error
    columns = (identities.indptr.astype(np.uint32), identities.indices.astype(np.uint32))
    if np.diff(columns[0])[free].max(initial=0) > 2:
        return None
    size = identities.shape[0]
    side = np.empty(size + 1, np.int8)
    starts = np.zeros(size + 2, np.uint32)
    far, twin = np.empty((2, 2 * len(free)), np.uint32)
    length = np.empty(len(far), np.float32)
    forwards = np.empty(len(free), np.uint32)
    _orient(*columns, identities.data, free, side, np.arange(size + 1), starts)
    starts = np.cumsum(starts, dtype=np.uint32)
    _link(*columns, identities.data, free, side, cost, starts.copy(), far, twin, length, forwards)
    start = rounded.copy()
    start[free] += cost < 0
    excess = np.append(-side[:-1] * (identities @ start), 0).astype(np.int64)
    price = np.zeros(size + 1, np.float32)
    _drain(starts, far, twin, length, price, excess, starts.copy(), np.empty_like(starts))
    # What is still short can only come from the ground: the same again, against the flow.
    length = length.take(twin)
    _drain(starts, far, twin, length, -price, -excess, starts.copy(), np.empty_like(starts))
    rounded[free] += np.isfinite(length.take(forwards))
    if (identities @ rounded).any():
        return None
    np.add.at(carried, tally, values - rounded)
    return rounded


@kernel
def _orient(
    pointers: Ints, rows: Ints, signs: Ints, free: Ints, side: Ints, parent: Ints, degrees: Ints
) -> None:
    """Give each identity a `side`, so that a cell adds to one of its two and takes from the other.
    In the forest of `parent`, a side is at first relative to the parent's. Counts halves too."""
    ground = len(side) - 1
    side[:] = 1
    for cell in free:
        at = pointers[cell]
        terms = pointers[cell + 1] - at
        one = np.int64(rows[at]) if terms > 0 else ground
        other = np.int64(rows[at + 1]) if terms > 1 else ground
        degrees[one + 1] += 1
        degrees[other + 1] += 1
        if terms == 2 and parent[one] != parent[other]:
            _flatten(one, side, parent)
            _flatten(other, side, parent)
            if parent[one] != parent[other]:
                root = max(parent[one], parent[other])
                joined = min(parent[one], parent[other])
                side[root] = -side[one] * signs[at] * side[other] * signs[at + 1]
                parent[root] = joined
    for node in range(ground):
        _flatten(node, side, parent)


@kernel
def _flatten(node: int, side: Ints, parent: Ints) -> None:
    while parent[parent[node]] != parent[node]:
        side[node] *= side[parent[node]]
        parent[node] = parent[parent[node]]


@kernel
def _link(
    pointers: Ints,
    rows: Ints,
    signs: Ints,
    free: Ints,
    side: Ints,
    cost: Floats,
    filled: Ints,
    far: Ints,
    twin: Ints,
    length: Floats,
    forwards: Ints,
) -> None:
    """Fill in each half's `far` node, its `twin` there, and the cost of sending a person along it.

    Every cell starts at its cheaper end. An edge is open one way only: `forwards` to round its cell
    up, or backwards to round it down again.
    """
    ground = len(side) - 1
    for edge in range(len(free)):
        at = pointers[free[edge]]
        terms = pointers[free[edge] + 1] - at
        one = np.int64(rows[at]) if terms > 0 else ground
        other = np.int64(rows[at + 1]) if terms > 1 else ground
        if terms > 0 and side[one] * signs[at] < 0:
            one, other = other, one
        forward = filled[one]
        filled[one] += 1
        backward = filled[other]
        filled[other] += 1
        far[forward] = other
        far[backward] = one
        twin[forward] = backward
        twin[backward] = forward
        length[forward] = np.inf if cost[edge] < 0 else cost[edge]
        length[backward] = -cost[edge] if cost[edge] < 0 else np.inf
        forwards[edge] = forward


@kernel
def _drain(
    starts: Ints,
    far: Ints,
    twin: Ints,
    length: Floats,
    price: Floats,
    excess: Ints,
    current: Ints,
    queue: Ints,
) -> None:
    """Pass each person in excess on, until a node that is short takes them, or the ground does.
    They go where the price falls by more than the length. A node with no way raises its own."""
    ground = len(price) - 1
    head = 0
    tail = 0
    for node in range(ground):
        if excess[node] > 0:
            queue[tail] = node
            tail += 1
    patience = np.int64(_PATIENCE * len(far))
    while head != tail:
        node = queue[head]
        head = head + 1 if head < ground else 0
        first = np.int64(starts[node])
        last = np.int64(starts[node + 1])
        half = np.int64(current[node])
        while excess[node] > 0:
            while half < last and length[half] + price[far[half]] >= price[node]:
                half += 1
            if half == last:
                lowest = np.float32(np.inf)
                for way in range(starts[node], starts[node + 1]):
                    total = length[way] + price[far[way]]
                    if total < lowest:
                        lowest = total
                        half = np.int64(way)
                patience -= last - first
                if half == last or patience < 0:
                    return
                price[node] = lowest + _SLACK
            other = far[half]
            length[twin[half]] = -length[half]
            length[half] = np.inf
            excess[node] -= 1
            excess[other] += 1
            if excess[other] == 1 and other != ground:
                queue[tail] = other
                tail = tail + 1 if tail < ground else 0
        current[node] = half
