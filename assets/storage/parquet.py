"""Writing Parquet quickly, a batch at a time."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.storage.threads import cores

ROWS_IN_A_GROUP = 122_880
_ROWS_WORTH_A_THREAD = 50_000
QUICKEST = "lz4"  # for working files
# Readers skip row groups by these. Statistics of other columns only cost time.
_SEARCHED = ("part", "year", "period", "cohort")


def _parquet_writer(file: Path, schema: pa.Schema, compression: str) -> pq.ParquetWriter:
    """Labels are stored as plain text columns, whatever form they had in memory."""
    few = [f.name for f in schema if not pa.types.is_floating(f.type) and f.name != "cell"]
    if compression == QUICKEST:  # a dictionary of numbers takes three times as long to write
        few = [f.name for f in schema if not pa.types.is_primitive(f.type)]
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

    def __init__(self, file: Path, thread: ThreadPoolExecutor, compression: str) -> None:
        self._compression = compression
        self.file = file
        self.rows = 0
        self.groups = 0
        self._thread = thread
        self.writer: pq.ParquetWriter | None = None
        self._writing: Future[None] | None = None

    def write(self, batch: pa.Table) -> None:
        self.writer = self.writer or _parquet_writer(self.file, batch.schema, self._compression)
        self.wait()
        if len(batch):
            size = math.ceil(len(batch) / max(len(batch) // ROWS_IN_A_GROUP, 1))
            if len(batch) < _ROWS_WORTH_A_THREAD or cores() == 1:
                self.writer.write_table(batch, size)
            else:
                self._writing = self._thread.submit(self.writer.write_table, batch, size)
            self.groups += math.ceil(len(batch) / size)
        self.rows += len(batch)

    def wait(self) -> None:
        if self._writing:
            self._writing.result()


@contextmanager
def writing_batches(file: Path, compression: str = "snappy") -> Iterator[BatchWriter]:
    thread = ThreadPoolExecutor(1)
    batches = BatchWriter(file, thread, compression)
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
