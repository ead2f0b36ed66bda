"""The one solver behind all balancing: the table nearest a seed that meets linear constraints.

Each cell is its seed times one factor for every constraint that it enters (Rees 1978, equations
31-35). Alternating between the factors takes thousands of sweeps where stayers dominate, so the
log factors are found by Newton's method.
"""

from dataclasses import dataclass

import numpy as np

from popaccounts.engine.arrays import Floats, Mask, dot, ratio
from popaccounts.engine.solver.constraints import Constraints, ConvergenceError, Network, Slack
from popaccounts.engine.solver.systems import MatrixSystem, NetworkSystem, system_of

RELATIVE_TOLERANCE = 1e-12


@dataclass
class Damping:
    """Steadies an iteration on counts, which swings in tiny regions and creeps where all die."""

    length: float = 1.0
    last: Floats | None = None
    passes: int = 0

    def next(self, current: Floats, updated: Floats) -> Floats:
        change = updated - current
        last = self.last
        self.last = change
        self.passes = self.passes + 1
        repeated = 0.0 if last is None else float(ratio(dot(change, last), dot(last, last)))
        if repeated < -0.5:
            self.length /= 2
        elif repeated > 0.8 and self.passes % 10 == 0:
            # Aitken's leap, seldom enough for the quick parts of the change to die away between.
            self.last = None
            return np.maximum(current + self.length * change / max(abs(1 - repeated), 1e-6), 0.0)
        return current + self.length * change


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
    constraints: Constraints | Network,
    tolerance: float = 1e-9,
    steps: int = 300,
    patience: int | None = None,
) -> Fit:
    """Scale `seed` to the constraints. `tolerance` is absolute, on top of the relative one.

    With `patience`, give up once that many steps have closed less than a tenth of the gap.
    """
    system = system_of(constraints, len(seed))
    target = constraints.target
    return _iterate(system, _start(system, seed, target)[0], target, tolerance, steps, patience)


def _iterate(
    system: MatrixSystem | NetworkSystem,
    cells: Floats,
    target: Floats,
    tolerance: float | Floats,
    steps: int = 300,
    patience: int | None = None,
) -> Fit:
    """Step until the sums of the cells themselves meet the target, or no step helps."""
    gaps = []
    for taken in range(steps + 1):
        reached, scale = system.sums(cells)
        gap = target - reached
        allowed = tolerance + RELATIVE_TOLERANCE * scale
        unmet = ~(np.abs(gap) <= allowed)
        gaps.append(np.abs(gap).sum())
        stalled = (
            patience is not None and taken >= patience and gaps[-1] > 0.9 * gaps[-1 - patience]
        )
        if stalled or taken == steps or not (unmet & (scale > 0)).any():
            break
        moved = system.step(cells, gap, scale, allowed)
        if moved is None:
            break
        cells = moved
    return Fit(cells, gap, unmet, taken)


def _start(
    system: MatrixSystem | NetworkSystem, seed: Floats, target: Floats
) -> tuple[Floats, Mask]:
    """The cells to start from, and the constraints with no cell of the sign that they need."""
    cells = np.array(seed, float)
    signed, count = system.sums((cells > 0).astype(float))
    # Cells that must sum to zero would otherwise only approach it, one step at a time.
    if (empty := (target == 0) & (count == np.abs(signed)) & (count > 0)).any():
        cells[system.entering(empty)] = 0.0
    return cells, np.sign(target) * signed == -count


def fit_nearest(
    seed: Floats, constraints: Constraints | Network, slack: Slack, tolerance: float
) -> Fit:
    """Fit where possible; otherwise miss the constraints by the cheapest slack that will do.

    A linear programme finds that slack exactly, so a constraint that can be met is met in full.
    """
    system = system_of(constraints, len(seed))
    target = constraints.target
    (cells, hopeless) = _start(system, seed, target)
    steps = 0
    if not (np.abs(target[hopeless]) > 2 * tolerance).any():
        direct = _iterate(system, cells, target, tolerance, steps=40, patience=3)
        if direct.converged:
            return direct
        steps = direct.steps
    reachable, usable = system.cheapest(seed > 0, target, slack)
    nearest = _iterate(system, _start(system, seed * usable, reachable)[0], reachable, tolerance)
    if not nearest.converged:
        worst = np.abs(nearest.gap).max()
        raise ConvergenceError(f"after {nearest.steps} steps a total is still off by {worst:.3g}")
    gap = target - system.sums(nearest.cells)[0]
    unmet = np.abs(target - reachable) > 1e-6 + 1e-10 * np.abs(target)
    return Fit(nearest.cells, gap, unmet, steps + nearest.steps)
