"""Large tables, made a batch at a time so that memory follows the batch.

Their keys are positions, packed into one number. Numpy sorts that five times as fast as DuckDB.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from popaccounts.assets.storage.database import Database
from popaccounts.engine.arrays import Ints

_ROWS_IN_A_BATCH = 3_000_000


def spans(items: int, rows: int) -> Iterator[tuple[int, int]]:
    """The first and last period or age of each batch, given the rows of all together."""
    length = max(items * _ROWS_IN_A_BATCH // max(rows, 1), 1)
    return ((first, min(first + length, items) - 1) for first in range(0, items, length))


class Keys:
    """Columns in their order of sorting, each with its lowest and highest value."""

    def __init__(self, **ranges: tuple[int, int]) -> None:
        self.ranges = ranges
        self.bits = {name: (high - low).bit_length() for name, (low, high) in ranges.items()}

    def sorted(self, database: Database, sql: str, **values: Any) -> dict[str, Any]:
        """The query's other columns and its `key`, in the key's order."""
        packed = "0::BIGINT"
        inside = []
        for name, (low, high) in self.ranges.items():
            packed = f"({packed}) * {2 ** self.bits[name]} + ({name} - ({low}))"
            inside.append(f"{name} BETWEEN {low} AND {high}")
        key = f"CASE WHEN {' AND '.join(inside)} THEN {packed} ELSE -1 END AS key"
        query = f"SELECT {key}, * EXCLUDE ({', '.join(self.ranges)}) FROM ({sql}\n)"
        found = database.arrow(query, **values)
        order = np.argsort(found["key"].to_numpy(), kind="stable")
        columns = {name: found[name].to_numpy().take(order) for name in found.column_names}
        if len(order) and columns["key"][0] < 0:
            raise ValueError(f"a row lies outside the frame, in one of {', '.join(self.ranges)}")
        return columns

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
