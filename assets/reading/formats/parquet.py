"""Parquet, a batch at a time. A row's line is its position, from 1."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.formats.packing import Content
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.errors import InputError

_ROWS_IN_A_BATCH = 500_000


def read_parquet(content: Content) -> Grid:
    """The names of the columns make a row of their own, on line 0."""
    try:
        with pq.ParquetFile(content.path or pa.BufferReader(content.whole())) as file:
            names = [name for name in file.schema_arrow.names if not name.startswith("__index_")]
            cells = file.metadata.num_rows * len(names)
            limits.check(cells, limits.STREAMED_CELLS, "cells", content.name)
            parts = [[TextColumn.of([name])] for name in names]
            for batch in file.iter_batches(_ROWS_IN_A_BATCH, columns=names, use_threads=False):
                for part, values in zip(parts, batch.columns, strict=True):
                    part.append(_as_text(values))
        columns = [TextColumn.stacked(part) for part in parts]
        return Grid(content.name, columns, np.arange(len(columns[0]), dtype=np.int32), decimal=".")
    except (pa.ArrowException, OSError, ValueError, IndexError) as error:
        problem = f"cannot be read as Parquet ({str(error).strip()[:100]})"
        remedy = "Write it again, with a number, a date or text in each cell."
        raise InputError(problem, remedy, content.name) from None


def _as_text(values: pa.Array) -> TextColumn:
    coded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
    labels = coded.dictionary
    if pa.types.is_floating(labels.type):
        labels = pc.if_else(pc.is_nan(labels), None, labels)
    texts = pa.concat_arrays([labels.cast(pa.string()).fill_null(""), pa.array([""])])
    texts.validate(full=True)
    codes = coded.indices.cast(pa.int32()).fill_null(len(labels))
    return TextColumn.coded(texts, codes.to_numpy())
