"""The rules that follow from a table's declaration."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from popaccounts.assets.storage.database import sql_file
from popaccounts.assets.storage.keys import lengths_of
from popaccounts.assets.storage.scanning import Scan, Sums
from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.tables.table import Table
from popaccounts.engine.arrays import Floats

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


class Suspicions:
    """What one scan shows of a table: whether a figure is out of range, and whether two rows may
    have the same keys. Other `sums` are taken in the same pass."""

    def __init__(self, table: Table, files: Sequence[Path], sums: Mapping[str, Sums]) -> None:
        scan = Scan(files, [*table.keys, *table.figures], sums)
        by_pair = "origin" in table.keys and "destination" in table.keys
        last = table.keys.index("destination") if by_pair else len(table.keys)
        self.is_flawed = False
        runs = []
        for rows in scan:
            self.is_flawed |= not all(_in_range(table, name, rows[name]) for name in table.figures)
            runs += [_runs([rows[key] for key in table.keys], last)] if table.keys else []
        self.is_flawed |= any(
            scan.nulls[n] and not table.by_name[n].optional for n in table.figures
        )
        self.sums = scan.sums()
        self.may_repeat = bool(runs) and _overlap(runs)
        if self.may_repeat and by_pair:  # the pairs may only be out of order
            every = ([rows[key] for key in table.keys] for rows in Scan(files, table.keys))
            self.may_repeat = _overlap([_runs(keys, len(keys)) for keys in every])


def flaw_queries(table: Table, found: Suspicions) -> dict[str, str]:
    """For each rule that is in doubt, a query of the cells that break it."""
    keys = [f'"{key}"' for key in table.keys]
    queries = {}
    if found.is_flawed:
        not_finite = {
            name: f'coalesce(NOT isfinite("{name}"), {not table.by_name[name].optional})'
            for name in table.figures
        }
        negative = {name: f'"{name}" < 0' for name in table.counts}
        queries[rules.FINITE.name] = _cells_where(table, keys, not_finite)
        queries[rules.NON_NEGATIVE.name] = _cells_where(table, keys, negative)
    if found.may_repeat:
        queries[rules.UNIQUE_KEYS.name] = sql_file(
            __file__, "unique_keys", table=table.name, keys=", ".join(keys)
        )
    return {rule: query for rule, query in queries.items() if query}


def _in_range(table: Table, name: str, values: Floats) -> bool:
    least = values.min(initial=0)  # NaN if any is
    is_finite = math.isfinite(least) and math.isfinite(values.max(initial=0))
    return is_finite and (least == 0 or name not in table.counts)


def _runs(keys: Sequence[Any], last: int) -> tuple[Any, ...]:
    """Rows that agree in the keys before `last`, while the others rise, have no repeat among them.
    Gives each such run's hash, and the others' lowest and highest value."""
    if last == len(keys):
        return (_hashed(keys),)
    rising = keys[last]
    for values in keys[last + 1 :]:
        rising = (rising.astype(np.int64) << 16) + values
    is_new = np.ones(len(rising), bool)
    is_new[1:] = rising[1:] <= rising[:-1]
    for values in keys[:last]:
        is_new[1:] |= values[1:] != values[:-1]
    starts = np.flatnonzero(is_new)
    ends = starts + lengths_of(starts, len(rising)) - 1
    return _hashed([values[starts] for values in keys[:last]]), rising[starts], rising[ends]


def _overlap(runs: Sequence[tuple[Any, ...]]) -> bool:
    hashes, *ends = map(np.concatenate, zip(*runs, strict=True))
    ordered = np.sort(hashes)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not ends or not len(repeated):
        return bool(len(repeated))
    twins = np.flatnonzero(pd.Index(hashes).isin(repeated))
    twins = twins[np.lexsort([ends[0][twins], hashes[twins]])]
    one, other = twins[:-1], twins[1:]
    return bool(((hashes[one] == hashes[other]) & (ends[0][other] <= ends[1][one])).any())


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
