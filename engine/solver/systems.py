"""The linear algebra of a fit: by matrices in general, and compiled for a large network."""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Mask, dot, ratio, totals, unsigned
from popaccounts.engine.solver.constraints import Constraints, ConvergenceError, Network, Slack

RIDGE = 1e-13  # constraints overlap (rows and columns share one grand total)
_COMPILED_CONSTRAINTS = 160
_DIRECT_CONSTRAINTS = 200
_DENSE_ENTRIES = 20_000
_LARGEST_LOG_STEP = 8.0
_LEAST_DESCENT = 0.9


def system_of(constraints: Constraints | Network, cells: int) -> "MatrixSystem | NetworkSystem":
    if isinstance(constraints, Constraints):
        return MatrixSystem(constraints, cells)
    if len(constraints.target) > _COMPILED_CONSTRAINTS:
        return NetworkSystem(constraints)
    return MatrixSystem(constraints.as_constraints(), cells)


def line_search(cells: Floats, log_step: Floats, slope: float) -> Floats | None:
    """Go along the step as far as the dual objective keeps falling; None if it does not."""
    length = min(1.0, _LARGEST_LOG_STEP / max(log_step.max(initial=0.0), 1e-30))
    for _ in range(60):
        step = length * log_step
        if dot(cells, np.expm1(step) - step) <= _LEAST_DESCENT * length * slope:
            moved = cells * np.exp(step)
            return None if np.array_equal(moved, cells) else moved
        length /= 2
    return None


class MatrixSystem:
    """Any constraints, as a dense or a sparse matrix."""

    def __init__(self, constraints: Constraints, cells: int) -> None:
        shape = (len(constraints.target), cells)
        if shape[0] * shape[1] <= _DENSE_ENTRIES and shape[0] <= _DIRECT_CONSTRAINTS:
            matrix: Any = np.zeros(shape)
            np.add.at(matrix, (constraints.constraint, constraints.cell), constraints.sign)
        else:
            matrix = constraints.matrix(cells)
        self.matrix = matrix
        self.size = abs(matrix)
        self.transposed = matrix.T

    def sums(self, cells: Floats) -> tuple[Floats, Floats]:
        """By constraint, the sum of its cells with their signs, and without."""
        return self.matrix @ cells, self.size @ cells

    def entering(self, constraints: Mask) -> Mask:
        return self.size.T @ constraints.astype(float) > 0

    def step(self, cells: Floats, gap: Floats, scale: Floats, allowed: Floats) -> Floats | None:
        direction = self._direction(cells, gap, scale)
        log_step = np.where(cells > 0, self.transposed @ direction, 0.0)
        return line_search(cells, log_step, dot(gap, direction))

    def _direction(self, cells: Floats, gap: Floats, scale: Floats) -> Floats:
        unit = np.sqrt(ratio(1.0, scale))
        hessian = (self.matrix * cells) @ self.transposed
        if len(gap) <= _DIRECT_CONSTRAINTS:
            hessian = hessian if isinstance(hessian, np.ndarray) else hessian.toarray()
            hessian *= np.outer(unit, unit)
            hessian.flat[:: len(gap) + 1] += RIDGE
            return unit * np.linalg.solve(hessian, unit * gap)
        from scipy.sparse.linalg import cg

        hessian = sparse.csr_array(hessian * unit * unit[:, None])
        hessian += RIDGE * sparse.eye_array(len(gap))
        return unit * cg(hessian, unit * gap, rtol=1e-3, maxiter=1000)[0]

    def cheapest(self, live: Mask, target: Floats, slack: Slack) -> tuple[Floats, Mask]:
        """The sums that the cheapest slack leaves, and cells that include all that can hold any."""
        from scipy import optimize

        entries = (slack.sign, (slack.constraint, np.arange(len(slack.sign))))
        misses = sparse.csr_array(entries, shape=(len(target), len(slack.sign)))
        matrix = sparse.csr_array(self.matrix)
        programme = optimize.milp(
            np.concatenate([np.zeros(len(live)), slack.cost]),
            constraints=(sparse.hstack([matrix, misses]), target, target),
            bounds=(0.0, np.concatenate([np.where(live, np.inf, 0.0), slack.room])),
        )
        if programme.x is None:
            raise ConvergenceError(f"no feasible table was found: {programme.message}")
        return matrix @ np.maximum(programme.x[: len(live)], 0.0), live


class NetworkSystem:
    """The same operations on a network, in time proportional to its cells."""

    def __init__(self, network: Network) -> None:
        from popaccounts.engine.kernels import network as kernels

        self.kernels = kernels
        self.size = len(network.target)
        self.tail = unsigned(network.tail, self.size)
        self.head = unsigned(network.head, self.size)
        self.layout = self.tail, self.head, kernels.runs_of(self.tail)

    def sums(self, cells: Floats) -> tuple[Floats, Floats]:
        entering, leaving = self.kernels.sums(*self.layout, cells, self.size)
        return entering - leaving, entering + leaving

    def entering(self, constraints: Mask) -> Mask:
        return constraints.take(self.tail) | constraints.take(self.head)

    def step(self, cells: Floats, gap: Floats, scale: Floats, allowed: Floats) -> Floats | None:
        wanted = np.where(scale > 0, gap, 0.0)
        direction = self.kernels.direction(*self.layout, cells, wanted, scale, allowed, RIDGE, 1e-3)
        slope = dot(gap, direction)
        if np.ptp(direction) <= _LARGEST_LOG_STEP:
            factor = np.exp(direction - direction[0])
            moved, excess = self.kernels.full_step(*self.layout, cells, direction, factor)
            if 0 < excess <= _LEAST_DESCENT * slope:
                return moved
        log_step = np.where(cells > 0, direction.take(self.head) - direction.take(self.tail), 0.0)
        return line_search(cells, log_step, slope)

    def cheapest(self, live: Mask, target: Floats, slack: Slack) -> tuple[Floats, Mask]:
        from popaccounts.engine.kernels import routing

        tail = self.tail[live]
        head = self.head[live]
        arcs = routing.arcs_by_node(np.column_stack([tail, head]).ravel(), self.size)
        flow = np.zeros(len(tail))
        # The targets themselves are a supply and a demand, at a price that nothing outweighs.
        binding = -1 - 4 * np.abs(slack.cost).max(initial=0.0)
        supplies, demands = (
            {binding: np.maximum(-sign * target, 0.0)} | self._by_cost(slack, sign)
            for sign in (1, -1)
        )
        for costs in sorted(product(supplies, demands), key=sum):
            supply = supplies[costs[0]]
            demand = demands[costs[1]]
            if sum(costs) < 0 and supply.any() and demand.any():
                routing.route(*arcs, flow, supply, demand)
        rounding = 1e-15 * np.abs(target).sum()
        if (left := (supplies[binding] + demands[binding]).max()) > 1e-7 + 100 * rounding:
            raise ConvergenceError(f"no feasible table was found: a total is off by {left:.3g}")
        flow[flow < rounding] = 0.0
        # A cell can hold something only if it lies on a cycle along which flow could be shifted.
        part = routing.components(*arcs, flow)
        cells = np.zeros(len(live))
        usable = live.copy()
        cells[live] = flow
        usable[live] = part.take(tail) == part.take(head)
        return self.sums(cells)[0], usable

    def _by_cost(self, slack: Slack, sign: int) -> dict[float, Floats]:
        """For each cost, the room by constraint in the slack of one sign."""
        own = slack.sign == sign
        at = slack.constraint[own]
        room = slack.room[own]
        cost = slack.cost[own]
        return {c: totals(at[cost == c], room[cost == c], self.size) for c in np.unique(cost)}
