"""Gathering a stage's evidence, and recording the verdicts in its stamps."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.stage import Stage, Workspace
from popaccounts.assets.store import Stamp
from popaccounts.data_contracts import suites
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.suites import Verdict
from popaccounts.data_contracts.tables import Table


def check(workspace: Workspace, stage: Stage, again: bool = False) -> list[Verdict]:
    """Validate the current parts that have not yet passed, or with `again` all of them.

    Returns each rule's worst result over all current parts.
    """
    stamps = current_stamps(workspace, stage, again)
    if not stamps:
        raise CheckError(f"{stage.name} is missing or out of date. Materialise it first.")
    waiting = [part for part, stamp in stamps.items() if again or not stamp.passed]
    if waiting:
        verdicts = suites.validate(stage.suite, _evidence(workspace, stage, waiting))
        for part in waiting:
            stamps[part].verdicts = [asdict(verdict) for verdict in verdicts]
            workspace.store.restamp(stage.name, part, stamps[part])
    return worst_verdicts(list(stamps.values()))


def build_and_check(workspace: Workspace, stage: Stage) -> None:
    """A stage's whole work, for a rebuild that has no Dagster."""
    for part in workspace.parts(stage):
        workspace.ensure(stage, part)
    if failed := [str(verdict) for verdict in check(workspace, stage) if not verdict.passed]:
        raise CheckError(f"{stage.name} failed its checks. {'. '.join(failed)}")


def current_stamps(workspace: Workspace, stage: Stage, damaged: bool = False) -> dict[str, Stamp]:
    stamps = {}
    for part in workspace.parts(stage):
        try:
            stamp = workspace.current(stage, part, damaged)
        except CheckError:
            continue  # its own inputs are not ready, so it cannot be current
        if stamp:
            stamps[part] = stamp
    return stamps


def worst_verdicts(stamps: list[Stamp]) -> list[Verdict]:
    by_rule: dict[str, list[Verdict]] = {}
    for verdict in (Verdict(**found) for stamp in stamps for found in stamp.verdicts or []):
        by_rule.setdefault(verdict.rule, []).append(verdict)
    return [max(own, key=lambda v: (not v.passed, abs(v.largest_gap))) for own in by_rule.values()]


def _evidence(workspace: Workspace, stage: Stage, parts: list[str]) -> pd.DataFrame:
    files = {
        table.name: [workspace.file(stage.name, table.name, part) for part in parts]
        for table in stage.suite.tables
    }
    for table in stage.suite.tables:
        if misfit := _misfit(table, files[table.name]):
            return pd.DataFrame([{"rule": "schema", "cell": misfit, "gap": 1.0, "tolerances": 2.0}])
    with workspace.database() as database:
        for name, paths in files.items():
            database.view(name, paths)
        queries = [query for table in stage.suite.tables for query in _table_rules(database, table)]
        queries.append(stage.evidence(workspace, database))
        return _worst_cells(database, " UNION ALL ".join(f"({query}\n)" for query in queries))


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
    marks = np.sort(database.arrow(query)["mark"].to_numpy())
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
