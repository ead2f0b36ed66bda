"""Counting records by coded keys, and writing the counts as tidy CSV a span at a time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from popaccounts.engine.arrays import Ints

Labels = Mapping[str, Sequence[str]]  # for each key column, the label of each code

_ROWS_AT_ONCE = 500_000
_BARE = csv.WriteOptions(include_header=False, quoting_style="none", batch_size=16_384)


class CsvTable:
    """A file whose rows are a year, labelled keys and whole numbers."""

    def __init__(self, path: Path, labels: Labels, values: Sequence[str] = ("count",)) -> None:
        self.shape = tuple(len(column) for column in labels.values())
        self._path = path
        self._header = ["year", *labels, *values]
        self._labels = [pa.array(column, pa.string()) for column in labels.values()]
        path.write_bytes(f"{','.join(self._header)}\n".encode())

    def write(self, year: int, cells: Ints, *values: Ints) -> None:
        """Append a row for each of `cells`, which are flat positions in `shape`."""
        with self._path.open("ab") as file:
            for first in range(0, len(cells), _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                codes = np.unravel_index(cells[rows], self.shape)
                keys = [labels.take(code) for labels, code in zip(self._labels, codes, strict=True)]
                columns = [np.full(len(codes[0]), year), *keys, *(value[rows] for value in values)]
                csv.write_csv(pa.table(columns, names=self._header), file, _BARE)

    def write_all(self, year: int, *values: Ints) -> None:
        """Append every cell of arrays that have the table's shape, zeros included."""
        self.write(year, np.arange(values[0].size), *(value.ravel() for value in values))


class Tally:
    """Counts for only the cells that have had a record, in order."""

    def __init__(self) -> None:
        self.cells: Ints = np.zeros(0, np.int64)
        self.counts: Ints = np.zeros(0, np.int64)

    def add(self, cells: Ints, sign: int) -> None:
        distinct, repeats = np.unique(cells, return_counts=True)
        cells = np.concatenate([self.cells, distinct])
        order = np.argsort(cells, kind="stable")  # merges two sorted runs in one pass
        cells = cells[order]
        counts = np.concatenate([self.counts, sign * repeats])[order]
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        self.cells = cells[firsts]
        self.counts = np.add.reduceat(counts, firsts)
