"""Judging some parts of a stage: SQL measures their cells, and Great Expectations decides."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq

from popaccounts.assets.core.flaws import cells_of, flaw_queries, misfit
from popaccounts.assets.core.gaps import Gaps, Measure
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.suites.request import Request, WholeTable
from popaccounts.data_contracts.suites.rules import Rule, Verdict
from popaccounts.data_contracts.suites.validator import validate
from popaccounts.data_contracts.tables.table import Table

Measures = dict[tuple[str, str], Measure]  # by part and rule


def judge(workspace: Workspace, stage: Stage, parts: Sequence[str]) -> dict[str, list[Verdict]]:
    """Each part's verdicts. Cohorts are measured together, as their rows say whose they are."""
    verdicts = {}
    rows: dict[str, dict[str, int]] = {}
    for part in parts:
        stored = {
            t: _metadata(workspace.file(stage.name, t.name, part)) for t in stage.suite.tables
        }
        if odd := next(filter(None, (misfit(*pair) for pair in stored.items())), None):
            verdicts[part] = [_verdict(rules.SCHEMA, False, Measure(1, math.inf, odd, 1.0))]
        else:
            rows[part] = {table.name: file.num_rows for table, file in stored.items() if file}
    for group in [rows] if stage.partitioned else [{part: rows[part]} for part in rows]:
        if group:
            with workspace.store.aside() as scratch:
                verdicts |= _Judging(workspace, stage, group, scratch).verdicts()
    return verdicts


def _metadata(file: Path) -> pq.FileMetaData | None:
    try:
        return pq.read_metadata(file)
    except (OSError, ValueError):
        return None


def _verdict(rule: Rule, passed: bool, found: Measure) -> Verdict:
    return Verdict(rule.name, rule.meaning, passed, found.gap, found.cell, found.cells)


class _Judging:
    """`rows` has the number in each table of each part."""

    def __init__(
        self, workspace: Workspace, stage: Stage, rows: dict[str, dict[str, int]], scratch: Path
    ) -> None:
        self.workspace = workspace
        self.stage = stage
        self.rows = rows
        self.parts = list(rows)
        self.scratch = scratch
        first = self.parts[0]
        # Scenarios are read whole once, where they are published together.
        self.whole = {
            table.name: WholeTable(part=first, file=str(self._file(table, first)), gaps={})
            for table in stage.suite.tables
            if table.regional
            and stage.published
            and 0 < rows[first][table.name] <= rules.MOST_ROWS_READ_WHOLE
        }

    def verdicts(self) -> dict[str, list[Verdict]]:
        tables = self.stage.suite.tables
        reduced = [table for table in tables if table.name not in self.whole]
        # The tables' own rules sort on one core, which leaves the others to the identities.
        own, identities = in_threads(
            lambda work: work(), [lambda: self._own(reduced), self._identities]
        )
        by_row = {rule for table in self.whole.values() for rule in table["gaps"]}
        request = Request(suite=self.stage.suite.name, gaps=[], tables=self.whole)
        for (part, rule), found in (own | identities).items():
            if rule not in by_row:
                request["gaps"].append((part, rule, found.tolerances))
        failed = set(validate(request))
        if self.whole:  # only a failure needs SQL to name its cell
            own = self._own(tables) if failed else self._counted(tables)
        measures = own | identities
        return {
            part: [
                _verdict(rule, (part, rule.name) not in failed, measures[part, rule.name])
                for rule in self.stage.suite.rules
                if (part, rule.name) in measures
            ]
            for part in self.parts
        }

    def _counted(self, tables: Sequence[Table]) -> Measures:
        """The cells that the tables' own rules cover. One that has none does not apply."""
        found: Measures = {}
        for part in self.parts:
            for table in tables:
                for rule, cells in cells_of(table, self.rows[part][table.name]).items():
                    if cells:
                        found[part, rule] = Measure(
                            cells + found.get((part, rule), Measure(0)).cells
                        )
        return found

    def _own(self, tables: Sequence[Table]) -> Measures:
        found = self._counted(tables)
        if not tables:
            return found
        flaws = [
            (part, rules.HAS_ROWS.name, Measure(1, math.inf, table.name, 1.0))
            for part in self.parts
            for table in tables
            if not table.may_be_empty and not self.rows[part][table.name]
        ]
        with self._database(tables) as database:
            queries = [pair for table in tables for pair in flaw_queries(database, table).items()]
            if queries:
                self._describe(database)
            for rule, query in queries:
                measured = Gaps(database, query).measure(self.parts)
                flaws += [(part, rule, worst) for part, worst in measured.items()]
        for part, rule, worst in flaws:
            found[part, rule] = replace(worst, cells=found.get((part, rule), worst).cells)
        return found

    def _identities(self) -> Measures:
        found: Measures = {}
        applies = {part: self.stage.applies(self.workspace, part) for part in self.parts}
        with self._database(self.stage.suite.tables) as database:
            self._describe(database)
            queries = self.stage.gaps(self.workspace, database, self.parts)
            for rule in self.stage.suite.identities:
                parts = [part for part in self.parts if not rule.when or applies[part][rule.name]]
                if not parts:
                    continue
                assert rule.table
                gaps = Gaps(database, queries[rule.name])
                measured = gaps.measure(self.parts)
                if measured and gaps.by_row and rule.table.name in self.whole:
                    file = self.scratch / f"{rule.name}.parquet"
                    gaps.save_rows(file)
                    self.whole[rule.table.name]["gaps"][rule.name] = str(file)
                for part in parts:
                    if part in measured:
                        found[part, rule.name] = measured[part]
                    elif (rows := self.rows[part][rule.table.name]) or self.stage.advises:
                        nothing = f"nothing was measured in the {rows:,} rows of {rule.table.name}"
                        found[part, rule.name] = Measure(0, math.inf, nothing)
        return found

    def _file(self, table: Table, part: str) -> Path:
        return self.workspace.file(self.stage.name, table.name, part)

    @contextmanager
    def _database(self, tables: Sequence[Table]) -> Iterator[Database]:
        with self.workspace.database() as database:
            for table in tables:
                files = [self._file(table, part) for part in self.parts]
                database.view(table.name, files, numbered=table.regional)
            yield database

    def _describe(self, database: Database) -> None:
        if self.stage.upstream:  # a source is read before the regions are known
            describe_axes(database, self.workspace.axes)
