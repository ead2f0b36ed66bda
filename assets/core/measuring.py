"""Measuring some parts of a stage against its rules. It needs no Great Expectations."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from popaccounts.assets.core.flaws import Suspicions, cells_of, flaw_queries
from popaccounts.assets.core.gaps import Gaps, Measure
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.assets.storage.scanning import Scan
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.suites.request import WholeTable
from popaccounts.data_contracts.tables.table import Table

Measures = dict[tuple[str, str], Measure]  # by part and rule
_ROWS_WORTH_A_THREAD = 100_000


@dataclass(frozen=True)
class Batch:
    """Parts that are measured together. `rows` has the number in each table of each.

    The `whole` tables are left to Great Expectations, and their rows' gaps go into `scratch`.
    """

    rows: dict[str, dict[str, int]]
    whole: dict[str, WholeTable]
    scratch: Path

    @property
    def size(self) -> int:
        return sum(rows for own in self.rows.values() for rows in own.values())


def measure(workspace: Workspace, stage: Stage, batch: Batch) -> tuple[Batch, Measures]:
    """The batch comes back with the files of those gaps, as it may be a worker's copy."""
    measuring = Measuring(workspace, stage, batch)
    reduced = [table for table in stage.suite.tables if table.name not in batch.whole]
    return batch, measuring.own(reduced) | measuring.identities()


class Measuring:
    def __init__(self, workspace: Workspace, stage: Stage, batch: Batch) -> None:
        self.workspace = workspace
        self.stage = stage
        self.rows = batch.rows
        self.parts = list(batch.rows)
        self.scratch = batch.scratch
        self.whole = batch.whole
        self.threads = {} if batch.size > _ROWS_WORTH_A_THREAD else {"most": 1}
        self.sums: dict[str, pa.Table] = {}

    def counted(self, tables: Sequence[Table]) -> Measures:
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

    def own(self, tables: Sequence[Table]) -> Measures:
        found = self.counted(tables)
        flaws = [
            (part, rules.HAS_ROWS.name, Measure(1, math.inf, table.name, 1.0))
            for part in self.parts
            for table in tables
            if not table.may_be_empty and not self.rows[part][table.name]
        ]
        for table, suspicions in self._scanned(tables):
            for rule, query in flaw_queries(table, suspicions).items():
                with self._database([table]) as database:
                    measured = Gaps(database, query).measure(self.parts)
                flaws += [(part, rule, worst) for part, worst in measured.items()]
        for part, rule, worst in flaws:
            found[part, rule] = replace(worst, cells=found.get((part, rule), worst).cells)
        return found

    def _scanned(self, tables: Sequence[Table]) -> Iterator[tuple[Table, Suspicions]]:
        """One pass over each table, which also takes the sums that the identities need."""
        wanted = self.stage.sums(self.workspace)
        by_name = {table.name: table for table in tables}

        def scanned(name: str) -> Suspicions | None:
            files = [self.workspace.file(self.stage.name, name, part) for part in self.parts]
            if name not in by_name:
                self.sums.update(Scan(files, (), wanted[name]).sums())
                return None
            found = Suspicions(by_name[name], files, wanted.get(name, {}))
            self.sums.update(found.sums)
            return found

        names = list({**wanted, **by_name})
        for name, found in zip(
            names, in_threads(scanned, names, len(names), **self.threads), strict=True
        ):
            if found:
                yield by_name[name], found

    def identities(self) -> Measures:
        """After `own`."""
        found: Measures = {}
        applies = {part: self.stage.applies(self.workspace, part) for part in self.parts}
        with self._database(self.stage.suite.tables) as database:
            for name, sums in self.sums.items():
                database.register(name, sums)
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
            if self.stage.upstream:  # a source is read before the regions are known
                describe_axes(database, self.workspace.axes)
            yield database
