"""`accounts`, `components`, `population` and `survivorship`."""

from collections.abc import Callable
from pathlib import Path

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import BALANCED, COHORT_INPUTS, ESTIMATES, Layout, describe_frame
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.assets.tables.survivorship import proportions_of
from popaccounts.data_contracts import identities
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.suites import Suite

_WARNINGS = {
    "shortfall": "more people left or died than were there, so the excess is unattributed",
    "unattributed": "part of the residual that no flow could take is unattributed",
    "scaling": "balancing changed a flow more than twofold",
    "pool": "in and out totals disagree nationally, and are not balanced",
}


def table_stages(inputs: Stage, estimates: Stage, balanced: Stage) -> list[Stage]:
    def stage(
        suite: Suite,
        description: str,
        prepare: Callable[[Workspace, Database], list[Note]] | None = None,
    ) -> Stage:
        name = suite.tables[0].name

        def build(workspace: Workspace, _part: str, folder: Path) -> Built:
            with workspace.database() as database:
                _open_accounts(workspace, database)
                notes = prepare(workspace, database) if prepare else []
                rows = database.save(sql_file(f"tables/{name}"), folder / f"{name}.parquet")
            return Built(figures={"rows": rows}, notes=notes)

        def evidence(workspace: Workspace, database: Database) -> str:
            _open_accounts(workspace, database)
            return sql_file(f"tables/{name}_evidence")

        return Stage(
            name,
            "tables",
            description,
            [inputs, estimates, balanced],
            build,
            suite,
            evidence,
            published=True,
        )

    return [
        stage(
            identities.ACCOUNTS,
            "Each cohort by origin, destination and outcome, before and after balancing.",
        ),
        stage(
            identities.COMPONENTS,
            "The components of change of each period, sex, cohort and region.",
            _warnings,
        ),
        stage(
            identities.POPULATION, "The stock by region, sex and age at every date of the frame."
        ),
        stage(
            identities.SURVIVORSHIP,
            "The share of each cohort and origin alive in each destination.",
            _proportions,
        ),
    ]


def _open_accounts(workspace: Workspace, database: Database) -> None:
    describe_frame(workspace, database)
    database.view("stocks", workspace.file(COHORT_INPUTS, "stocks"))
    for name, asset in (("estimated", ESTIMATES), ("balanced", BALANCED)):
        for table in ("cells", "flows"):
            database.view(f"{name}_{table}", workspace.files(asset, table))
    totals = sql_file(
        "accounts/region_totals", cells="balanced_cells", flows="balanced_flows", name="balanced"
    )
    database.run(totals)


def _proportions(workspace: Workspace, database: Database) -> list[Note]:
    database.register("proportions", proportions_of(workspace))
    return []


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
