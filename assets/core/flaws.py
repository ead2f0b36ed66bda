"""The rules that follow from a table's declaration, measured in SQL."""

from collections.abc import Sequence

import numpy as np
import pyarrow.parquet as pq

from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.tables.table import Table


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


def flaw_queries(database: Database, table: Table) -> dict[str, str]:
    """By rule, a query of the cells that break it. One scan finds which rules may have any."""
    not_finite = {
        name: f'coalesce(NOT isfinite("{name}"), {not table.by_name[name].optional})'
        for name in table.figures
    }
    negative = {name: f'"{name}" < 0' for name in table.counts}
    keys = [f'"{key}"' for key in table.keys]
    flaw = " OR ".join(["false", *not_finite.values(), *negative.values()])
    mark = f"if({flaw}, 0, hash({', '.join(keys) or 0}) | 1)::UBIGINT"
    found = database.arrow(f"SELECT {mark} AS mark FROM {table.name}")
    marks = np.require(found["mark"].to_numpy(), requirements="W")
    marks.sort()
    queries = {}
    if len(marks) and marks[0] == 0:
        queries[rules.FINITE.name] = _cells_where(table, keys, not_finite)
        queries[rules.NON_NEGATIVE.name] = _cells_where(table, keys, negative)
    # A flawed row has lost its hash, so it may be a repeat too.
    if keys and (queries or (marks[1:] == marks[:-1]).any()):
        queries[rules.UNIQUE_KEYS.name] = sql_file(
            __file__, "unique_keys", table=table.name, keys=", ".join(keys)
        )
    return {rule: query for rule, query in queries.items() if query}


def _cells_where(table: Table, keys: Sequence[str], faults: dict[str, str]) -> str:
    """The size of -1 allows no gap, however small."""
    return " UNION ALL ".join(
        f"SELECT '{table.name}' AS name, {', '.join([*keys, repr(column)])} AS figure, "
        f'"{column}" AS gap, -1 AS size FROM {table.name} WHERE {fault}'
        for column, fault in faults.items()
    )
