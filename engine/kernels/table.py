"""Passes over a dense table, as rows along its last axis, with its margins stacked in one vector.

In margin m, a row counts towards the one total `whole[m, row]`. The one or two margins that keep
the last axis have a run of totals for each row, starting at `along[m, row]`.
"""

import numpy as np

from popaccounts.engine.flows import Floats, Ints
from popaccounts.engine.kernels import kernel


@kernel
def rescale(cells: Floats, whole: Ints, along: Ints, factor: Floats) -> Floats:
    """Multiply each cell, in place, by the factors of its totals. Returns the new totals."""
    sums, width = np.zeros(len(factor)), np.uint64(cells.shape[1])
    for row in range(len(cells)):
        one, other, common, total = along[0, row], along[-1, row], 1.0, 0.0
        for margin in range(len(whole)):
            common *= factor[whole[margin, row]]
        if len(along) == 1:
            for at in range(width):
                cell = cells[row, at] * (common * factor[one + at])
                cells[row, at] = cell
                sums[one + at] += cell
                total += cell
        else:
            for at in range(width):
                cell = cells[row, at] * (common * factor[one + at] * factor[other + at])
                cells[row, at] = cell
                sums[one + at] += cell
                sums[other + at] += cell
                total += cell
        for margin in range(len(whole)):
            sums[whole[margin, row]] += total
    return sums


@kernel
def product(cells: Floats, whole: Ints, along: Ints, x: Floats) -> Floats:
    """The Hessian times `x`: the totals of the cells, each weighted by `x` over its totals."""
    sums, width = np.zeros(len(x)), np.uint64(cells.shape[1])
    for row in range(len(cells)):
        one, other, common, total = along[0, row], along[-1, row], 0.0, 0.0
        for margin in range(len(whole)):
            common += x[whole[margin, row]]
        if len(along) == 1:
            for at in range(width):
                cell = cells[row, at] * (common + x[one + at])
                sums[one + at] += cell
                total += cell
        else:
            for at in range(width):
                cell = cells[row, at] * (common + x[one + at] + x[other + at])
                sums[one + at] += cell
                sums[other + at] += cell
                total += cell
        for margin in range(len(whole)):
            sums[whole[margin, row]] += total
    return sums
