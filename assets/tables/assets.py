"""`accounts`, `components`, `population` and `survivorship`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from popaccounts.assets.core.layout import Layout, balanced_input
from popaccounts.assets.core.stage import Built, Stage, Workspace, gap_queries
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.assets.tables.gaps import (
    accounts_gaps,
    accounts_sums,
    population_gaps,
    row_gaps,
    survivorship_gaps,
    survivorship_sums,
)
from popaccounts.assets.tables.pairs import write_accounts, write_survivorship
from popaccounts.assets.tables.parts import parts_gaps, write_parts
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import GROSS, NET_OF, REGIONAL_FLOWS, SERIES
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.suites.rules import Suite
from popaccounts.data_contracts.tables.accounts import COMPONENTS
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import BALANCED, COHORT_INPUTS, WEIGHTED

_WARNINGS = {
    "shortfall": "more people left or died than were there, so the excess is unattributed",
    "unattributed": "part of the residual that no flow could take is unattributed",
    "scaling": "balancing changed a flow more than twofold",
    "pool": "in and out totals disagree nationally, and are not balanced",
}


Write = Callable[[Workspace, Table, Path], Built]
Measure = Callable[[Workspace, Database, Sequence[str]], dict[str, str]]


def table_stages(study: Study, inputs: Stage, estimates: Stage, balanced: Stage) -> list[Stage]:
    def stage(suite: Suite, write: Write, gaps: Measure, **more: Any) -> Stage:
        [table] = suite.tables

        def build(workspace: Workspace, _part: str, folder: Path) -> Built:
            return write(workspace, table, folder)

        return Stage(
            name=table.name,
            group="tables",
            description=f"{table.title}: a row for each {table.grain}.",
            upstream=[inputs, estimates, balanced],
            build=build,
            suite=suite,
            gaps=gaps,
            applies=_applies,
            settings=lambda workspace, _: [(s.name, s.part) for s in workspace.study.sources],
            published=True,
            **more,
        )

    stages = [
        stage(identities.ACCOUNTS, write_accounts, accounts_gaps, sums=accounts_sums, spreads=True),
        stage(identities.COMPONENTS, _in_sql(_components), _components_gaps),
        stage(identities.POPULATION, _in_sql(_population), _population_gaps),
        stage(
            identities.SURVIVORSHIP,
            write_survivorship,
            survivorship_gaps,
            sums=survivorship_sums,
            spreads=True,
        ),
    ]
    if study.has_parts:
        stages.append(stage(identities.PARTS, _in_sql(write_parts), parts_gaps))
    if study.balancing.method == "weighted":
        stages.append(stage(identities.CORRECTIONS, _in_sql(_corrections), lambda *_: {}))
    return stages


def _in_sql(write: Callable[[Workspace, Database, Table, Path], Built]) -> Write:
    def with_database(workspace: Workspace, table: Table, folder: Path) -> Built:
        with workspace.database() as database:
            describe_axes(database, workspace.axes)
            Layout.of(workspace).describe(database, workspace.axes)
            return write(workspace, database, table, folder)

    return with_database


def _applies(workspace: Workspace, _part: str) -> dict[str, bool]:
    periods = workspace.frame.periods
    layout = Layout.of(workspace)
    net_periods = [own for net, own in layout.net_periods.items() if net not in layout.held]
    return {
        "net_flows": any(len(own) < periods for own in net_periods),
        "controls_met": bool(layout.controlled),
        "periods_join": periods > 1,
    }


def _view_balanced(workspace: Workspace, database: Database, *tables: str) -> None:
    for table in tables:
        database.view(table, workspace.files(BALANCED, table))


def _population(workspace: Workspace, database: Database, table: Table, folder: Path) -> Built:
    _view_balanced(workspace, database, "cells")
    rows = database.save(sql_file(__file__, table.name), folder / f"{table.name}.parquet")
    return Built(figures={"rows": rows})


def _corrections(workspace: Workspace, database: Database, table: Table, folder: Path) -> Built:
    for name in ("stocks", "events", f"{WEIGHTED}stocks", f"{WEIGHTED}events"):
        database.view(name, workspace.file(COHORT_INPUTS, name))
    rows = database.save(sql_file(__file__, table.name), folder / f"{table.name}.parquet")
    return Built(figures={"rows": rows})


def _components(workspace: Workspace, database: Database, table: Table, folder: Path) -> Built:
    _view_balanced(workspace, database, "cells", "flows")
    database.run("CREATE TABLE balanced AS FROM cells")
    if Layout.of(workspace).held:
        parts = workspace.file(COHORT_INPUTS, balanced_input(workspace, "parts"))
        database.view("parts_of_cohorts", parts)
        part = workspace.study.residual_part
        absorbs = int(part is not None and part.series == "net_immigration")
        database.run(sql_file(__file__, "with_held", absorbs=absorbs))
    else:
        held = ", ".join(f"0 AS held_{net}" for net in NET_OF)
        database.run(f"CREATE VIEW with_held AS SELECT *, {held} FROM balanced")
    query = sql_file(__file__, table.name, flows=", ".join(map(_summed, REGIONAL_FLOWS)))
    rows = database.save(query, folder / f"{table.name}.parquet")
    return Built(figures={"rows": rows}, notes=_warnings(workspace, database))


def _summed(name: str) -> str:
    """A flow's column. A gross one is empty in the periods that know only its net."""
    if name in NET_OF:
        return f"total(s.{NET_OF[name][0]} - s.{NET_OF[name][1]} + held_{name}) AS {name}"
    if name in GROSS:
        is_gross = f"(period, {SERIES[name].far_end}()) NOT IN (FROM net_ends)"
        return f"CASE WHEN {is_gross} THEN total(s.{name}) END AS {name}"
    return f"total(s.{name}) AS {name}"


def _components_gaps(workspace: Workspace, *_: object) -> dict[str, str]:
    return row_gaps(COMPONENTS, Layout.of(workspace).held) | gap_queries(__file__, "periods_join")


def _population_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    stocks = workspace.file(COHORT_INPUTS, balanced_input(workspace, "stocks"))
    gaps = population_gaps(database, stocks)
    if Layout.of(workspace).controlled:
        database.view("controls", workspace.file(COHORT_INPUTS, "controls"))
        gaps |= gap_queries(__file__, "controls_met")
    return gaps


def _warnings(workspace: Workspace, database: Database) -> list[Note]:
    notes = _time_notes(workspace)
    for step, people, cells, worst, most in database.records(sql_file(__file__, "warnings")):
        where = f"in {cells:,} cells, most in {worst} ({most:,.1f})" if cells > 1 else f"in {worst}"
        notes.append(Note("warning", "", step, people, f"{_WARNINGS[step]}: {where}"))
    return notes


def _time_notes(workspace: Workspace) -> list[Note]:
    counted = Layout.of(workspace).counted
    frame = workspace.frame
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
