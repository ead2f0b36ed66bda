"""One pass over Parquet files in numpy, with text as codes.

Where keys are positions, sums need no hash table.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.storage.keys import Columns, Groups

EMPTY = -9_999  # for a whole number that is null
_FEWEST_ROWS = 100_000
_MOST_ROWS = 250_000
_SUMS_KEPT_APART = 2_000_000


@dataclass(frozen=True)
class Sums:
    """`values` gives the columns to be added up, and any keys that are not stored. It `reads` some
    more columns, in which the codes of text are the positions in its `labels`."""

    keys: tuple[str, ...]
    reads: tuple[str, ...]
    values: Callable[[Columns], Mapping[str, Any]] | None = None
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)


class Scan:
    """Some columns of files that all have them. `wanted` chooses row groups by their metadata.

    An empty figure is 0, as a sum in SQL takes it. `nulls` counts them.
    """

    def __init__(
        self,
        files: Sequence[Path],
        columns: Sequence[str] = (),
        sums: Mapping[str, Sums] | None = None,
        wanted: Callable[[pq.RowGroupMetaData], bool] | None = None,
    ) -> None:
        self.nulls = Counter[str]()
        self._files = files
        self._sums = sums or {}
        self._wanted = wanted
        self._codes: dict[str, dict[str | None, int]] = {}
        self._found: dict[str, list[Columns]] = {name: [] for name in self._sums}
        self._dictionaries: dict[str, tuple[pa.Array, Any]] = {}
        self._first = pq.read_metadata(files[0])
        stored = self._first.schema.to_arrow_schema()
        for own in self._sums.values():
            columns = [*columns, *own.reads, *(key for key in own.keys if key in stored.names)]
            for name, labels in own.labels.items():
                self._codes[name] = {label: code for code, label in enumerate(labels)}
        self._columns = list(dict.fromkeys(columns))
        self._texts = [name for name in self._columns if stored.field(name).type == pa.string()]

    def __iter__(self) -> Iterator[Columns]:
        """At least one batch, though it be empty. The sums are taken on the way."""
        for tables in self._tables():
            columns = {name: self._array(tables, name) for name in self._columns}
            for name, sums in self._sums.items():
                self._add(self._found[name], sums, columns)
            yield columns

    def sums(self) -> dict[str, pa.Table]:
        """A table for each, with its keys as they are stored."""
        for _ in self if not all(self._found.values()) else ():
            pass
        return {name: self._table(self._found[name], own.keys) for name, own in self._sums.items()}

    def _tables(self) -> Iterator[list[pa.Table]]:
        waiting: list[pa.Table] = []
        for path in self._files:
            metadata = self._first if path is self._files[0] else pq.read_metadata(path)
            file = pq.ParquetFile(path, metadata=metadata, read_dictionary=self._texts)
            for groups in self._neighbours(metadata):
                waiting.append(file.read_row_groups(groups, self._columns, use_threads=False))
                if sum(map(len, waiting)) >= _FEWEST_ROWS:
                    yield waiting
                    waiting = []
        yield waiting or [file.read_row_groups([], self._columns)]

    def _neighbours(self, metadata: pq.FileMetaData) -> Iterator[list[int]]:
        groups: list[int] = []
        rows = 0
        for number in range(metadata.num_row_groups):
            group = metadata.row_group(number)
            if self._wanted and not self._wanted(group):
                continue
            if groups and rows + group.num_rows > _MOST_ROWS:
                yield groups
                groups = []
                rows = 0
            groups.append(number)
            rows += group.num_rows
        yield from [groups] if groups else []

    def _array(self, tables: Sequence[pa.Table], name: str) -> Any:
        chunks = [chunk for table in tables for chunk in table[name].chunks]
        chunks = chunks or [pa.array([], tables[0][name].type)]
        pieces = [
            self._coded(name, c) if name in self._texts else self._plain(name, c) for c in chunks
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _plain(self, name: str, values: pa.Array) -> Any:
        if values.null_count:
            self.nulls[name] += values.null_count
            is_figure = pa.types.is_floating(values.type)
            values = values.fill_null(0) if is_figure else values.cast("int64").fill_null(EMPTY)
        return values.to_numpy(zero_copy_only=False)

    def _coded(self, name: str, values: pa.DictionaryArray) -> Any:
        """A label keeps its code for the whole scan."""
        known = self._codes.setdefault(name, {})
        if values.null_count == len(values):
            return np.full(len(values), known.setdefault(None, len(known)), np.int32)
        last, codes = self._dictionaries.get(name, (None, None))
        if last is None or not last.equals(values.dictionary):
            labels = values.dictionary.to_pylist()
            codes = np.array([known.setdefault(label, len(known)) for label in labels], np.int32)
            self._dictionaries[name] = values.dictionary, codes
        indices = values.indices
        if indices.null_count:
            indices = indices.fill_null(len(codes))
            codes = np.append(codes, np.int32(known.setdefault(None, len(known))))
        if (codes[1:] - codes[:-1] == 1).all():
            return indices.to_numpy() + codes[0] if codes[0] else indices.to_numpy()
        return codes.take(indices.to_numpy())

    def _add(self, found: list[Columns], sums: Sums, columns: Columns) -> None:
        keys = {key: columns[key] for key in sums.keys if key in columns}
        with np.errstate(invalid="ignore", over="ignore"):
            values = sums.values(columns) if sums.values else {n: columns[n] for n in sums.reads}
        found.append(_grouped([keys | dict(values)], sums.keys))
        sizes = [len(part[sums.keys[0]]) for part in found]
        if sum(sizes[1:]) > max(sizes[0], _SUMS_KEPT_APART):
            found[:] = [_grouped(found, sums.keys)]

    def _table(self, found: list[Columns], keys: tuple[str, ...]) -> pa.Table:
        def stored(name: str, values: Any) -> Any:
            if name not in self._texts:
                return values
            return pa.array(self._codes.get(name, {}), pa.string()).take(values)

        columns = found[0] if len(found) == 1 else _grouped(found, keys)
        table = pa.table({name: stored(name, values) for name, values in columns.items()})
        return pa.Table.from_batches(table.to_batches(_FEWEST_ROWS), table.schema)


def _grouped(parts: Sequence[Columns], keys: tuple[str, ...]) -> Columns:
    rows = parts[0]
    if len(parts) > 1:
        rows = {name: np.concatenate([part[name] for part in parts]) for name in rows}
    groups = Groups(rows, keys)
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite shows in the sums
        return groups.keys | {name: groups.sums(rows[name]) for name in rows if name not in keys}
