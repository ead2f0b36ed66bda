"""One pass over Parquet files in numpy, with text as codes.

Where keys are positions, sums need no hash table.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.storage.groups import Columns, Groups

EMPTY = -9_999  # for a whole number that is null
_ROWS_IN_THE_CACHE = 100_000
_SUMS_KEPT_APART = 2_000_000


class Scan:
    """Some columns of files that all have them. `wanted` chooses row groups by their metadata."""

    def __init__(
        self,
        files: Sequence[Path],
        columns: Sequence[str],
        wanted: Callable[[pq.RowGroupMetaData], bool] | None = None,
    ) -> None:
        self._files = files
        self._columns = list(dict.fromkeys(columns))
        self._wanted = wanted
        self._codes: dict[str, dict[str | None, int]] = {}
        self._texts: list[str] = []

    def code(self, column: str, label: str | None) -> int:
        """A label keeps its code for the whole scan."""
        codes = self._codes.setdefault(column, {})
        return codes.setdefault(label, len(codes))

    def tables(self) -> Iterator[pa.Table]:
        """At least one, though it be empty."""
        waiting: list[pa.Table] = []
        rows = 0
        for path in self._files:
            metadata = pq.read_metadata(path)
            if path is self._files[0]:
                schema = metadata.schema.to_arrow_schema()
                self._texts = [n for n in self._columns if schema.field(n).type == pa.string()]
            file = pq.ParquetFile(path, metadata=metadata, read_dictionary=self._texts)
            for group in range(metadata.num_row_groups):
                if self._wanted and not self._wanted(metadata.row_group(group)):
                    continue
                waiting.append(file.read_row_group(group, self._columns, use_threads=False))
                rows += len(waiting[-1])
                if rows >= _ROWS_IN_THE_CACHE:
                    yield _joined(waiting)
                    waiting = []
                    rows = 0
        yield _joined(waiting) if waiting else file.read_row_groups([], self._columns)

    def array(self, rows: pa.Table, name: str) -> Any:
        """An empty figure is 0, as a sum in SQL takes it."""
        values = rows[name].combine_chunks() if rows[name].num_chunks != 1 else rows[name].chunk(0)
        if name not in self._texts:
            if values.null_count:
                is_figure = pa.types.is_floating(values.type)
                values = values.fill_null(0) if is_figure else values.cast("int64").fill_null(EMPTY)
            return values.to_numpy(zero_copy_only=False)
        labels = values.dictionary.to_pylist()
        indices = values.indices
        if indices.null_count:
            indices = indices.fill_null(len(labels))
            labels.append(None)
        codes = np.array([self.code(name, label) for label in labels], np.int32)
        if len(codes) == 1:
            return np.full(len(indices), codes[0])
        is_same = np.array_equal(codes, np.arange(len(codes)))
        return indices.to_numpy() if is_same else codes.take(indices.to_numpy())

    def sums(self, **wanted: "Sums") -> dict[str, pa.Table]:
        """A table for each, with its keys as they are stored."""
        found: dict[str, list[Columns]] = {name: [] for name in wanted}
        for rows in self.tables():
            columns = {name: self.array(rows, name) for name in self._columns}
            for name, sums in wanted.items():
                own = found[name]
                keys = {key: columns[key] for key in sums.keys if key in columns}
                own.append(_grouped([keys | dict(sums.values(columns))], sums.keys))
                sizes = [len(part[sums.keys[0]]) for part in own]
                if sum(sizes[1:]) > max(sizes[0], _SUMS_KEPT_APART):
                    own[:] = [_grouped(own, sums.keys)]
        return {name: self._table(_grouped(found[name], own.keys)) for name, own in wanted.items()}

    def _table(self, columns: Columns) -> pa.Table:
        def stored(name: str, values: Any) -> Any:
            if name not in self._texts:
                return values
            return pa.array(self._codes.get(name, {}), pa.string()).take(values)

        return pa.table({name: stored(name, values) for name, values in columns.items()})


@dataclass(frozen=True)
class Sums:
    """`values` gives the columns to be added up, and any keys that are not stored."""

    keys: tuple[str, ...]
    values: Callable[[Columns], Mapping[str, Any]]


def _joined(tables: list[pa.Table]) -> pa.Table:
    if len(tables) == 1:
        return tables[0]
    return pa.concat_tables(tables, promote_options="default").unify_dictionaries().combine_chunks()


def _grouped(parts: Sequence[Columns], keys: tuple[str, ...]) -> Columns:
    rows = parts[0]
    if len(parts) > 1:
        rows = {name: np.concatenate([part[name] for part in parts]) for name in rows}
    groups = Groups(rows, keys)
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite shows in the sums
        return groups.keys | {name: groups.sums(rows[name]) for name in rows if name not in keys}
