"""DuckDB instances, lent to one user at a time: starting one takes longer than most queries."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from popaccounts.assets.storage.memory import for_duckdb
from popaccounts.assets.storage.threads import cores

CATALOGUE = "lent"
# One that has worked for longer may hold on to much memory, and its start was no great cost.
_SECONDS_OF_LIGHT_WORK = 1.0
_idle: list[duckdb.DuckDBPyConnection] = []


@contextmanager
def lent_instance(spill: Path | None) -> Iterator[duckdb.DuckDBPyConnection]:
    """With an empty database `CATALOGUE`, which is dropped when the instance is given back."""
    instance = _with_spill(spill)
    started = time.monotonic()
    instance.execute(f"SET memory_limit = '{for_duckdb()}B'" if spill else "RESET memory_limit")
    instance.execute(f"SET threads = {cores()}")
    instance.execute(f"ATTACH ':memory:' AS {CATALOGUE}")
    try:
        yield instance
    except BaseException:
        instance.close()
        raise
    if time.monotonic() - started > _SECONDS_OF_LIGHT_WORK or (spill and spill.exists()):
        instance.close()
    else:
        instance.execute(f"DETACH {CATALOGUE}")
        _idle.append(instance)


def _with_spill(spill: Path | None) -> duckdb.DuckDBPyConnection:
    instance = None
    with suppress(IndexError):
        instance = _idle.pop()
    instance = instance or duckdb.connect(config={"autoinstall_known_extensions": False})
    instance.execute("SET temp_directory = ?", [str(spill or "")])
    instance.execute("SET GLOBAL parquet_metadata_cache = true")
    return instance
