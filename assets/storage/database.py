"""DuckDB in memory, running the SQL files that lie beside each stage."""

import glob
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from popaccounts.assets.storage.instances import CATALOGUE, lent_instance
from popaccounts.engine.arrays import Floats, Ints

BILLION = 1e9


def in_billionths(count: Floats) -> Ints:
    """As the macro `billionths`, for sums that are taken outside SQL. A missing count is none."""
    scaled = count * BILLION
    if np.isnan(scaled.sum()):
        scaled = np.nan_to_num(scaled)
    return np.rint(scaled, out=scaled).astype(np.int64)


@cache
def _sql_text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def sql_file(module: str, name: str, /, **fragments: object) -> str:
    """The query `name`, from the folder `sql` beside a module's `__file__`.

    `fragments` are the product's own column lists and conditions. Users' text goes in only as bound
    parameters.
    """
    return _sql_text(Path(module).parent / "sql" / f"{name}.sql").format(**fragments)


class Database:
    """With a folder to `spill` into, memory stays near a fixed limit however large the study."""

    def __init__(self, spill: Path | None = None) -> None:
        self._open = ExitStack()
        instance = self._open.enter_context(lent_instance(spill))
        self.connection = self._open.enter_context(instance.cursor())
        self.connection.execute(f"USE {CATALOGUE}; SET enable_progress_bar = false")
        # Whole nanopersons add up the same in any order, which floats in parallel do not.
        self.connection.execute(f"CREATE MACRO billionths(x) AS (x * {BILLION:e})::BIGINT")
        self.connection.execute(f"CREATE MACRO total(x) AS sum(billionths(x)) / {BILLION:e}")
        self.connection.execute("CREATE MACRO total_where(x, kept) AS total(if(kept, x, NULL))")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._open.__exit__(*error)

    def run(self, sql: str, **values: Any) -> duckdb.DuckDBPyConnection:
        """Run statements, giving each the `$name` values that it uses."""
        for statement in self.connection.extract_statements(sql):
            used = {name: values[name] for name in statement.named_parameters}
            self._with_room(partial(self.connection.execute, statement, used))
        return self.connection

    def _with_room(self, work: Callable[[], Any]) -> Any:
        """The limit is lifted for a statement that cannot spill."""
        try:
            return work()
        except duckdb.OutOfMemoryException:
            self.connection.execute("RESET memory_limit")
            return work()

    def frame(self, sql: str, **values: Any) -> pd.DataFrame:
        return self.run(sql, **values).df()

    def arrow(self, sql: str, **values: Any) -> pa.Table:
        return self._with_room(lambda: self.connection.sql(sql, params=values).to_arrow_table())

    def records(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        return self.run(sql, **values).fetchall()

    def first(self, sql: str, **values: Any) -> tuple[Any, ...] | None:
        return next(iter(self.records(sql, **values)), None)

    def value(self, sql: str, **values: Any) -> Any:
        return self.records(sql, **values)[0][0]

    def constants(self, values: Mapping[str, int]) -> None:
        """Make each whole number available to SQL as `name()`."""
        macros = (f"CREATE OR REPLACE MACRO {name}() AS {int(v)}" for name, v in values.items())
        self.connection.execute("; ".join(macros))

    def register(self, name: str, table: Any) -> None:
        self.connection.register(name, table)

    def view(self, name: str, files: Path | Sequence[Path], numbered: bool = False) -> None:
        """A view of Parquet files. `numbered` adds each row's `file_row_number`."""
        paths = [glob.escape(str(f)) for f in ([files] if isinstance(files, Path) else files)]
        self.connection.read_parquet(
            paths, hive_partitioning=False, file_row_number=numbered
        ).create_view(name)

    def save(self, sql: str, file: Path) -> int:
        """Write a query's result as Parquet, and return its number of rows."""
        return int(self.value(f"COPY ({sql}\n) TO $file (FORMAT parquet)", file=str(file)))
