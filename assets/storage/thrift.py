"""Thrift's compact form, in which Parquet describes its pages and files."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, STRUCT = 3, 4, 5, 6, 7, 8, 9, 12
Value = tuple[int, bytes]  # its kind, and its bytes
_BYTES = [bytes([number]) for number in range(256)]


def varint(number: int) -> bytes:
    if number < 128:
        return _BYTES[number]
    found = []
    while number > 127:
        found.append(number & 127 | 128)
        number >>= 7
    return bytes([*found, number])


@lru_cache(maxsize=4096)
def i32(number: int) -> Value:
    """Not below zero."""
    return I32, varint(2 * number)


@lru_cache(maxsize=4096)
def i64(number: int) -> Value:
    """Not below zero."""
    return I64, varint(2 * number)


def binary(data: bytes) -> Value:
    return BINARY, varint(len(data)) + data


def listed(kind: int, values: Sequence[Value]) -> Value:
    size = len(values)
    head = _BYTES[size << 4 | kind] if size < 15 else _BYTES[0xF0 | kind] + varint(size)
    return LIST, head + b"".join([data for _, data in values])


def struct(fields: Mapping[int, Value | None]) -> Value:
    """By their numbers, which rise in steps of less than 16."""
    pieces: list[bytes] = []
    last = 0
    for number, value in fields.items():
        if value:
            pieces += (_BYTES[number - last << 4 | value[0]], value[1])
            last = number
    pieces.append(b"\0")
    return STRUCT, b"".join(pieces)
