"""Newton's step on a network, where cell k flows from constraint `tail[k]` to `head[k]`.

The Hessian is the network's Laplacian, weighted by the cells. It is never formed. Cells come in
runs that share a tail, and run r is `runs[r]` up to `runs[r + 1]`.
"""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.kernels import kernel

_MOST_ITERATIONS = 1000
_FOREST_RIDGE = 1e-11
_FAR = 100.0  # a log factor past which the line search would keep little of a better direction


@kernel
def runs_of(tail: Ints) -> Ints:
    runs = np.empty(len(tail) + 1, np.uint32)
    count = 0
    for cell in range(len(tail)):
        if cell == 0 or tail[cell] != tail[cell - 1]:
            runs[count] = cell
            count += 1
    runs[count] = len(tail)
    return runs[: count + 1]


@kernel
def sums(tail: Ints, head: Ints, runs: Ints, cells: Floats, size: int) -> tuple[Floats, Floats]:
    """What enters each constraint, and what leaves it."""
    entering = np.zeros(size)
    leaving = np.zeros(size)
    for run in range(len(runs) - 1):
        total = 0.0
        for cell in range(runs[run], runs[run + 1]):
            total += cells[cell]
            entering[head[cell]] += cells[cell]
        leaving[tail[runs[run]]] += total
    return entering, leaving


@kernel
def add_up(index: Ints, values: Floats, size: int) -> Floats:
    """Sum `values` by `index`, for the indices below `size`. Quickest where they come in runs."""
    result = np.zeros(size + 1)
    last = np.uint64(size)
    total = 0.0
    for entry in range(len(index)):
        at = min(np.uint64(index[entry]), np.uint64(size))
        if at != last:
            result[last] += total
            last = at
            total = 0.0
        total += values[entry]
    result[last] += total
    return result[:size]


@kernel
def full_step(
    tail: Ints, head: Ints, runs: Ints, cells: Floats, direction: Floats, factor: Floats
) -> tuple[Floats, float]:
    """The cells after the whole step, where `factor` is exp(`direction`), and a bound on the sum
    of cell x (exp(step) - 1 - step), which is what the line search weighs."""
    moved = np.empty(len(cells))
    excess = 0.0
    for run in range(len(runs) - 1):
        source = tail[runs[run]]
        own = direction[source]
        inverse = 1 / factor[source]
        for cell in range(runs[run], runs[run + 1]):
            step = direction[head[cell]] - own
            growth = factor[head[cell]] * inverse
            moved[cell] = cells[cell] * growth
            # The difference loses all its digits in a small step, where the square bounds it.
            excess += cells[cell] * (growth - 1 - step if abs(step) > 0.5 else 0.6 * step * step)
    return moved, excess


@kernel
def _heaviest(tail: Ints, head: Ints, cells: Floats, size: int) -> tuple[Ints, Floats]:
    """A forest: each constraint's parent is the other end of its largest cell. A root has -1."""
    parent = np.full(size, -1)
    weight = np.zeros(size)
    for cell in range(len(cells)):
        one = tail[cell]
        other = head[cell]
        value = cells[cell]
        if value > weight[one]:
            parent[one] = other
            weight[one] = value
        if value > weight[other]:
            parent[other] = one
            weight[other] = value
    for node in range(size):
        if parent[node] >= 0 and parent[parent[node]] == node:
            parent[node] = -1
    return parent, weight


@kernel
def _factorise(parent: Ints, weight: Floats, scale: Floats) -> tuple[Ints, Floats]:
    """Eliminate the forest from its leaves. Returns that order and the inverse of each pivot."""
    size = len(parent)
    children = np.zeros(size, np.int64)
    order = np.zeros(size, np.int64)
    pivot = np.zeros(size)
    inverse = np.zeros(size)
    count = 0
    for node in range(size):
        pivot[node] = scale[node] * (1 + _FOREST_RIDGE)
        if parent[node] >= 0:
            children[parent[node]] += 1
    for leaf in range(size):
        node = leaf
        while node >= 0 and children[node] == 0:
            children[node] = -1
            order[count] = node
            count += 1
            inverse[node] = 1 / pivot[node] if pivot[node] > 1e-200 else 0.0
            above = parent[node]
            if above >= 0:
                pivot[above] -= weight[node] * (weight[node] * inverse[node])
                children[above] -= 1
            node = above
    return order, inverse


@kernel
def _precondition(
    parent: Ints, weight: Floats, order: Ints, inverse: Floats, residual: Floats, out: Floats
) -> float:
    """Solve on the forest alone, into `out`. Returns the product of `out` and `residual`."""
    for node in range(len(out)):
        out[node] = residual[node]
    for node in order:
        out[node] *= inverse[node]
        if parent[node] >= 0:
            out[parent[node]] += weight[node] * out[node]
    product = 0.0
    for node in order[::-1]:
        if parent[node] >= 0:
            out[node] += weight[node] * inverse[node] * out[parent[node]]
        product += out[node] * residual[node]
    return product


@kernel
def _add_product(tail: Ints, head: Ints, runs: Ints, cells: Floats, x: Floats, out: Floats) -> None:
    for run in range(len(runs) - 1):
        source = tail[runs[run]]
        own = x[source]
        total = 0.0
        for cell in range(runs[run], runs[run + 1]):
            end = head[cell]
            flow = cells[cell] * (x[end] - own)
            out[end] += flow
            total += flow
        out[source] -= total


@kernel
def direction(
    tail: Ints,
    head: Ints,
    runs: Ints,
    cells: Floats,
    gap: Floats,
    scale: Floats,
    allowed: Floats,
    ridge: float,
    accuracy: float,
) -> Floats:
    """Conjugate gradients, until the residual has shrunk by `accuracy` or is within `allowed`.

    Stayers tie a row to its column, which is what makes the Hessian hard. They are the largest
    cells, so the forest of the largest cells is the preconditioner.
    """
    size = len(gap)
    parent, weight = _heaviest(tail, head, cells, size)
    order, inverse = _factorise(parent, weight, scale)
    found = np.zeros(size)
    search = np.zeros(size)
    image = np.zeros(size)
    residual = gap.copy()
    eased = np.zeros(size)
    first = last = _precondition(parent, weight, order, inverse, residual, eased)
    keep = 0.0
    for _ in range(_MOST_ITERATIONS):
        for node in range(size):
            search[node] = eased[node] + keep * search[node]
            image[node] = ridge * scale[node] * search[node]
        _add_product(tail, head, runs, cells, search, image)
        curvature = 0.0
        outside = 0
        far = 0
        for node in range(size):
            curvature += search[node] * image[node]
        if not curvature > 0:
            break
        length = last / curvature
        for node in range(size):
            found[node] += length * search[node]
            residual[node] -= length * image[node]
            outside += abs(residual[node]) > 0.1 * allowed[node]
            far += abs(found[node]) > _FAR
        now = _precondition(parent, weight, order, inverse, residual, eased)
        if far or outside == 0 or now <= accuracy * accuracy * first:
            break
        keep = now / last
        last = now
    return found
