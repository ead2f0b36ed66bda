"""Writing a Parquet file of numbers and labels, a row group at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.storage import thrift
from popaccounts.assets.storage.encoding import (
    DICTIONARY,
    PLAIN,
    RUNS,
    STEPS,
    Labels,
    Pages,
    Values,
    encoded,
)
from popaccounts.assets.storage.thrift import Value, binary, i32, i64, listed, struct

MAGIC = b"PAR1"
ROWS_IN_A_GROUP = 122_880
# These numbers, and those of the fields below, are the format's own.
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
_INT32, _INT64, _DOUBLE, _BYTE_ARRAY = 1, 2, 5, 6
_TYPES = {
    pa.int8(): (_INT32, "<i4", 15),
    pa.int16(): (_INT32, "<i4", 16),
    pa.int32(): (_INT32, "<i4", None),
    pa.int64(): (_INT64, "<i8", None),
    pa.float64(): (_DOUBLE, "<f8", None),
    pa.string(): (_BYTE_ARRAY, "<i4", 0),
}
_ENCODINGS = {
    own: listed(thrift.I32, [i32(code) for code in sorted({PLAIN, RUNS, own})])
    for own in (PLAIN, STEPS, DICTIONARY)
}
_BYTES_WORTH_COMPRESSING = 1_000
_BYTES_TRIED = 20_000
_SHARE_WORTH_UNPACKING = 0.8
_snappy = pa.Codec("snappy")


class ParquetWriter:
    def __init__(self, stream: BinaryIO, schema: pa.Schema, compress: bool) -> None:
        self.rows = 0
        self.schema = schema
        self._stream = stream
        self._compress = compress
        self._fields = [(f.name, *_TYPES[f.type], f.nullable) for f in schema]
        self._groups: list[Value] = []
        self._at = stream.write(MAGIC)

    @property
    def groups(self) -> int:
        return len(self._groups)

    def write_group(self, columns: Mapping[str, Values], rows: int) -> None:
        start = self._at
        chunks = [
            self._chunk(name, kind, encoded(columns[name], np.dtype(dtype), nullable, rows), rows)
            for name, kind, dtype, _, nullable in self._fields
        ]
        size = i64(self._at - start)
        fields = {1: listed(thrift.STRUCT, chunks), 2: size, 3: i64(rows), 5: i64(start), 6: size}
        self._groups.append(struct(fields))
        self.rows += rows

    def write(self, table: pa.Table) -> None:
        for own in in_groups(len(table)):
            rows = table[own]
            self.write_group({name: values_of(rows[name]) for name in self.schema.names}, len(rows))

    def _chunk(self, name: str, kind: int, pages: Pages, rows: int) -> Value:
        start = self._at
        data = b"".join(pages.data)
        is_packed = self._compress and _shrinks(data)
        has_dictionary = pages.encoding == DICTIONARY
        whole = 0
        if has_dictionary:
            header = struct({1: i32(pages.entries), 2: i32(PLAIN)})
            whole += self._page(_DICTIONARY_PAGE, {7: header}, pages.dictionary, is_packed)
        data_start = self._at
        header = struct({1: i32(rows), 2: i32(pages.encoding), 3: i32(RUNS), 4: i32(RUNS)})
        whole += self._page(_DATA_PAGE, {5: header}, data, is_packed)
        least, greatest = map(binary, pages.bounds) if pages.bounds else (None, None)
        described = {
            1: i32(kind),
            2: _ENCODINGS[pages.encoding],
            3: listed(thrift.BINARY, [binary(name.encode())]),
            4: i32(is_packed),
            5: i64(rows),
            6: i64(whole),
            7: i64(self._at - start),
            9: i64(data_start),
            11: i64(start) if has_dictionary else None,
            12: struct({3: i64(pages.nulls), 5: greatest, 6: least}),
        }
        return struct({2: i64(0), 3: struct(described)})

    def _page(self, kind: int, more: dict[int, Value], data: bytes, is_packed: bool) -> int:
        """Returns its size before compression."""
        stored = _snappy.compress(data) if is_packed else data
        _, header = struct({1: i32(kind), 2: i32(len(data)), 3: i32(len(stored)), **more})
        self._at += self._stream.write(header) + self._stream.write(stored)
        return len(header) + len(data)

    def close(self) -> None:
        empty = struct({})
        columns = [struct({4: binary(b"schema"), 5: i32(len(self._fields))})]
        for name, kind, _, meaning, nullable in self._fields:
            fields = {1: i32(kind), 3: i32(nullable), 4: binary(name.encode())}
            columns.append(struct(fields | ({} if meaning is None else {6: i32(meaning)})))
        _, footer = struct(
            {
                1: i32(2),
                2: listed(thrift.STRUCT, columns),
                3: i64(self.rows),
                4: listed(thrift.STRUCT, self._groups),
                6: binary(b"popaccounts"),
                7: listed(thrift.STRUCT, [struct({1: empty})] * len(self._fields)),
            }
        )
        self._stream.write(footer + len(footer).to_bytes(4, "little") + MAGIC)


def in_groups(rows: int) -> list[slice]:
    size = math.ceil(rows / max(rows // ROWS_IN_A_GROUP, 1)) or 1
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]


def _shrinks(data: bytes) -> bool:
    """Estimates have no digits to spare, and readers would unpack them for nothing."""
    if len(data) < _BYTES_WORTH_COMPRESSING:
        return False
    middle = memoryview(data)[max(len(data) - _BYTES_TRIED, 0) // 2 :][:_BYTES_TRIED]
    return bool(len(_snappy.compress(middle)) < _SHARE_WORTH_UNPACKING * len(middle))


def values_of(column: pa.ChunkedArray) -> Values:
    array: Any = column.combine_chunks()
    present = array.is_valid().to_numpy(zero_copy_only=False) if array.null_count else None
    labels = None
    if not pa.types.is_primitive(array.type):
        array = pc.dictionary_encode(array)
        labels = Labels(array.dictionary.to_pylist())
        array = array.indices
    return Values(array.fill_null(0).to_numpy(), None, present, labels)


@contextmanager
def writing_file(file: Path, schema: pa.Schema, compress: bool = True) -> Iterator[ParquetWriter]:
    with file.open("wb", buffering=2**16) as stream:
        writer = ParquetWriter(stream, schema, compress)
        yield writer
        writer.close()


def write_batches(file: Path, batches: Iterable[pa.Table]) -> int:
    """The first sets the columns, with labels as plain text. Returns the number of rows."""
    rest = iter(batches)
    first = next(rest)
    fields = (
        f if pa.types.is_primitive(f.type) else f.with_type(pa.string()) for f in first.schema
    )
    with writing_file(file, pa.schema(fields)) as writer:
        for batch in chain([first], rest):
            writer.write(batch)
    return writer.rows
