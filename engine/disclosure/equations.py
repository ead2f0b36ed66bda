"""Cells and the linear identities between them, for rounding to keep."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from popaccounts.engine.arrays import Floats

Indices = NDArray[np.int64]


class Equations:
    """Collects cells, and equations whose terms add up to zero."""

    def __init__(self) -> None:
        self._cells: list[tuple[NDArray, ...]] = []
        self._terms: list[tuple[NDArray, ...]] = []
        self._size = self._count = 0

    def cells(self, values: ArrayLike, *labels: ArrayLike) -> Indices:
        """Add cells, each with the same kinds of labels as all others. Returns their positions."""
        self._cells.append(tuple(np.broadcast_arrays(np.asarray(values, float), *labels)))
        start = self._size
        self._size = self._size + len(self._cells[-1][0])
        return np.arange(start, self._size)

    def zero(self, *terms: tuple[int, Indices] | tuple[int, Indices, Indices]) -> None:
        """Add a set of equations. A term is a sign, its cells, and the equation that each is in,
        counted within the set. Without that, the first cell is in the first equation, and so on."""
        start = self._count
        for sign, cells, *where in terms:
            rows = start + (where[0] if where else np.arange(len(cells)))
            signs = np.full(len(cells), sign, np.int8)
            self._terms.append((rows.astype(np.int32), cells.astype(np.int32), signs))
            self._count = max(self._count, int(rows.max(initial=-1)) + 1)

    def columns(self) -> list[NDArray]:
        """All cells' values, then each kind of label."""
        return [np.concatenate(column) for column in zip(*self._cells, strict=True)]

    def matrix(self) -> sparse.csc_array:
        rows, cells, signs = map(np.concatenate, zip(*self._terms, strict=True))
        return sparse.csc_array((signs, (rows, cells)), shape=(self._count, self._size))


def members(block: Indices) -> Iterator[Indices]:
    """The positions that have each label, in the labels' order."""
    order = np.argsort(block, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(block[order])) + 1)


def touching(matrix: sparse.csc_array, cells: Indices) -> sparse.csc_array:
    """The columns of some cells, in only the equations that they enter."""
    part = matrix[:, cells]
    is_used = np.zeros(matrix.shape[0], bool)
    is_used[part.indices] = True
    used = np.flatnonzero(is_used)
    place = np.empty(len(is_used), part.indices.dtype)
    place[used] = np.arange(len(used))
    values: Floats = part.data.astype(float)
    return sparse.csc_array((values, place[part.indices], part.indptr), (len(used), len(cells)))
