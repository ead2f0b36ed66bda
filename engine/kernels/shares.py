"""The passes of `refit.dual` over the pieces. Figure g is those from `bounds[g]` to the next."""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.kernels import kernel

_LARGEST_LOG = 30.0
_LARGEST_TILT = 300.0


@kernel
def tilted(
    bounds: Ints,
    gains: Ints,
    loses: Ints,
    looseness: Floats,
    dispersion: Floats,
    prior: Floats,
    multipliers: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Each piece's share, each figure's total, and what they add to each identity."""
    share = np.empty(len(prior))
    total = np.empty(len(looseness))
    net = np.zeros(len(multipliers))
    for figure in range(len(looseness)):
        first = bounds[figure]
        end = bounds[figure + 1]
        highest = -np.inf
        for piece in range(first, end):
            share[piece] = looseness[figure] * (
                multipliers[gains[piece]] - multipliers[loses[piece]]
            )
            highest = max(highest, share[piece])
        whole = 0.0
        counted = 0.0
        for piece in range(first, end):
            tilt = share[piece] - highest
            share[piece] = prior[piece] * np.exp(tilt) if tilt < 0 else prior[piece]
            whole += share[piece]
            counted += prior[piece]
        if dispersion[figure] > 0:
            level = (highest + np.log(whole / counted)) / looseness[figure]
            counted *= np.exp(min(dispersion[figure] * level, _LARGEST_LOG))
        total[figure] = counted
        for piece in range(first, end):
            share[piece] /= whole
            net[gains[piece]] += counted * share[piece]
            net[loses[piece]] -= counted * share[piece]
    return share, total, net


@kernel
def curvature(
    bounds: Ints,
    gains: Ints,
    loses: Ints,
    looseness: Floats,
    dispersion: Floats,
    share: Floats,
    total: Floats,
    direction: Floats,
) -> Floats:
    net = np.zeros(len(direction))
    for figure in range(len(looseness)):
        first = bounds[figure]
        end = bounds[figure + 1]
        mean = 0.0
        for piece in range(first, end):
            mean += share[piece] * (direction[gains[piece]] - direction[loses[piece]])
        mean *= looseness[figure] - dispersion[figure]
        for piece in range(first, end):
            change = direction[gains[piece]] - direction[loses[piece]]
            moved = share[piece] * total[figure] * (looseness[figure] * change - mean)
            net[gains[piece]] += moved
            net[loses[piece]] -= moved
    return net


@kernel
def tilted_pairs(
    gains: Ints, loses: Ints, prior: Floats, counted: Floats, looseness: Floats, rises: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """For `Neighbours`: each one's odds and curvature, and the net sums of each of the pieces."""
    odds = np.empty(len(prior))
    weight = np.empty(len(prior))
    younger = np.zeros(len(rises))
    older = np.zeros(len(rises))
    for figure in range(len(prior)):
        tilt = looseness[figure] * (rises[gains[figure]] - rises[loses[figure]])
        odds[figure] = prior[figure] * np.exp(min(tilt, _LARGEST_TILT)) if tilt else prior[figure]
    for figure in range(len(prior)):
        share = 1 / (1 + odds[figure])
        one = counted[figure] * share
        other = one * odds[figure]
        weight[figure] = looseness[figure] * other * share
        younger[gains[figure]] += one
        younger[loses[figure]] -= one
        older[gains[figure]] += other
        older[loses[figure]] -= other
    return odds, weight, younger, older


@kernel
def laplacian(gains: Ints, loses: Ints, weight: Floats, values: Floats) -> Floats:
    net = np.zeros(len(values))
    for figure in range(len(weight)):
        moved = weight[figure] * (values[gains[figure]] - values[loses[figure]])
        net[gains[figure]] += moved
        net[loses[figure]] -= moved
    return net
