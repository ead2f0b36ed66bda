"""The one way from arrays to a declared table. Labels stay as codes until they are in the file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from popaccounts.assets.storage.parquet import ROWS_IN_A_GROUP, BatchWriter, writing_batches
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables.table import Column, Table


@dataclass(frozen=True)
class Labelled:
    """A column of text that is on no axis, as positions in a list of labels."""

    labels: Sequence[str]
    positions: Any


def positions(shape: tuple[int, ...]) -> list[Any]:
    """Each axis's positions, shaped to broadcast against an array."""
    return list(np.indices(shape, sparse=True))


class TableWriter:
    def __init__(self, table: Table, axes: Axes, batches: BatchWriter) -> None:
        self.table = table
        self.axes = axes
        self.batches = batches
        self.rows = 0
        self._schema = pa.schema(map(self._in_memory, table.columns))
        self._waiting: list[pa.Table] = []

    def add(self, columns: Mapping[str, Any], keep: Any = True) -> None:
        """Append the cells of arrays that broadcast together.

        A column on an axis is given as its codes, and `cohort` follows from the year and the age.
        Other text is one string or `Labelled`. In an optional column, None and NaN are empty.
        """
        arrays = [c.positions if isinstance(c, Labelled) else c for c in columns.values()]
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        kept = None if keep is True else np.broadcast_to(keep, shape)
        rows = int(np.prod(shape) if kept is None else np.count_nonzero(kept))

        def cells(values: Any) -> Any:
            every = np.broadcast_to(values, shape)
            return np.ascontiguousarray(every).reshape(-1) if kept is None else every[kept]

        def array(column: Column) -> pa.Array:
            if column.name == "cohort":
                years = self.axes.birth_years(cells(columns["year"]), cells(columns["age"]))
                return pa.array(years, column.type)
            values = columns[column.name]
            if values is None:
                return pa.nulls(rows, self._schema.field(column.name).type)
            if isinstance(values, str):
                return _text(np.zeros(rows, np.int32), [values])
            if isinstance(values, Labelled):
                return _text(cells(values.positions), values.labels)
            if column.axis:
                return _text(cells(values), *self.axes.labels(column.axis), column.optional)
            return pa.array(cells(values), column.type, from_pandas=column.optional)

        self._waiting.append(pa.table(list(map(array, self.table.columns)), schema=self._schema))
        self.rows += rows
        if sum(map(len, self._waiting)) >= ROWS_IN_A_GROUP:
            self.flush()

    def flush(self) -> None:
        """End a row group here."""
        waiting = self._waiting or [self._schema.empty_table()]
        self.batches.write(pa.concat_tables(waiting).combine_chunks())
        self._waiting = []

    def _in_memory(self, column: Column) -> pa.Field:
        is_text = pa.types.is_string(column.type)
        kind = pa.dictionary(pa.int32(), pa.string()) if is_text else column.type
        # Columns that can have no empty cell are quicker to write and to read.
        return pa.field(column.name, kind, nullable=column.optional or not self.table.working)


def _text(codes: Any, labels: Sequence[str], first: int = 0, optional: bool = False) -> pa.Array:
    slots = (codes - first if first else codes).astype(np.int32, copy=False)
    indices = pa.array(slots, mask=slots < 0 if optional else None)
    return pa.DictionaryArray.from_arrays(indices, pa.array(labels, pa.string()))


@contextmanager
def writing(folder: Path, table: Table, axes: Axes, **options: Any) -> Iterator[TableWriter]:
    with writing_batches(folder / f"{table.name}.parquet", **options) as batches:
        writer = TableWriter(table, axes, batches)
        yield writer
        writer.flush()
