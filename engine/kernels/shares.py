"""The passes of `refit.dual` over the pieces. Figure g is those from `bounds[g]` to the next."""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.kernels import kernel

_LARGEST_LOG = 30.0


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
