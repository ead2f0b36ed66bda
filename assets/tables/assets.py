"""`accounts`, `components`, `population` and `survivorship`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import BALANCED, COHORT_INPUTS, Layout, describe_frame
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.assets.tables.pairs import write_by_pair
from popaccounts.data_contracts import identities
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.suites import Suite
from popaccounts.data_contracts.tables import Table

_WARNINGS = {
    "shortfall": "more people left or died than were there, so the excess is unattributed",
    "unattributed": "part of the residual that no flow could take is unattributed",
    "scaling": "balancing changed a flow more than twofold",
    "pool": "in and out totals disagree nationally, and are not balanced",
}


Build = Callable[[Workspace, Database, Table, Path], Built]


def table_stages(inputs: Stage, estimates: Stage, balanced: Stage) -> list[Stage]:
    def stage(suite: Suite, write: Build, description: str) -> Stage:
        table = suite.tables[0]

        def build(workspace: Workspace, _part: str, folder: Path) -> Built:
            with workspace.database() as database:
                _open_accounts(workspace, database)
                return write(workspace, database, table, folder / f"{table.name}.parquet")

        def evidence(workspace: Workspace, database: Database) -> str:
            _open_accounts(workspace, database)
            return sql_file(f"tables/{table.name}_evidence")

        upstream = [inputs, estimates, balanced]
        return Stage(
            table.name, "tables", description, upstream, build, suite, evidence, published=True
        )

    return [
        stage(identities.ACCOUNTS, _by_pair, "Each cohort by origin, destination and outcome."),
        stage(
            identities.COMPONENTS,
            _components,
            "The components of change of each cohort and region.",
        ),
        stage(identities.POPULATION, _by_region, "The stock by region, sex and age at every date."),
        stage(
            identities.SURVIVORSHIP, _by_pair, "The share of each origin alive in each destination."
        ),
    ]


def _open_accounts(workspace: Workspace, database: Database) -> None:
    describe_frame(workspace, database)
    database.view("stocks", workspace.file(COHORT_INPUTS, "stocks"))
    for table in ("cells", "flows", "proportions"):
        database.view(table, workspace.files(BALANCED, table))


def _by_region(_: Workspace, database: Database, table: Table, file: Path) -> Built:
    return Built(figures={"rows": database.save(sql_file(f"tables/{table.name}"), file)})


def _by_pair(workspace: Workspace, database: Database, table: Table, file: Path) -> Built:
    stamps = (workspace.store.stamp(BALANCED, part) for part in workspace.partitions)
    pairs = int(sum(stamp.figures["rows"] for stamp in stamps if stamp))
    outcomes = 1 + (table.name == "accounts" and workspace.study.kind == "transition")
    return Built(
        figures={"rows": write_by_pair(workspace, database, table, pairs * outcomes, file)}
    )


def _components(workspace: Workspace, database: Database, table: Table, file: Path) -> Built:
    database.run("CREATE TABLE balanced AS FROM cells")
    return replace(
        _by_region(workspace, database, table, file), notes=_warnings(workspace, database)
    )


def _warnings(workspace: Workspace, database: Database) -> list[Note]:
    notes = _time_notes(workspace)
    for step, people, cells, worst, most in database.records(sql_file("tables/warnings")):
        where = f"in {cells:,} cells, most in {worst} ({most:,.1f})" if cells > 1 else f"in {worst}"
        notes.append(Note("warning", "", step, people, f"{_WARNINGS[step]}: {where}"))
    return notes


def _time_notes(workspace: Workspace) -> list[Note]:
    counted, frame = Layout.of(workspace).counted, workspace.frame
    uncounted = [date for date in range(frame.periods + 1) if date not in counted]
    methods = {
        "back-cast from the first count": [d for d in uncounted if d < counted[0]],
        "rolled forward, with each cohort's error at the next count spread back": [
            d for d in uncounted if counted[0] < d < counted[-1]
        ],
        "rolled forward, with no later count to balance to": [
            d for d in uncounted if d > counted[-1]
        ],
    }
    return [
        Note(
            "estimate",
            "",
            "stocks",
            None,
            f"{', '.join(str(frame.year(d)) for d in dates)}: {method}",
        )
        for method, dates in methods.items()
        if dates
    ]
