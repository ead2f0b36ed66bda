"""The one solver behind all balancing: the table nearest a seed that meets linear constraints.

Each cell is its seed times one factor for every constraint that it enters (Rees 1978, equations
31-35). Alternating between the factors takes thousands of sweeps where stayers dominate, so the
log factors are found by Newton's method.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import cg

from popaccounts.engine.flows import Floats, Ints, Mask, ratio

RELATIVE_TOLERANCE = 1e-12
_DIRECT_CONSTRAINTS = 200
_DENSE_ENTRIES = 20_000
_LARGEST_LOG_STEP = 8.0
_RIDGE = 1e-13


class ConvergenceError(ArithmeticError):
    """An iteration stopped short of its answer."""


@dataclass
class Damping:
    """Steadies an iteration on counts, which swings in tiny regions and creeps where all die."""

    length: float = 1.0
    last: Floats | None = None
    passes: int = 0

    def next(self, current: Floats, updated: Floats) -> Floats:
        change, last = updated - current, self.last
        self.last, self.passes = change, self.passes + 1
        repeated = 0.0 if last is None else float(ratio(change @ last, last @ last))
        if repeated < -0.5:
            self.length /= 2
        elif repeated > 0.8 and self.passes % 10 == 0:
            # Aitken's leap, seldom enough for the quick parts of the change to die away between.
            self.last = None
            return np.maximum(current + self.length * change / max(abs(1 - repeated), 1e-6), 0.0)
        return current + self.length * change


@dataclass(frozen=True)
class Constraints:
    """Cell `cell[k]` enters the sum of constraint `constraint[k]` with `sign[k]`, 1 or -1."""

    constraint: Ints
    cell: Ints
    sign: Floats
    target: Floats

    def matrix(self, cells: int) -> Any:
        shape = (len(self.target), cells)
        return sparse.csr_array((self.sign, (self.constraint, self.cell)), shape=shape)


@dataclass(frozen=True)
class Fit:
    """Fitted cells, what each constraint still lacks, and which of them are not met."""

    cells: Floats
    gap: Floats
    unmet: Mask
    steps: int

    @property
    def converged(self) -> bool:
        return not self.unmet.any()


def fit(
    seed: Floats,
    constraints: Constraints,
    tolerance: float = 1e-9,
    steps: int = 300,
    patience: int | None = None,
) -> Fit:
    """Scale `seed` to the constraints. `tolerance` is absolute, on top of the relative one.

    With `patience`, give up once that many steps have closed less than a tenth of the gap.
    """
    shape = (len(constraints.target), len(seed))
    if shape[0] * shape[1] <= _DENSE_ENTRIES and shape[0] <= _DIRECT_CONSTRAINTS:
        matrix: Any = np.zeros(shape)
        np.add.at(matrix, (constraints.constraint, constraints.cell), constraints.sign)
    else:
        matrix = constraints.matrix(len(seed))
    size, transposed = abs(matrix), matrix.T
    cells = np.array(seed, float)
    # Cells that must sum to zero would otherwise only approach it, one step at a time.
    live = (cells > 0).astype(float)
    empty = (constraints.target == 0) & (size @ live == np.abs(matrix @ live))
    cells[size.T @ empty.astype(float) > 0] = 0.0

    gaps = []
    for taken in range(steps + 1):
        gap = constraints.target - matrix @ cells
        scale = size @ cells
        unmet = ~(np.abs(gap) <= tolerance + RELATIVE_TOLERANCE * scale)
        gaps.append(np.abs(gap).sum())
        stalled = (
            patience is not None and taken >= patience and gaps[-1] > 0.9 * gaps[-1 - patience]
        )
        if stalled or taken == steps or not (unmet & (scale > 0)).any():
            break
        direction = _newton_direction(matrix, transposed, cells, gap, scale)
        moved = _line_search(cells, transposed @ direction, float(gap @ direction))
        if moved is None:
            break
        cells = moved
    return Fit(cells, gap, unmet, taken)


def _newton_direction(
    matrix: Any, transposed: Any, cells: Floats, gap: Floats, scale: Floats
) -> Floats:
    # Constraints overlap (rows and columns share one grand total), so the Hessian needs a ridge.
    unit = np.sqrt(ratio(1.0, scale))
    wanted = unit * gap
    hessian = (matrix * cells) @ transposed
    if len(gap) <= _DIRECT_CONSTRAINTS:
        hessian = hessian if isinstance(hessian, np.ndarray) else hessian.toarray()
        hessian *= np.outer(unit, unit)
        hessian.flat[:: len(gap) + 1] += _RIDGE
        return unit * np.linalg.solve(hessian, wanted)
    hessian = sparse.csr_array(hessian * unit * unit[:, None]) + _RIDGE * sparse.eye_array(len(gap))
    return unit * cg(hessian, wanted, rtol=1e-3, maxiter=1000)[0]


def _line_search(cells: Floats, log_step: Floats, slope: float) -> Floats | None:
    """Go along the step as far as the dual objective keeps falling; None if it does not."""
    log_step = np.where(cells > 0, log_step, 0.0)
    length = min(1.0, _LARGEST_LOG_STEP / max(log_step.max(initial=0.0), 1e-30))
    for _ in range(60):
        step = length * log_step
        if cells @ (np.expm1(step) - step) <= 0.9 * length * slope:
            moved = cells * np.exp(step)
            return None if np.array_equal(moved, cells) else moved
        length /= 2
    return None


@dataclass(frozen=True)
class Slack:
    """Ways to miss constraints: `constraint[k]` may fall short by `sign[k]` times up to `room[k]`,
    at `cost[k]` a person."""

    constraint: Ints
    sign: Floats
    room: Floats
    cost: Floats

    @classmethod
    def either_way(cls, constraint: Ints, cost: Floats | float) -> "Slack":
        count = len(constraint)
        return cls(
            np.tile(constraint, 2),
            np.repeat([1.0, -1.0], count),
            np.full(2 * count, np.inf),
            np.tile(np.broadcast_to(cost, count), 2),
        )

    def __add__(self, other: "Slack") -> "Slack":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Slack(*(np.concatenate(pair) for pair in pairs))


def fit_nearest(seed: Floats, constraints: Constraints, slack: Slack, tolerance: float) -> Fit:
    """Fit where possible; otherwise miss the constraints by the cheapest slack that will do.

    A linear programme finds that slack exactly, so a constraint that can be met is met in full.
    """
    direct = fit(seed, constraints, tolerance, steps=40, patience=3)
    if direct.converged:
        return direct
    live = seed > 0
    matrix = constraints.matrix(len(seed))
    entries = (slack.sign, (slack.constraint, np.arange(len(slack.sign))))
    misses = sparse.csr_array(entries, shape=(len(constraints.target), len(slack.sign)))
    upper = np.concatenate([np.where(live, np.inf, 0.0), slack.room])
    programme = optimize.milp(
        np.concatenate([np.zeros(len(seed)), slack.cost]),
        constraints=(sparse.hstack([matrix, misses]), constraints.target, constraints.target),
        bounds=(0.0, upper),
    )
    if programme.x is None:
        raise ConvergenceError(f"no feasible table was found: {programme.message}")
    reachable = matrix @ np.maximum(programme.x[: len(seed)], 0.0)
    relaxed = Constraints(constraints.constraint, constraints.cell, constraints.sign, reachable)
    nearest = fit(seed, relaxed, tolerance)
    if not nearest.converged:
        worst = np.abs(nearest.gap).max()
        raise ConvergenceError(f"after {nearest.steps} steps a total is still off by {worst:.3g}")
    gap = constraints.target - matrix @ nearest.cells
    unmet = np.abs(constraints.target - reachable) > 1e-6 + 1e-10 * np.abs(constraints.target)
    return Fit(nearest.cells, gap, unmet, direct.steps + nearest.steps)
