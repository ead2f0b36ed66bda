"""Writing Parquet quickly: labels stay as positions until they are in the file."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ROWS_IN_A_GROUP = 122_880
# Readers skip row groups by these. Statistics of other columns only cost time.
_SEARCHED = ("part", "year", "period", "cohort")
Labels = Mapping[str, Sequence[str | None]]


def coded(positions: Any, labels: Sequence[str | None]) -> pa.DictionaryArray:
    """A column of text. A label of None is an empty cell."""
    if not isinstance(positions, pa.Array):
        empty = positions == labels.index(None) if None in labels else None
        narrow = np.min_scalar_type(-len(labels) - 1)
        positions = pa.array(positions.astype(narrow, copy=False), mask=empty)
    texts = pa.array([label or "" for label in labels], pa.string())
    return pa.DictionaryArray.from_arrays(positions, texts, safe=False)


def labelled(columns: Mapping[str, Any], schema: pa.Schema, labels: Labels) -> pa.Table:
    """The columns in `labels` are given as positions."""
    arrays = [
        coded(columns[field.name], labels[field.name])
        if field.name in labels
        else pa.array(columns[field.name], field.type)
        for field in schema
    ]
    return pa.table(arrays, names=schema.names)


def as_working(rows: pa.Table, optional: Sequence[str] = ()) -> pa.Table:
    """Columns that can have no empty cell are quicker to write and to read."""
    fields = [field.with_nullable(field.name in optional) for field in rows.schema]
    return pa.table(rows.columns, pa.schema(fields))


def parquet_writer(file: Path, schema: pa.Schema, compression: str = "snappy") -> pq.ParquetWriter:
    """Labels are stored as plain text columns, whatever form they had in memory."""
    few = [f.name for f in schema if not pa.types.is_floating(f.type) and f.name != "cell"]
    return pq.ParquetWriter(
        file,
        schema,
        store_schema=False,
        compression=compression,
        use_dictionary=few,
        write_statistics=[name for name in _SEARCHED if name in schema.names],
        write_batch_size=ROWS_IN_A_GROUP,
    )


class BatchWriter:
    """Writes each batch while the next is made. The first sets the file's columns."""

    def __init__(self, file: Path, thread: ThreadPoolExecutor) -> None:
        self.file, self.rows, self._thread = file, 0, thread
        self.writer: pq.ParquetWriter | None = None
        self._writing: Future[None] | None = None

    def write(self, batch: pa.Table) -> None:
        self.writer = self.writer or parquet_writer(self.file, batch.schema)
        self.wait()
        if len(batch):
            size = math.ceil(len(batch) / max(len(batch) // ROWS_IN_A_GROUP, 1))
            self._writing = self._thread.submit(self.writer.write_table, batch, size)
        self.rows += len(batch)

    def wait(self) -> None:
        if self._writing:
            self._writing.result()


@contextmanager
def writing_batches(file: Path) -> Iterator[BatchWriter]:
    thread = ThreadPoolExecutor(1)
    batches = BatchWriter(file, thread)
    try:
        yield batches
        batches.wait()
    finally:
        thread.shutdown()
        if batches.writer:
            batches.writer.close()


def write_batches(file: Path, batches: Iterable[pa.Table]) -> int:
    """Returns the number of rows."""
    with writing_batches(file) as writer:
        for batch in batches:
            writer.write(batch)
    return writer.rows
