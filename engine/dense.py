"""The linear algebra of fitting a dense table, which needs no index for each cell."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import prod

import numpy as np

from popaccounts.engine.flows import Floats, Ints, dot, ratio, totals
from popaccounts.engine.systems import RIDGE

Axes = tuple[int, ...]
_MOST_ITERATIONS = 1000
_SAFE_LOG_STEP = 1.5  # up to here, a Newton step is sure to lower the dual objective
_GOOD_SWEEP = 0.05  # the share of the gap that a sweep may leave and still beat Newton's method


def positions(shape: Sequence[int], axes: Axes, over: Sequence[int]) -> Ints:
    """For each cell of an array of shape `over`, its place in the flattened margin on `axes`."""
    grid = np.indices(over, sparse=True)
    place = np.zeros(over, int)
    for turn, axis in enumerate(axes):
        place += grid[axis] * prod(shape[later] for later in axes[turn + 1 :])
    return place.ravel()


class TableSystem:
    """Scales one table in place. One or two margins must keep its last axis, and as their last.

    It sweeps the margins in turn while that is quick, as it is unless stayers dominate.
    """

    def __init__(self, table: Floats, margins: Sequence[Axes]) -> None:
        from popaccounts.engine.kernels import table as kernels

        self.kernels, shape, width = kernels, table.shape, table.shape[-1]
        starts = np.cumsum([0, *(prod(shape[axis] for axis in axes) for axes in margins)]).tolist()
        self.parts, self.size = [slice(*ends) for ends in pairwise(starts)], starts[-1]
        self.rows = table.reshape(-1, width)
        whole: list[Ints] = []
        along: list[Ints] = []
        for axes, start in zip(margins, starts, strict=False):
            first = start + positions(shape, axes, (*shape[:-1], 1))
            (along if table.ndim - 1 in axes else whole).append(first)
        self.two_way = table.ndim == 2 and sorted(margins) == [(0,), (1,)]
        self.whole = np.array(whole, np.uint64).reshape(-1, len(self.rows))
        self.along = np.array(along, np.uint64)
        self.gap_before_sweep = np.inf
        self._rescale(np.ones(self.size))

    def sums(self, cells: Floats) -> tuple[Floats, Floats]:
        """The totals of the table, summed as its cells were last written."""
        return self.totals, self.totals

    def step(self, cells: Floats, gap: Floats, scale: Floats, allowed: Floats) -> Floats | None:
        target, size = np.maximum(scale + gap, 0.0), float(np.abs(gap).sum())
        sweeping = size < _GOOD_SWEEP * self.gap_before_sweep
        self.gap_before_sweep = size if sweeping else 0.0
        if sweeping or not self._newton(np.where(scale > 0, gap, 0.0), scale, allowed):
            for part in self.parts:
                factor = np.ones(self.size)
                factor[part] = ratio(target[part], self.totals[part], 1.0)
                self._rescale(factor)
        return cells

    def _rescale(self, factor: Floats) -> None:
        self.totals = self.kernels.rescale(self.rows, self.whole, self.along, factor)

    def _newton(self, gap: Floats, scale: Floats, allowed: Floats) -> bool:
        """Take a Newton step, unless it is so long that the margins can hardly be met."""
        direction = self._direction(gap, scale, allowed)
        if not np.abs(direction).max() < 100:
            return False
        # No cell's step is above the sum of each margin's largest.
        largest = sum(direction[part].max() for part in self.parts)
        self._rescale(np.exp(direction * _SAFE_LOG_STEP / max(largest, _SAFE_LOG_STEP)))
        return True

    def _direction(self, gap: Floats, scale: Floats, allowed: Floats) -> Floats:
        """Conjugate gradients, to an accuracy that grows as the gap closes."""
        precondition = self._preconditioner(scale)
        found, residual, search = np.zeros(self.size), gap.copy(), precondition(gap)
        last, ridge, within = dot(search, gap), RIDGE * scale, 0.3 * allowed
        enough = last * np.clip(last / scale.sum(), 1e-8, 1e-2)
        for _ in range(_MOST_ITERATIONS):
            image = self.kernels.product(self.rows, self.whole, self.along, search) + ridge * search
            if not (curvature := dot(search, image)) > 0:
                break
            found += last / curvature * search
            residual -= last / curvature * image
            eased = precondition(residual)
            if (now := dot(eased, residual)) <= enough or (np.abs(residual) <= within).all():
                break
            search, last = eased + now / last * search, now
        return found

    def _preconditioner(self, scale: Floats) -> Callable[[Floats], Floats]:
        """Solve with the Hessian's diagonal and, in a two-way table, each row's largest cell."""
        inverse = ratio(1.0, scale)
        if not self.two_way:
            return lambda residual: inverse * residual
        rows, columns = sorted(self.parts, key=lambda part: part.start != self.whole[0, 0])
        column, width = self.rows.argmax(axis=1), self.rows.shape[1]
        largest = self.rows[np.arange(len(column)), column]
        share = largest * inverse[rows]
        pivot = ratio(1.0, scale[columns] * (1 + 1e-9) - totals(column, share * largest, width))

        def solve(residual: Floats) -> Floats:
            result = inverse * residual
            result[columns] = pivot * (
                residual[columns] - totals(column, share * residual[rows], width)
            )
            result[rows] -= share * result[columns][column]
            return result

        return solve
