"""Large tables, made a batch at a time so that memory follows the batch.

Their keys are positions, packed into one number. Numpy sorts that five times as fast as DuckDB.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from popaccounts.engine.arrays import Ints

_ROWS_IN_A_BATCH = 3_000_000


def spans(items: int, rows: int) -> Iterator[tuple[int, int]]:
    """The first and last period or age of each batch, given the rows of all together."""
    length = max(items * _ROWS_IN_A_BATCH // max(rows, 1), 1)
    return ((first, min(first + length, items) - 1) for first in range(0, items, length))


def together(sizes: Mapping[str, float]) -> list[list[str]]:
    """Neighbours in batches of like size, given the rows of each."""
    rows = sum(sizes.values())
    each = (rows + 1) / (rows // _ROWS_IN_A_BATCH + 1)
    batches: dict[int, list[str]] = {}
    before = 0.0
    for name, size in sizes.items():
        batches.setdefault(int(before / each), []).append(name)
        before += size
    return list(batches.values())


def in_one_order(rows: pa.Table, key: Ints, ties: Sequence[str]) -> pa.Table:
    """By `key`, and then by the columns `ties`, so that their order before leaves no trace."""
    if (key[1:] > key[:-1]).all():
        return rows
    order = np.argsort(key, kind="stable")
    ordered = key.take(order)
    is_same = ordered[1:] == ordered[:-1]
    if is_same.any():
        at = np.flatnonzero(np.append(is_same, False) | np.append(False, is_same))
        tied = rows.take(order[at])
        columns = (tied[name].combine_chunks() for name in reversed(ties))
        plain = (getattr(c, "indices", c).to_numpy(zero_copy_only=False) for c in columns)
        order[at] = order[at][np.lexsort([*plain, ordered[at]])]
    return rows.take(order)


class Keys:
    """Columns in their order of sorting, each with its lowest and highest value."""

    def __init__(self, **ranges: tuple[int, int]) -> None:
        self.ranges = ranges
        self.bits = {name: (high - low).bit_length() for name, (low, high) in ranges.items()}

    def packed(self, columns: Mapping[str, Any]) -> Ints:
        key = np.zeros(len(columns[next(iter(self.ranges))]), np.int64)
        for name, (low, high) in self.ranges.items():
            values = columns[name]
            if values.min(initial=low) < low or values.max(initial=low) > high:
                raise ValueError(f"a row lies outside the frame, in {name}")
            key <<= self.bits[name]
            key += values
            key -= low
        return key

    def summed(self, rows: pa.Table, name: str) -> dict[str, Ints]:
        """Each combination of the keys, in order, with its sum of a column of whole numbers."""
        key = self.packed({own: rows[own].to_numpy() for own in self.ranges})
        order = np.argsort(key)
        key = key.take(order)
        starts = np.flatnonzero(np.diff(key, prepend=-1))
        sums = np.add.reduceat(rows[name].fill_null(0).to_numpy().take(order), starts)
        return {**self.unpacked(key[starts]), name: sums}

    def unpacked(self, key: Ints) -> Mapping[str, Ints]:
        columns = {}
        shift = sum(self.bits.values())
        for name, bits in self.bits.items():
            shift -= bits
            values = np.right_shift(key, shift, np.empty(len(key), np.int32), casting="unsafe")
            values &= 2**bits - 1
            values += self.ranges[name][0]
            columns[name] = values
        return columns
