"""What the rules of the partitioned accounts measure."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.layout import Layout, balanced_input
from popaccounts.assets.core.stage import Workspace, gap_queries
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.keys import Columns
from popaccounts.assets.storage.scanning import Scan, Sums
from popaccounts.data_contracts.series import NET_OF, REGIONAL_FLOWS, SERIES, signed_sum
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.suites.rules import Suite
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, EVENTS, FLOWS

_COHORT = ("part", "period", "sex", "age")


def flow_sums(suite: Suite, workspace: Workspace) -> dict[str, dict[str, Sums]]:
    outside = workspace.axes.outside

    def moved(rows: Columns) -> Any:
        return rows["migrants"] + rows["non_surviving"]

    def leaving(rows: Columns) -> Columns:
        sums = {"is_abroad": rows["destination"] == outside, "moved": moved(rows)}
        is_balanced = suite is identities.BALANCED
        return sums if is_balanced else sums | {"weighted": _weighted(rows, "migrants")}

    def arriving(rows: Columns) -> Columns:
        return {
            "is_abroad": rows["origin"] == outside,
            "moved": moved(rows),
            "died": rows["non_surviving"],
        }

    read = ("origin", "destination", "migrants", "non_surviving")
    return {
        FLOWS.name: {
            "leaving": Sums((*_COHORT, "origin", "is_abroad"), read, leaving),
            "arriving": Sums((*_COHORT, "is_abroad", "destination"), read, arriving),
        }
    }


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
    others = sorted(set(workspace.partitions) - set(parts))
    database.view("events", inputs["events"])
    if not is_balanced:
        database.register("moves", _moves(workspace, inputs["events"], parts))
    database.run(sql_file(__file__, "gaps/setup"), others=others)
    terms = {name: SERIES[name].sign for name in REGIONAL_FLOWS if name not in NET_OF}
    # A net part that takes the residual is beside those that were counted.
    counted = "estimated_" * (is_balanced and bool(workspace.study.residual_part))
    other = {name: f"{counted}{name}" for name in ("gained", "lost")}
    rules = [rule.name for rule in suite.identities]
    return gap_queries(__file__, *rules, flows=signed_sum(terms), **other)


def _moves(workspace: Workspace, file: Path, parts: Sequence[str]) -> pa.Table:
    def weighted(rows: Columns) -> Columns:
        return {"weighted": _weighted(rows, "count") * (rows["destination"] >= 0)}

    sums = {"moves": Sums((*_COHORT, "origin"), ("destination", "count"), weighted)}
    return Scan([file], (), sums, _may_hold(workspace, parts)).sums()["moves"]


def _weighted(rows: Columns, figure: str) -> Any:
    """With a different weight for each destination, an origin's sum shows a wrong or misplaced
    flow, and no rows need be paired off."""
    scattered = (rows["destination"].astype(np.uint32) * np.uint32(648_055)) & np.uint32(2**20 - 1)
    return rows[figure] * (1 + scattered / 2**20)


def _may_hold(workspace: Workspace, parts: Sequence[str]) -> Callable[[pq.RowGroupMetaData], bool]:
    """Whether a row group can have moves of these partitions, or of none."""
    destination = EVENTS.schema.get_field_index("destination")

    def may_hold(group: pq.RowGroupMetaData) -> bool:
        ends = group.column(destination).statistics
        if ends and ends.has_min_max and ends.max < 0:
            return False
        keys = group.column(0).statistics
        if not (keys and keys.has_min_max and {keys.min, keys.max} <= workspace.partitions.keys()):
            return True
        first, last = keys.min, keys.max
        return any(first <= part <= last for part in parts)

    return may_hold
