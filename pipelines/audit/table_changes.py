"""One table in two editions, row by row: what is new, what was revised and what was removed."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.table import Column

STATUSES = ("revised", "new", "removed")
SUMMARY = ("table", "status", "rows", "first_year", "last_year", "largest_change", "cell")
_DIAGNOSTICS = ("rhat", "ess")  # never the largest change, while an estimate has changed too


@dataclass(frozen=True)
class _Figure:
    name: str
    decimals: int

    @property
    def differs(self) -> str:
        """Four places beyond those shown, and a billionth of the size, are rounding."""
        old = f'"{self.name} before"'
        new = f'"{self.name} after"'
        least = f"1e-{self.decimals + 4} + 1e-9 * abs({old})"
        return (
            f"({old} IS DISTINCT FROM {new} AND NOT coalesce(abs({new} - {old}) <= {least}, false))"
        )


class TableChanges(Database):
    """Rows are matched by their declared keys. A list about the run has no revised ones."""

    def __init__(self, name: str, before: Edition, after: Edition) -> None:
        super().__init__()
        self.name = name
        files = {
            side: e.stored(name)
            for side, e in (("before", before), ("after", after))
            if name in e.tables
        }
        schemas = [pq.read_schema(file) for file in files.values()]
        self.keys = _keys(name, pa.unify_schemas(schemas))
        declared = PUBLISHED[name]
        shared = [c for c in declared.columns if all(c.name in s.names for s in schemas)]
        figures = [] if declared.about_the_run else list(filter(_is_figure, shared))
        self.figures = [_Figure(column.name, column.decimals) for column in figures]
        for side, file in files.items():
            self.view(f"{side}_file", file)
        nothing = " UNION ALL BY NAME ".join(f"(FROM {side}_file LIMIT 0)" for side in files)
        for side in ("before", "after"):
            own = f"FROM {side}_file UNION ALL BY NAME " if side in files else ""
            self.run(f"CREATE VIEW {side} AS SELECT *, true AS present FROM ({own}{nothing})")
        pairs = [
            f'{_number(column, alias)} AS "{column.name} {side}"'
            for column in figures
            for alias, side in (("a", "before"), ("b", "after"))
        ]
        fragments = {
            "merged_keys": ", ".join(f"coalesce(a.{k}, b.{k}) AS {k}" for k in self.keys),
            "same_keys": " AND ".join(f"a.{k} IS NOT DISTINCT FROM b.{k}" for k in self.keys),
            "pairs": ", ".join(pairs),
            "any_differs": " OR ".join(["false", *(figure.differs for figure in self.figures)]),
        }
        self.run(sql_file(__file__, "changed_rows", **fragments))

    def summary(self) -> list[tuple[Any, ...]]:
        """A row of `SUMMARY` for each status that occurs."""
        year = "year" if '"year"' in self.keys else "NULL::INT"
        query = f"SELECT status, count(*), min({year}), max({year}) FROM changed_rows GROUP BY ALL"
        found = {status: rest for status, *rest in self.records(query)}
        largest: tuple[Any, ...] = (None, None)
        if "revised" in found:
            cell = f"concat_ws(', ', {', '.join(self.keys)}, figure)"
            query = f"SELECT change, {cell} FROM ({self._cells()}) WHERE status = 'revised'"
            order = f"figure IN {_DIAGNOSTICS}, abs(change) DESC NULLS LAST, 2"
            largest = self.records(f"{query} ORDER BY {order} LIMIT 1")[0]
        return [
            (self.name, status, *found[status], *(largest if status == "revised" else (None, None)))
            for status in STATUSES
            if status in found
        ]

    def cells(self) -> pd.DataFrame:
        return self.frame(
            f"FROM ({self._cells()}) ORDER BY status DESC, {', '.join(self.keys)}, figure"
        )

    def _cells(self) -> str:
        start = f"SELECT status, {', '.join(self.keys)}"
        queries = [
            f"""{start}, '{f.name}' AS figure, "{f.name} before" AS before,
            "{f.name} after" AS after, after - before AS change
            FROM changed_rows WHERE {f.differs}"""
            for f in self.figures
        ]
        return " UNION ALL ".join(queries) or f"{start}, '' AS figure FROM changed_rows"


def _keys(name: str, schema: pa.Schema) -> list[str]:
    """As SQL. A column that the table does not declare is an attribute, which is a key."""
    declared = PUBLISHED[name]
    keys = declared.keys or [c.name for c in schema if not pa.types.is_floating(c.type)]
    names = [n for n in schema.names if n in keys or n not in declared.by_name]
    return ['"' + name.replace('"', '""') + '"' for name in names]


def _is_figure(column: Column) -> bool:
    return column.role != "key" and column.type != pa.string()


def _number(column: Column, alias: str) -> str:
    """Draws are compared by their mean."""
    value = f'{alias}."{column.name}"'
    return f"list_avg({value})" if pa.types.is_list(column.type) else f"{value}::DOUBLE"
