"""The cheapest way to miss a network's constraints, as a minimum-cost flow.

Cells are free and unbounded, so a path costs what its two ends do. The cheapest flow is then a
series of maximum flows (Dinic's), between each price of supply and each price of demand in turn.

Arc 2k runs along cell k and arc 2k + 1 against it. `ends[arc]` is where an arc starts.
"""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.kernels import kernel


@kernel
def arcs_by_node(ends: Ints, size: int) -> tuple[Ints, Ints, Ints]:
    """The arcs from node v are `arcs[first[v]:first[v + 1]]`, and lead to the same part of `to`."""
    first = np.zeros(size + 1, np.int64)
    for node in ends:
        first[node + 1] += 1
    for node in range(size):
        first[node + 1] += first[node]
    free = first.copy()
    arcs = np.zeros(len(ends), np.int64)
    to = np.zeros(len(ends), np.int64)
    for arc in range(len(ends)):
        at = free[ends[arc]]
        arcs[at] = arc
        to[at] = ends[arc ^ 1]
        free[ends[arc]] += 1
    return first, arcs, to


@kernel
def _levels(first: Ints, arcs: Ints, to: Ints, flow: Floats, supply: Floats) -> Ints:
    """Each node's distance from a supply along arcs with room, or -1."""
    level = np.full(len(supply), -1)
    queue = np.zeros(len(supply), np.int64)
    done = count = 0
    for node in range(len(supply)):
        if supply[node] > 0:
            level[node] = 0
            queue[count] = node
            count += 1
    while done < count:
        node = queue[done]
        done += 1
        for at in range(first[node], first[node + 1]):
            if level[to[at]] < 0 and (arcs[at] & 1 == 0 or flow[arcs[at] >> 1] > 0):
                level[to[at]] = level[node] + 1
                queue[count] = to[at]
                count += 1
    return level


@kernel
def _push(path: Ints, flow: Floats, most: float) -> float:
    for arc in path:
        if arc & 1:
            most = min(most, flow[arc >> 1])
    for arc in path:
        flow[arc >> 1] += -most if arc & 1 else most
    return most


@kernel
def route(first: Ints, arcs: Ints, to: Ints, flow: Floats, supply: Floats, demand: Floats) -> None:
    """Add to `flow` all that can go from `supply` to `demand`, and take it off both."""
    size = len(supply)
    nodes = np.zeros(size + 1, np.int64)
    path = np.zeros(size, np.int64)
    moved = True
    while moved:
        level = _levels(first, arcs, to, flow, supply)
        untried = first.copy()
        moved = False
        for source in range(size):
            nodes[0] = source
            depth = 0
            while depth >= 0 and supply[source] > 0:
                node = nodes[depth]
                at = untried[node]
                if demand[node] > 0:
                    amount = _push(path[:depth], flow, min(supply[source], demand[node]))
                    supply[source] -= amount
                    demand[node] -= amount
                    depth = 0
                    moved = True
                    continue
                while at < first[node + 1] and not (
                    level[to[at]] == depth + 1 and (arcs[at] & 1 == 0 or flow[arcs[at] >> 1] > 0)
                ):
                    at += 1
                untried[node] = at
                if at < first[node + 1]:
                    path[depth] = arcs[at]
                    nodes[depth + 1] = to[at]
                    depth += 1
                else:
                    level[node] = -1
                    depth -= 1


@kernel
def components(first: Ints, arcs: Ints, to: Ints, flow: Floats) -> Ints:
    """Label the strongly connected parts of the arcs with room (Kosaraju's two searches)."""
    size = len(first) - 1
    stack = np.zeros(size, np.int64)
    finished = np.zeros(size, np.int64)
    label = np.full(size, -1)
    count = 0
    for backward in range(2):
        label = np.full(size, -1)
        untried = first.copy()
        for turn in range(size):
            root = finished[size - 1 - turn] if backward else turn
            if label[root] >= 0:
                continue
            stack[0] = root
            label[root] = root
            depth = 0
            while depth >= 0:
                node = stack[depth]
                for at in range(untried[node], first[node + 1]):
                    if label[to[at]] < 0 and (arcs[at] & 1 == backward or flow[arcs[at] >> 1] > 0):
                        depth += 1
                        untried[node] = at + 1
                        stack[depth] = to[at]
                        label[to[at]] = root
                        break
                else:
                    depth -= 1
                    if not backward:
                        finished[count] = node
                        count += 1
    return label
