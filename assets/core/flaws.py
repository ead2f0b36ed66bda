"""The rules that follow from a table's declaration."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.storage.database import sql_file
from popaccounts.assets.storage.scanning import Scan
from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.tables.table import Table

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def misfit(table: Table, stored: pq.FileMetaData | None) -> str | None:
    """How a file's columns differ from the declared ones."""
    if stored is None:
        return f"{table.name}, which cannot be read"
    wanted = [(column.name, column.type) for column in table.schema]
    found = [(column.name, column.type) for column in stored.schema.to_arrow_schema()]
    if found[: len(wanted) if table.extensible else None] == wanted:
        return None
    odd = sorted({name for name, _ in set(found) ^ set(wanted)}) or ["their order"]
    return f"{table.name}, in the columns: {', '.join(odd)}"


def cells_of(table: Table, rows: int) -> dict[str, int]:
    """How many cells each rule has to measure in a table of so many rows."""
    return {
        rules.SCHEMA.name: len(table.columns),
        rules.HAS_ROWS.name: 0 if table.may_be_empty else 1,
        rules.UNIQUE_KEYS.name: rows if table.keys else 0,
        rules.FINITE.name: rows * len(table.figures),
        rules.NON_NEGATIVE.name: rows * len(table.counts),
    }


def flaw_queries(table: Table, files: Sequence[Path]) -> dict[str, str]:
    """By rule, a query of the cells that break it. One scan finds which rules may have any."""
    keys = [f'"{key}"' for key in table.keys]
    is_flawed, may_repeat = _suspicions(table, files)
    queries = {}
    if is_flawed:
        not_finite = {
            name: f'coalesce(NOT isfinite("{name}"), {not table.by_name[name].optional})'
            for name in table.figures
        }
        negative = {name: f'"{name}" < 0' for name in table.counts}
        queries[rules.FINITE.name] = _cells_where(table, keys, not_finite)
        queries[rules.NON_NEGATIVE.name] = _cells_where(table, keys, negative)
    if may_repeat:
        queries[rules.UNIQUE_KEYS.name] = sql_file(
            __file__, "unique_keys", table=table.name, keys=", ".join(keys)
        )
    return {rule: query for rule, query in queries.items() if query}


def _suspicions(table: Table, files: Sequence[Path]) -> tuple[bool, bool]:
    """Whether a figure is out of range, and whether two rows' keys have the same hash."""
    scan = Scan(files, [*table.keys, *table.figures])
    is_flawed = False
    hashes = []
    for rows in scan.tables():
        is_flawed = is_flawed or not all(_in_range(table, n, rows[n]) for n in table.figures)
        if table.keys:
            hashes.append(_hashed([scan.array(rows, key) for key in table.keys]))
    every = np.concatenate(hashes) if hashes else np.zeros(0)
    every.sort()
    return is_flawed, bool((every[1:] == every[:-1]).any())


def _in_range(table: Table, name: str, values: pa.ChunkedArray) -> bool:
    if values.null_count and not table.by_name[name].optional:
        return False
    present = (pc.drop_null(values) if values.null_count else values).to_numpy()
    least = present.min(initial=0)  # NaN if any is
    return bool(np.isfinite([least, present.max(initial=0)]).all()) and (
        least == 0 or name not in table.counts
    )


def _hashed(columns: Sequence[Any]) -> Any:
    mixed = np.zeros(len(columns[0]), np.uint64)
    for values in columns:
        whole = (values + 0.0).view(np.int64) if values.dtype.kind == "f" else values
        np.add(mixed, whole, out=mixed, dtype=np.uint64, casting="unsafe")
        mixed *= _MIXER
    return mixed


def _cells_where(table: Table, keys: Sequence[str], faults: dict[str, str]) -> str:
    """The size of -1 allows no gap, however small."""
    return " UNION ALL ".join(
        f"SELECT '{table.name}' AS name, {', '.join([*keys, repr(column)])} AS figure, "
        f'"{column}" AS gap, -1 AS size FROM {table.name} WHERE {fault}'
        for column, fault in faults.items()
    )
