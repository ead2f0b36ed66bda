"""Newton's method on a convex dual: conjugate gradients for the step, and a search along it."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from popaccounts.engine.arrays import Floats, dot

_MOST_ITERATIONS = 200
_MOST_TRIALS = 30
Linear = Callable[[Floats], Floats]


class Sloped(Protocol):
    @property
    def multipliers(self) -> Floats: ...
    @property
    def gradient(self) -> Floats: ...


Visited = TypeVar("Visited", bound=Sloped)


def newton_step(
    gradient: Floats, hessian: Linear, precondition: Linear, precision: float
) -> tuple[Floats, int]:
    """The step, and the iterations that it took. SciPy's would round by the number of threads."""
    step = np.zeros(len(gradient))
    lack = -gradient
    direction = precondition(lack)
    size = dot(lack, direction)
    enough = precision * np.abs(gradient).sum()
    for iteration in range(1, _MOST_ITERATIONS):
        bent = hessian(direction)
        curvature = dot(direction, bent)
        if not curvature > 0:
            return step, iteration
        step += size / curvature * direction
        lack = lack - size / curvature * bent
        if np.abs(lack).sum() <= enough:
            return step, iteration
        solved = precondition(lack)
        before = size
        size = dot(lack, solved)
        direction = solved + size / before * direction
    return step, _MOST_ITERATIONS


def along(at: Callable[[Floats], Visited], start: Visited, step: Floats) -> Visited:
    """The whole step, unless the slope turns up sharply: then a point near the lowest.

    Only slopes are used, since the dual's value is a small difference of large sums.
    """
    descent = -dot(start.gradient, step)
    short = 0.0
    long = length = 1.0
    best = start
    for _ in range(_MOST_TRIALS):
        point = at(start.multipliers + length * step)
        slope = dot(point.gradient, step)
        if slope <= 0.1 * descent:
            if length == 1.0 or slope >= -0.5 * descent:
                return point
            short = length
            best = point
        else:
            long = length
        length = (short + long) / 2 if short else long / 3
    return best
