"""What the rules of the partitioned accounts measure."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from popaccounts.assets.core.layout import Layout, balanced_input
from popaccounts.assets.core.stage import Workspace, gap_queries
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.groups import Columns
from popaccounts.assets.storage.scanning import Scan, Sums
from popaccounts.data_contracts.series import NET_OF, REGIONAL_FLOWS, SERIES, signed_sum
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.suites.rules import Suite
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, FLOWS

_COHORT = ("part", "period", "sex", "age")
_PAIR = (*_COHORT, "origin", "destination")


def account_gaps(
    suite: Suite, workspace: Workspace, database: Database, parts: Sequence[str]
) -> dict[str, str]:
    Layout.of(workspace).describe(database, workspace.axes)
    is_balanced = suite is identities.BALANCED
    inputs = {
        table: workspace.file(
            COHORT_INPUTS, balanced_input(workspace, table) if is_balanced else table
        )
        for table in ("stocks", "events")
    }
    database.view("stocks", inputs["stocks"])
    outside = workspace.axes.outside

    def harmonised(rows: Columns) -> Columns:
        sums = {"is_move": (rows["destination"] >= 0).view(np.int8), "count": rows["count"]}
        return sums if is_balanced else sums | {"weighted": _weighted(rows, "count")}

    def leaving(rows: Columns) -> Columns:
        moved = rows["migrants"] + rows["non_surviving"]
        sums = {"moved": moved, "emigrated": np.where(rows["destination"] == outside, moved, 0)}
        return sums if is_balanced else sums | {"weighted": _weighted(rows, "migrants")}

    def arriving(rows: Columns) -> Columns:
        moved = rows["migrants"] + rows["non_surviving"]
        immigrated = np.where(rows["origin"] == outside, moved, 0)
        return {"moved": moved, "immigrated": immigrated, "died": rows["non_surviving"]}

    events = Scan([inputs["events"]], [*_PAIR, "event", "count"], _may_hold(workspace, parts))
    sums = events.sums(events=Sums((*_COHORT, "event", "is_move", "origin"), harmonised))
    files = [workspace.file(suite.name, FLOWS.name, part) for part in parts]
    sums |= Scan(files, [*_PAIR, "migrants", "non_surviving"]).sums(
        leaving=Sums((*_COHORT, "origin"), leaving),
        arriving=Sums((*_COHORT, "destination"), arriving),
    )
    for name, table in sums.items():
        database.register(name, table)
    others = sorted(set(workspace.partitions) - set(parts))
    database.run(sql_file(__file__, "gaps/setup"), others=others)
    terms = {name: SERIES[name].sign for name in REGIONAL_FLOWS if name not in NET_OF}
    # A net part that takes the residual is beside those that were counted.
    counted = "estimated_" * (is_balanced and bool(workspace.study.residual_part))
    other = {name: f"{counted}{name}" for name in ("gained", "lost")}
    rules = [rule.name for rule in suite.identities]
    return gap_queries(__file__, *rules, flows=signed_sum(terms), **other)


def _weighted(rows: Columns, figure: str) -> Any:
    """With a different weight for each destination, an origin's sum shows a wrong or misplaced
    flow, and no rows need be paired off."""
    scattered = (rows["destination"].astype(np.uint32) * np.uint32(648_055)) & np.uint32(2**20 - 1)
    return rows[figure] * (1 + scattered / 2**20)


def _may_hold(workspace: Workspace, parts: Sequence[str]) -> Callable[[pq.RowGroupMetaData], bool]:
    """Whether a row group can have rows of these partitions, or of none."""

    def may_hold(group: pq.RowGroupMetaData) -> bool:
        keys = group.column(0).statistics
        if not (keys and keys.has_min_max and {keys.min, keys.max} <= workspace.partitions.keys()):
            return True
        first, last = keys.min, keys.max
        return any(first <= part <= last for part in parts)

    return may_hold
