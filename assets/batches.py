"""Large tables written in batches, with their labels put on last.

SQL sorts and sums whole-number positions several times faster than text, and memory then follows
the batch, not the table.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.data_contracts.tables import Table

_ROWS_IN_A_BATCH = 3_000_000
_ROWS_IN_A_GROUP = 122_880
Labels = Mapping[str, Sequence[str]]


def spans(items: int, rows: int) -> Iterator[tuple[int, int]]:
    """The first and last period or age of each batch, given the rows of all together."""
    length = max(items * _ROWS_IN_A_BATCH // max(rows, 1), 1)
    return ((first, min(first + length, items) - 1) for first in range(0, items, length))


def labelled(batch: pa.Table, table: Table, labels: Labels) -> pa.Table:
    columns = [
        pa.DictionaryArray.from_arrays(
            batch[column.name].cast(pa.int32()).combine_chunks(),
            pa.array(labels[column.name], pa.string()),
        )
        if column.name in labels
        else batch[column.name].cast(column.type)
        for column in table.schema
    ]
    return pa.table(columns, names=table.schema.names)


def write_batches(file: Path, batches: Iterable[pa.Table]) -> int:
    """Each batch is written while the next is made. Returns the number of rows."""
    writer, rows = None, 0
    writing: Future[None] | None = None
    try:
        with ThreadPoolExecutor(1) as thread:
            for batch in batches:
                writer = writer or parquet_writer(file, batch.schema)
                if writing:
                    writing.result()
                writing = thread.submit(writer.write_table, batch, _ROWS_IN_A_GROUP)
                rows += len(batch)
            if writing:
                writing.result()
    finally:
        if writer:
            writer.close()
    return rows


def parquet_writer(file: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Labels are stored as plain text columns, whatever form they had in memory."""
    keys = [column.name for column in schema if not pa.types.is_floating(column.type)]
    return pq.ParquetWriter(
        file, schema, store_schema=False, use_dictionary=keys, write_statistics=keys[:4]
    )
