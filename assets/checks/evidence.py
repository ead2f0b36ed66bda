"""A stage's evidence: the worst cells of each of its rules, found in its stored tables."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.stage import Stage, Workspace
from popaccounts.assets.store import Stamp
from popaccounts.assets.threads import in_threads
from popaccounts.data_contracts import suites
from popaccounts.data_contracts.tables import Table


class EarlyEvidence:
    """Gathers a stage's evidence once it is built, while Dagster goes on to its check."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._started: dict[str, tuple[dict[str, tuple[str, str]], Future[pd.DataFrame]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(cancel_futures=True)

    def start(self, workspace: Workspace, stage: Stage, stamps: Mapping[str, Stamp]) -> None:
        if waiting := {part: stamp for part, stamp in stamps.items() if not stamp.passed}:
            gathering = self._thread.submit(gather, workspace, stage, list(waiting))
            self._started[stage.name] = _versions(waiting), gathering

    def take(self, stage: Stage, stamps: Mapping[str, Stamp]) -> pd.DataFrame | None:
        """None unless it was gathered from just these versions of just these parts."""
        started, gathering = self._started.pop(stage.name, (None, None))
        return gathering.result() if gathering and started == _versions(stamps) else None


def _versions(stamps: Mapping[str, Stamp]) -> dict[str, tuple[str, str]]:
    return {part: (stamp.recipe, stamp.digest) for part, stamp in stamps.items()}


def gather(workspace: Workspace, stage: Stage, parts: list[str]) -> pd.DataFrame:
    files = {
        table.name: [workspace.file(stage.name, table.name, part) for part in parts]
        for table in stage.suite.tables
    }
    for table in stage.suite.tables:
        if misfit := _misfit(table, files[table.name]):
            return pd.DataFrame([{"rule": "schema", "cell": misfit, "gap": 1.0, "tolerances": 2.0}])

    def table_rules(database: Database) -> list[str]:
        return [query for table in stage.suite.tables for query in _table_rules(database, table)]

    def identities(database: Database) -> list[str]:
        return [stage.evidence(workspace, database)]

    def measured(rules: Callable[[Database], list[str]]) -> list[pd.DataFrame]:
        with workspace.database() as database:
            for name, paths in files.items():
                database.view(name, paths)
            query = " UNION ALL ".join(f"({query}\n)" for query in rules(database))
            return [_worst_cells(database, query)] if query else []

    # The table rules sort on one core, which leaves the others to the identities.
    found = in_threads(measured, [table_rules, identities])
    return pd.concat(chain.from_iterable(found), ignore_index=True)


def _misfit(table: Table, files: list[Path]) -> str | None:
    wanted = [(column.name, column.type) for column in table.schema]
    for file in files:
        try:
            found = [(column.name, column.type) for column in pq.read_schema(file)]
        except (OSError, ValueError):
            return f"{table.name}, which cannot be read"
        if found != wanted:
            odd = sorted({name for name, _ in set(found) ^ set(wanted)}) or ["their order"]
            return f"{table.name}, in the columns: {', '.join(odd)}"
    return None


def _table_rules(database: Database, table: Table) -> list[str]:
    """One scan finds which rules have anything to show, and only those are looked into."""
    keys = ", ".join(f'"{key}"' for key in table.keys)
    cell = f"concat_ws(' ', '{table.name}', {keys or 'NULL'})"
    faults = {
        column: sql_file(
            "checks/bad_number",
            column=column,
            count=column in table.counts,
            optional=column in table.optional,
        )
        for column in table.counts + table.signed
    }
    flaw = " OR ".join(["false", *faults.values()])
    query = f"SELECT if({flaw}, 0, hash({keys or 0}) | 1)::UBIGINT AS mark FROM {table.name}"
    marks = np.require(database.arrow(query)["mark"].to_numpy(), requirements="W")
    marks.sort()
    queries = []
    if len(marks) and marks[0] == 0:
        queries += [
            sql_file("checks/number", table=table.name, cell=cell, column=c, fault=f)
            for c, f in faults.items()
        ]
    if keys and (marks[1:] == marks[:-1]).any():
        queries.append(sql_file("checks/unique_keys", table=table.name, cell=cell, keys=keys))
    if not len(marks) and not table.may_be_empty:
        queries.append(f"SELECT 'has_rows', '{table.name}', 1, 0")
    return queries


def _worst_cells(database: Database, query: str) -> pd.DataFrame:
    return database.frame(
        sql_file("checks/worst_cells", query=query),
        absolute=suites.ABSOLUTE_TOLERANCE,
        relative=suites.RELATIVE_TOLERANCE,
    )
