"""Balancing by trust: the least weighted change of counts that closes the identities.

This is the least squares of Stone, Champernowne and Meade (1942), with a limit on each change.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.refit.descent import along, newton_step
from popaccounts.engine.refit.pieces import Pieces

MOST_DEVIATIONS = 3.0
# The variance that an identity may keep, as a share of the counts' own. It shrinks to nearly none.
_KEPT_SHARES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-8)
_MOST_STEPS = 40
_CLOSED = 1e-7


@dataclass(frozen=True)
class _Changes:
    multipliers: Floats
    change: Floats
    gradient: Floats


def weighted_counts(
    pieces: Pieces, fixed: Floats, people: Floats, variance: Floats, least: Floats, most: Floats
) -> Floats:
    """Each piece's new count, between `least` and `most`.

    What they cannot take is left in the identities, in proportion to their `people`.
    """
    residual = fixed + pieces.net(pieces.count)
    lowest = least - pieces.count
    highest = most - pieces.count
    scale = (people + 1) * variance.sum() / (people + 1).sum()
    closed = _CLOSED + 1e-12 * people.sum()

    def at(kept: Floats, centre: Floats, multipliers: Floats) -> _Changes:
        change = np.clip(variance * pieces.difference(multipliers), lowest, highest)
        gradient = residual + pieces.net(change) + kept * (multipliers - centre)
        return _Changes(multipliers, change, gradient)

    def hessian(free: Floats, kept: Floats, direction: Floats) -> Floats:
        return pieces.net(free * pieces.difference(direction)) + kept * direction

    multipliers: Floats = np.zeros(pieces.size)
    for share in _KEPT_SHARES:
        kept = share * scale
        visit = partial(at, kept, multipliers)
        point = visit(multipliers)
        for _ in range(_MOST_STEPS):
            if np.abs(point.gradient).sum() <= closed:
                break
            free = variance * ((point.change > lowest) & (point.change < highest))
            precondition = partial(np.multiply, 1 / (pieces.gross(free) + kept))
            step, _ = newton_step(point.gradient, partial(hessian, free, kept), precondition, 0.01)
            before = point
            point = along(visit, point, step)
            if point is before:
                break
        multipliers = point.multipliers
    return pieces.count + point.change
