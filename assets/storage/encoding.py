"""One column of one row group, as the bytes of Parquet's pages.

Keys come in long runs, and labels as codes. A general writer looks at every value all the same,
which was the largest cost of a national run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from popaccounts.assets.storage.keys import in_runs
from popaccounts.assets.storage.thrift import varint
from popaccounts.engine.arrays import Ints, Mask

PLAIN, RUNS, STEPS, DICTIONARY = 0, 3, 5, 8  # the format's numbers for its encodings
_FEW = 32
_BLOCK = 1_024
_MOST_LABELS_COMPARED = 4_096


class Labels:
    """The texts that codes stand for."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts

    @cached_property
    def stored(self) -> list[bytes]:
        texts = (text.encode() for text in self.texts)
        return [len(text).to_bytes(4, "little") + text for text in texts]


@dataclass(frozen=True)
class Values:
    """Numbers, or codes of `labels`. Each stands for as many rows as `lengths` says, or for one.
    Those that are not `present` are empty cells."""

    values: Any
    lengths: Ints | None = None
    present: Mask | None = None
    labels: Labels | None = None

    def take(self, at: Ints) -> "Values":
        """Of one that has no `lengths`."""
        at = at.astype(np.intp, copy=False)
        present = None if self.present is None else self.present.take(at)
        return Values(self.values.take(at), None, present, self.labels)


class Pages(NamedTuple):
    """`bounds` are the least and the greatest value."""

    encoding: int
    data: list[Any]
    dictionary: bytes = b""
    entries: int = 0
    nulls: int = 0
    bounds: tuple[bytes, bytes] | None = None


def encoded(column: Values, dtype: np.dtype[Any], nullable: bool, rows: int) -> Pages:
    """`dtype` is that of the stored numbers."""
    values = column.values
    if dtype.kind == "f":  # as bits, which tell -0 from 0, and make NaN equal to itself
        values = np.asarray(values, dtype).view(np.int64)
    levels, values, lengths = _without_nulls(column, values, nullable, rows)
    count = len(values) if lengths is None else int(lengths.sum())
    if not count:
        return Pages(PLAIN, levels, nulls=rows)
    if lengths is None:
        values, lengths = in_runs(values)
    bounds = None
    if dtype.kind == "f":
        pages = _figures(values) if lengths is None else _listed(values, lengths)
    elif column.labels:
        pages = _labels(values, lengths, column.labels.stored)
        bounds = _first_and_last(column.labels.stored, values)
    else:
        low, high = _ends(values)
        bounds = dtype.type(low).tobytes(), dtype.type(high).tobytes()
        if lengths is None:
            pages = _whole_numbers(values, low, high, dtype)
        else:
            pages = _listed(values.astype(dtype), lengths)
    return Pages(pages.encoding, levels + pages.data, *pages[2:4], rows - count, bounds)


def _without_nulls(
    column: Values, values: Any, nullable: bool, rows: int
) -> tuple[list[Any], Any, Ints | None]:
    """Which rows have a value, as Parquet stores that, and the values and lengths that are left."""
    present = column.present
    lengths = column.lengths
    if present is None or present.all():
        levels = varint(rows << 1) + b"\1"
    elif not nullable:
        raise ValueError("a column that must be filled has an empty cell")
    elif lengths is None:
        levels = varint(-(-rows // 8) << 1 | 1) + np.packbits(present, bitorder="little").tobytes()
        values = values[present]
    else:
        levels = _runs(present.astype(np.uint8), lengths)
        values = values[present]
        lengths = lengths[present]
    return [len(levels).to_bytes(4, "little") + levels] * nullable, values, lengths


def _ends(values: Any) -> tuple[int, int]:
    if len(values) > _FEW:
        return int(values.min()), int(values.max())
    few = values.tolist()
    return min(few), max(few)


def _first_and_last(stored: Sequence[bytes], codes: Ints) -> tuple[bytes, bytes] | None:
    if len(codes) > _MOST_LABELS_COMPARED:
        return None
    texts = [stored[code][4:] for code in set(codes.tolist())]
    return min(texts), max(texts)


def _labels(codes: Ints, lengths: Ints | None, stored: Sequence[bytes]) -> Pages:
    low, high = _ends(codes)
    if low < 0 or high >= len(stored):
        raise ValueError(f"no label has the code {low if low < 0 else high}")
    dictionary = b"".join(stored[low : high + 1])
    return Pages(DICTIONARY, _positions(codes, low, high, lengths), dictionary, high - low + 1)


def _listed(values: Any, lengths: Ints) -> Pages:
    """Runs of numbers."""
    known, at = (values, np.zeros(1, int))
    if len(values) > 1:
        known, at = np.unique(values, return_inverse=True)
    return Pages(
        DICTIONARY, _positions(at, 0, len(known) - 1, lengths), known.tobytes(), len(known)
    )


def _figures(bits: Ints) -> Pages:
    """A source's counts are mostly small whole numbers."""
    values = bits.view(np.float64)
    if len(bits) > _BLOCK and all(map(float.is_integer, values[:_FEW].tolist())):
        with np.errstate(invalid="ignore"):
            whole = values.astype(np.int32)
        if np.array_equal(whole.astype(float).view(np.int64), bits):
            low, high = _ends(whole)
            if high - low < len(bits) // 2:
                return _whole_numbers(whole, low, high, values.dtype)
    return Pages(PLAIN, [np.ascontiguousarray(values)])


def _whole_numbers(values: Ints, low: int, high: int, dtype: np.dtype[Any]) -> Pages:
    if len(values) > _BLOCK and dtype.kind == "i" and 2**12 < high - low < 2**31:
        steps: Any = np.diff(values.astype(np.int64, copy=False))
        if steps.min() >= 0 and steps.max() < 2**8:
            return Pages(STEPS, _in_steps(int(values[0]), steps))
    if high - low >= len(values) // 2:
        return Pages(PLAIN, [np.ascontiguousarray(values, dtype)])
    dictionary = (low + np.arange(high - low + 1)).astype(dtype).tobytes()
    return Pages(DICTIONARY, _positions(values, low, high, None), dictionary, high - low + 1)


def _in_steps(first: int, steps: Ints) -> list[Any]:
    """As the numbers of lines rise. Each block has its least step, 0, and their bits, 8."""
    blocks = np.zeros((-(-len(steps) // _BLOCK), 2 + _BLOCK), np.uint8)
    blocks[:, 1] = 8
    blocks[:, 2:] = np.pad(steps.astype(np.uint8), (0, -len(steps) % _BLOCK)).reshape(-1, _BLOCK)
    return [*map(varint, (_BLOCK, 1, len(steps) + 1, first << 1 ^ first >> 63)), blocks]


def _positions(codes: Ints, low: int, high: int, lengths: Ints | None) -> list[Any]:
    """In whole bytes, so that packing their bits is a copy."""
    size = 1 if high - low < 2**8 else 2 if high - low < 2**16 else 4
    width = bytes([8 * size])
    if low == high:
        return [
            width + varint((len(codes) if lengths is None else int(lengths.sum())) << 1) + b"\0"
        ]
    narrow = codes.astype(f"<u{size}")
    if low:
        narrow -= narrow.dtype.type(low % 256**size)
    if lengths is not None:
        return [width, _runs(narrow, lengths)]
    return [width + varint(-(-len(codes) // 8) << 1 | 1), narrow, bytes(-len(codes) % 8 * size)]


def _runs(values: Any, lengths: Ints) -> bytes:
    """Each is twice its length, in groups of 7 bits, and then its value."""
    size = values.itemsize
    if len(values) <= _FEW:
        pairs = zip(lengths.tolist(), values.tolist(), strict=True)
        return b"".join([varint(n << 1) + value.to_bytes(size, "little") for n, value in pairs])
    groups = -(-(2 * int(lengths.max())).bit_length() // 7)
    table = np.empty((len(values), groups + size), np.uint8)
    is_used = np.ones(table.shape, bool)
    for group in range(groups):
        left = 2 * lengths >> 7 * group
        table[:, group] = left & 127 | (left > 127) << 7
        is_used[:, group] = left > 0
    table[:, groups:] = values.view(np.uint8).reshape(-1, size)
    return table[is_used].tobytes()
