"""The one way from arrays to a declared table. Labels stay as codes until they are in the file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from popaccounts.assets.storage import parquet
from popaccounts.assets.storage.encoding import Labels, Values
from popaccounts.assets.storage.parquet import ParquetWriter, in_groups, writing_file
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables.table import Column, Table

_EMPTY = np.iinfo(np.int32).min  # a whole number or a code that is not there


@dataclass(frozen=True)
class Labelled:
    """A column of text that is on no axis, as positions in a list of labels."""

    labels: Sequence[str]
    positions: Any


def positions(shape: tuple[int, ...]) -> list[Any]:
    """Each axis's positions, shaped to broadcast against an array."""
    return list(np.indices(shape, sparse=True))


class TableWriter:
    def __init__(self, table: Table, axes: Axes, file: ParquetWriter) -> None:
        self.table = table
        self.axes = axes
        self.file = file
        self.rows = 0
        self._waiting: list[dict[str, Any]] = []  # each column is flat, or one value for all
        self._sizes: list[int] = []
        self._codes: dict[str, dict[str, int]] = {}
        self._on_axes: dict[str, Labels] = {}

    def add(self, columns: Mapping[str, Any], keep: Any = True) -> None:
        """Append the cells of arrays that broadcast together.

        A column on an axis is given as its codes, and `cohort` follows from the year and the age.
        Other text is one string or `Labelled`. In an optional column, None and NaN are empty.
        """
        known = self.table.by_name
        given = {name: self._as_numbers(name, v) for name, v in columns.items() if name in known}
        arrays = {n: v for n, v in given.items() if isinstance(v, np.ndarray) and v.ndim}
        shapes = {values.shape for values in arrays.values()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        kept = None if keep is True else np.broadcast_to(keep, shape)
        rows = int(np.prod(shape) if kept is None else np.count_nonzero(kept))
        for name, values in arrays.items():
            every = values if values.shape == shape else np.broadcast_to(values, shape)
            given[name] = every.reshape(-1) if kept is None else every[kept]
        if "cohort" in self.table.by_name:
            years = self.axes.birth_years(np.asarray(given["year"]), np.asarray(given["age"]))
            given["cohort"] = years.filled(_EMPTY)
        if rows:
            self._waiting.append(given)
            self._sizes.append(rows)
        self.rows += rows
        if self.rows - self.file.rows >= parquet.ROWS_IN_A_GROUP:
            self.flush()

    def flush(self) -> None:
        """End a row group here."""
        if not self._waiting:
            return
        columns = {column.name: self._joined(column) for column in self.table.columns}
        rows = sum(self._sizes)
        for own in in_groups(rows):
            some = {name: _some(values, own, rows) for name, values in columns.items()}
            self.file.write_group(some, own.stop - own.start)
        self._waiting = []
        self._sizes = []

    def _as_numbers(self, name: str, values: Any) -> Any:
        if isinstance(values, np.ndarray | int | float | np.generic):
            return values
        if values is None:
            return np.nan if name in self.table.figures else _EMPTY
        if isinstance(values, str):
            return self._code(name, values)
        if isinstance(values, Labelled):
            codes = [self._code(name, label) for label in values.labels]
            is_same = codes == list(range(len(codes)))
            return np.asarray(values.positions) if is_same else np.take(codes, values.positions)
        return np.asarray(values)

    def _code(self, name: str, label: str) -> int:
        """An axis's labels keep their codes, and others follow them."""
        if name not in self._codes:
            axis = self.table.by_name[name].axis
            labels, first = self.axes.labels(axis) if axis else ((), 0)
            self._codes[name] = {text: code for code, text in enumerate(labels, first)}
        codes = self._codes[name]
        return codes.setdefault(label, next(iter(codes.values()), 0) + len(codes))

    def _joined(self, column: Column) -> Values:
        pieces = [block[column.name] for block in self._waiting]
        lengths = None
        if not any(isinstance(piece, np.ndarray) and piece.ndim for piece in pieces):
            is_one = pieces.count(pieces[0]) == len(pieces)
            values = np.array(pieces[:1] if is_one else pieces)
            lengths = np.array([sum(self._sizes)] if is_one else self._sizes)
        elif len(pieces) == 1:
            values = pieces[0]
        else:
            sized = zip(pieces, self._sizes, strict=True)
            values = np.concatenate([p if np.ndim(p) else np.full(size, p) for p, size in sized])
        if pa.types.is_floating(column.type):
            return Values(values, lengths, ~np.isnan(values) if column.optional else None)
        if values.dtype.kind == "f":
            values = np.nan_to_num(values, nan=_EMPTY).astype(np.int64)
        if not pa.types.is_string(column.type):
            return Values(values, lengths, values > _EMPTY if column.optional else None)
        labels, first = self._labels(column)
        present = values >= first if column.optional else None
        return Values(values - first if first else values, lengths, present, labels)

    def _labels(self, column: Column) -> tuple[Labels, int]:
        """With the code of the first."""
        if codes := self._codes.get(column.name):
            return Labels(list(codes)), next(iter(codes.values()))
        labels, first = self.axes.labels(column.axis) if column.axis else ((), 0)
        return self._on_axes.setdefault(column.axis or "", Labels(labels)), first


def _some(column: Values, own: slice, rows: int) -> Values:
    if own.stop - own.start == rows:
        return column
    lengths = None
    chosen: Any = own
    if column.lengths is not None:
        lengths = np.diff(column.lengths.cumsum().clip(own.start, own.stop), prepend=own.start)
        chosen = lengths > 0
        lengths = lengths[chosen]
    present = None if column.present is None else column.present[chosen]
    return Values(column.values[chosen], lengths, present, column.labels)


@contextmanager
def writing(folder: Path, table: Table, axes: Axes) -> Iterator[TableWriter]:
    # Columns that can have no empty cell are quicker to read.
    fields = (pa.field(c.name, c.type, c.optional or not table.working) for c in table.columns)
    with writing_file(
        folder / f"{table.name}.parquet", pa.schema(fields), not table.working
    ) as file:
        writer = TableWriter(table, axes, file)
        yield writer
        writer.flush()
