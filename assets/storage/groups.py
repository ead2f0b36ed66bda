"""Sums by columns of small whole numbers, with no sorting where their combinations are few."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popaccounts.engine.arrays import Ints

Columns = Mapping[str, Any]
_SLOTS_A_ROW = 8  # up to which a table of every combination costs less than a sort


class Groups:
    """`keys` are the combinations that occur, in order."""

    def __init__(self, columns: Columns, names: tuple[str, ...]) -> None:
        index = np.zeros(len(columns[names[0]]), np.intp)
        size = 1
        for values in (columns[name] for name in names if len(index)):
            lowest = int(values.min())
            width = int(values.max()) - lowest + 1
            if width > 1 and size * width > _SLOTS_A_ROW * len(index):
                index, rows = _ranked(index, size)
                size = len(rows)
                # As the end of an age group follows from its start.
                if size == len(index) or (values[rows][index] == values).all():
                    continue
            if width > 1:
                index *= width
                index += values
                index -= lowest
                size *= width
        self._index, rows = _ranked(index, size)
        self._size = len(rows)
        self.keys = {name: columns[name][rows] for name in names}

    def sums(self, values: Any) -> Any:
        """Flags are counted."""
        values = values.astype(np.int64) if values.dtype == bool else values
        sums = np.zeros(self._size, values.dtype)
        np.add.at(sums, self._index, values)
        return sums

    def largest(self, counts: Ints) -> Ints:
        largest = np.zeros(self._size, counts.dtype)
        np.maximum.at(largest, self._index, counts)
        return largest


def _ranked(index: Any, size: int) -> tuple[Any, Any]:
    """Numbered anew with no gaps, and a row for each number."""
    if size > _SLOTS_A_ROW * len(index):
        _, rows, ranks = np.unique(index, return_index=True, return_inverse=True)
        return ranks, rows
    slots = np.full(size, -1, np.intp)
    slots[index] = np.arange(len(index))
    used = np.flatnonzero(slots >= 0)
    rows = slots[used]
    slots[used] = np.arange(len(used))
    return slots[index], rows
