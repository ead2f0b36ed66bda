"""The memory that a run may take, and how much work fits into it at once."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from popaccounts.assets.storage.threads import all_cores, cores
from popaccounts.data_contracts.errors import InputError

VARIABLE = "POPACCOUNTS_MEMORY"
_GB = 10**9
_UNITS = {"mb": 10**6, "gb": _GB, "tb": 10**12, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_LIBRARIES = 0.9 * _GB  # with Great Expectations' process
_LEAST = 1.5 * _GB
_FOR_DUCKDB = 2 * _GB
_FOR_DUCKDB_A_CORE = 0.25 * _GB
_set: list[int] = []


def limit() -> int | None:
    """In bytes, if the user has set one."""
    if _set:
        return _set[-1]
    return _in_bytes(text) if (text := os.environ.get(VARIABLE)) else None


@contextmanager
def limited_to(text: str | None) -> Iterator[None]:
    if text is None:
        limit()  # a mistyped variable is refused before any work
        yield
        return
    size = _in_bytes(text)
    _set.append(size)
    try:
        yield
    finally:
        _set.remove(size)


def at_once(bytes_each: float) -> int:
    """How many pieces of work fit side by side. With no limit they get half of the machine."""
    return max(int(((limit() or _installed() / 2) - _LIBRARIES) // max(bytes_each, 1)), 1)


def for_duckdb() -> int:
    """The bytes beyond which this thread's database spills to the disk."""
    if given := limit():
        return int((given - _LIBRARIES) / 2 * cores() / all_cores())
    return int(max(_FOR_DUCKDB, _FOR_DUCKDB_A_CORE * cores()))


def _installed() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say
        return 16 * _GB


def _in_bytes(text: str) -> int:
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([mgt]i?b)\s*", text.lower())
    size = float(found[1]) * _UNITS[found[2]] if found else 0
    if size < _LEAST:
        remedy = f"Give --memory or {VARIABLE} a size of {_LEAST / _GB}GB or more, such as 4GB."
        raise InputError(f'"{text}" is no limit on memory that a run can keep', remedy)
    return int(size)
