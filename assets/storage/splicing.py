"""Joining row groups of Parquet files without decoding them, which no library here can do.

Their bytes are copied, and the positions in the footer moved. A footer is Thrift's compact form.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import pyarrow.parquet as pq

from popaccounts.assets.storage.parquet import MAGIC
from popaccounts.assets.storage.thrift import BINARY, BYTE, DOUBLE, I16, I64, LIST, STRUCT, varint

# Fields by their numbers in the format's FileMetaData, and the positions within a RowGroup.
_ROWS, _ROW_GROUPS = 3, 4
_POSITIONS = {(5,), (1, 2), (1, 3, 9), (1, 3, 10), (1, 3, 11)}
_ORDINAL = (7,)
_ELSEWHERE = {(1, 1), (1, 4), (1, 6), (1, 3, 14)}  # other files, page indexes and Bloom filters
_HOLDERS = {(), (1,), (1, 3)}


class _Number(NamedTuple):
    """Where one stands in a footer."""

    path: tuple[int, ...]
    start: int
    end: int
    value: int


class _Footer:
    def __init__(self, file: Path) -> None:
        with file.open("rb") as stream:
            stream.seek(-8, 2)
            length = int.from_bytes(stream.read(4), "little")
            stream.seek(-8 - length, 2)
            self.data = stream.read(length)
        self.metadata = pq.read_metadata(file)
        self.groups: list[tuple[int, int, list[_Number]]] = []
        at = field = 0
        while self.data[at]:
            field, kind, start = self._field(at, field)
            if field == _ROW_GROUPS:
                self.head = self.data[:start]
                at = self._row_groups(start)
                self.tail = self.data[at:]
                return
            at = self._skip(start, kind, None, [])
            if field == _ROWS:
                self.rows_at = start, at
        raise ValueError(f"{file} lists no row groups")

    def _row_groups(self, at: int) -> int:
        size, _, at = self._list(at)
        for _ in range(size):
            numbers: list[_Number] = []
            end = self._skip(at, STRUCT, (), numbers)
            self.groups.append((at, end, numbers))
            at = end
        return at

    def _varint(self, at: int) -> tuple[int, int]:
        value = shift = 0
        while self.data[at] > 127:
            value |= (self.data[at] & 127) << shift
            shift += 7
            at += 1
        return value | self.data[at] << shift, at + 1

    def _field(self, at: int, last: int) -> tuple[int, int, int]:
        step, kind = divmod(self.data[at], 16)
        if step:
            return last + step, kind, at + 1
        number, at = self._varint(at + 1)
        return number >> 1, kind, at

    def _list(self, at: int) -> tuple[int, int, int]:
        size, kind = divmod(self.data[at], 16)
        size, at = self._varint(at + 1) if size == 15 else (size, at + 1)
        return size, kind, at

    def _skip(self, at: int, kind: int, path: tuple[int, ...] | None, found: list[_Number]) -> int:
        """Past one value, noting the numbers that must change."""
        data = self.data
        if I16 <= kind <= I64:
            if path in _POSITIONS or path == _ORDINAL:
                value, end = self._varint(at)
                found.append(_Number(path, at, end, value >> 1))
            while data[at] > 127:
                at += 1
            return at + 1
        if kind == STRUCT:
            field = 0
            holder = path if path in _HOLDERS else None
            while data[at]:
                field, kind, at = self._field(at, field)
                inner = None if holder is None else (*holder, field)
                if inner in _ELSEWHERE:
                    raise ValueError("a row group that has an index cannot be moved")
                at = self._skip(at, kind, inner, found) if kind >= BYTE else at
            return at + 1
        if kind == LIST:
            size, kind, at = self._list(at)
            for _ in range(size):
                at = self._skip(at, kind, path, found)
            return at
        if kind == BINARY:
            return sum(self._varint(at))
        return at + {1: 1, 2: 1, BYTE: 1, DOUBLE: 8}[kind]

    def moved(self, group: int, by: int, ordinal: int) -> bytes:
        at, end, numbers = self.groups[group]
        pieces = []
        for number in numbers:
            # A position of 0 stands for none.
            value = ordinal % 2**15 if number.path == _ORDINAL else number.value + by
            is_none = number.path != _ORDINAL and not number.value
            pieces += [self.data[at : number.start], varint(0 if is_none else 2 * value)]
            at = number.end
        return b"".join([*pieces, self.data[at:end]])

    def span(self, group: int) -> tuple[int, int]:
        """The row group's first byte, and the one after its last."""
        own = self.metadata.row_group(group)
        first = own.column(0)
        last = own.column(own.num_columns - 1)
        starts = [c.dictionary_page_offset or c.data_page_offset for c in (first, last)]
        return starts[0], starts[1] + last.total_compressed_size


def splice(target: Path, pieces: Sequence[tuple[Path, Iterable[int] | None]]) -> int:
    """Each piece is a file, and its row groups or None for all. Returns the number of rows."""
    footer_of = lru_cache(None)(_Footer)
    first = footer_of(pieces[0][0])
    groups: list[bytes] = []
    rows = 0
    with target.open("wb") as stream:
        stream.write(MAGIC)
        for file, chosen in pieces:
            footer = footer_of(file)
            if not footer.metadata.schema.equals(first.metadata.schema):
                raise ValueError(f"{file} has other columns than {pieces[0][0]}")
            with file.open("rb") as source:
                for group in range(len(footer.groups)) if chosen is None else chosen:
                    start, end = footer.span(group)
                    groups.append(footer.moved(group, stream.tell() - start, len(groups)))
                    rows += footer.metadata.row_group(group).num_rows
                    _copy(source, start, end, stream)
        before, after = first.rows_at
        listing = bytes([0xF0 | STRUCT]) + varint(len(groups))
        head = first.head[:before] + varint(2 * rows) + first.head[after:]
        length = stream.write(b"".join([head, listing, *groups, first.tail]))
        stream.write(length.to_bytes(4, "little") + MAGIC)
    return rows


def _copy(source: BinaryIO, start: int, end: int, target: BinaryIO) -> None:
    source.seek(start)
    if target.write(source.read(end - start)) != end - start:
        raise ValueError(f"{source.name} is cut short")
