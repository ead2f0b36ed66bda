"""A column of text held as its distinct labels and a small code for each row.

Labels are parsed, matched and recoded once each, however many rows have them.
"""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Numbers = NDArray[Any]
_CACHED_ROWS = 32_768
SPACES = " \t\n\r\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


def _narrow(codes: Numbers, labels: int) -> Numbers:
    return codes.astype(np.min_scalar_type(labels), copy=False)


def tidied(label: str) -> str:
    """Trimmed, with plain single spaces and one way of writing each accent."""
    return " ".join(unicodedata.normalize("NFC", label).strip(SPACES).split())


def _tidied(labels: pa.Array) -> pa.Array:
    labels = pc.utf8_trim(labels, SPACES)
    odd = pc.match_substring_regex(labels, r"[^ -~]|  ")
    if not pc.any(odd).as_py():
        return labels
    return pc.replace_with_mask(labels, odd, pa.array(map(tidied, labels.filter(odd).to_pylist())))


@dataclass(frozen=True, eq=False)
class TextColumn:
    """Row r has the text `labels[codes[r]]`. A label may be left with no row."""

    labels: pa.Array
    codes: Numbers

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        return cls.coded(pa.array(texts, pa.string()), np.arange(len(texts)))

    @classmethod
    def constant(cls, text: str, rows: int) -> Self:
        return cls.coded(pa.array([text], pa.string()), np.zeros(rows, np.uint8))

    @classmethod
    def coded(cls, labels: pa.Array, codes: Numbers) -> Self:
        """Tidies the labels, and merges those that are then the same."""
        merged = _tidied(labels).dictionary_encode()
        recoded = _narrow(merged.indices.to_numpy(), len(merged.dictionary))
        return cls(merged.dictionary, looked_up(recoded, codes))

    @classmethod
    def stacked(cls, columns: Sequence[Self]) -> Self:
        if len(columns) == 1:
            return columns[0]
        merged = pa.concat_arrays([column.labels for column in columns]).dictionary_encode()
        recoded = _narrow(merged.indices.to_numpy(), len(merged.dictionary))
        starts = np.cumsum([0, *(len(column.labels) for column in columns)])
        codes = [
            looked_up(recoded[start:], c.codes) for start, c in zip(starts, columns, strict=False)
        ]
        return cls(merged.dictionary, np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def at(self, row: int) -> str:
        return str(self.labels[int(self.codes[row])].as_py())

    def texts(self, rows: slice | Numbers) -> list[str]:
        return list(self.labels.take(self.codes[rows]).to_pylist())

    def take(self, rows: slice | Numbers) -> Self:
        return type(self)(self.labels, self.codes[rows])

    def rows(self, of_labels: pa.Array | Mask) -> Mask:
        """From a truth about each label to one about each row."""
        chosen = np.asarray(of_labels, dtype=bool)
        return looked_up(chosen, self.codes) if chosen.any() else np.zeros(len(self), bool)

    def among(self, labels: Iterable[str]) -> Mask:
        return self.rows(pc.is_in(self.labels, pa.array(list(labels), pa.string())))

    def recoded(self, meanings: dict[str, str]) -> Self:
        found = pc.index_in(self.labels, pa.array(list(meanings), pa.string()))
        meant = pa.array(list(meanings.values()), pa.string()).take(found)
        return self.coded(pc.coalesce(meant, self.labels), self.codes)

    @cached_property
    def firsts(self) -> Numbers:
        """The first row with each label that has any, in order."""
        return first_rows(self.codes, len(self.labels))

    def distinct(self, most: int | None = None) -> list[str]:
        return self.texts(self.firsts[:most])


def first_rows(codes: Numbers, size: int) -> Numbers:
    first = np.full(size, len(codes), np.int32)
    for start in range(0, len(codes), _CACHED_ROWS):
        some = codes[start : start + _CACHED_ROWS]
        np.minimum.at(first, some, np.arange(start, start + len(some), dtype=np.int32))
    return np.sort(first[first < len(codes)])


def looked_up(values: Numbers, codes: Numbers) -> Numbers:
    """`values[codes]`, without numpy's widening of all the codes to eight bytes at once."""
    found = np.empty(len(codes), values.dtype)
    for start in range(0, len(codes), _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        found[rows] = values.take(codes[rows])
    return found


def combined(columns: Sequence[TextColumn], rows: int) -> tuple[Numbers, int]:
    """A code for each row's combination of labels, and a bound on the codes."""
    if len(columns) == 1:
        return columns[0].codes, len(columns[0].labels)
    fits = math.prod(len(column.labels) for column in columns) < 2**31
    codes: Numbers = np.zeros(rows, np.int32 if fits else np.int64)
    size = 1
    for column in columns:
        if size * len(column.labels) >= 2**62:
            codes, size = _renumbered(codes)
        codes *= len(column.labels)
        codes += column.codes
        size *= len(column.labels)
    return codes, size


def grouped(columns: Sequence[TextColumn], rows: int) -> tuple[Numbers, Numbers]:
    """Each row's group, and each group's first row. Groups are numbered as they first appear."""
    if not columns:
        return np.zeros(rows, np.uint8), np.zeros(min(rows, 1), np.int32)
    codes, size = combined(columns, rows)
    if size > max(rows, 1_000_000):
        codes, size = _renumbered(codes)
    firsts = columns[0].firsts if len(columns) == 1 else first_rows(codes, size)
    groups = np.zeros(size, np.min_scalar_type(len(firsts)))
    groups[codes[firsts]] = np.arange(len(firsts))
    return looked_up(groups, codes), firsts


def distinct_count(columns: Sequence[TextColumn], rows: int) -> int:
    """How many combinations of labels the rows have."""
    codes, size = combined(columns, rows)
    if size <= 16 * rows:
        seen = np.zeros(size, bool)
        seen[codes] = True
        return int(np.count_nonzero(seen))
    codes = np.sort(codes)
    return int(np.count_nonzero(codes[1:] != codes[:-1])) + min(rows, 1)


def _renumbered(codes: Numbers) -> tuple[Numbers, int]:
    used, codes = np.unique(codes, return_inverse=True)
    return codes, len(used)
