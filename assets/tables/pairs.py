"""The tables that have a row for each pair of places, which can run to tens of millions."""

from pathlib import Path

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.batches import Keys, spans
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.writer import Labelled, writing
from popaccounts.data_contracts.axes.axes import NONE, Axes
from popaccounts.data_contracts.tables.accounts import OUTCOMES
from popaccounts.data_contracts.tables.table import Column, Table
from popaccounts.data_contracts.tables.working import BALANCED


def write_by_pair(
    workspace: Workspace, database: Database, table: Table, rows_a_pair: int, folder: Path
) -> int:
    axes = workspace.axes
    stamps = (workspace.store.stamp(BALANCED, part) for part in workspace.partitions)
    rows = rows_a_pair * int(sum(stamp.figures["rows"] for stamp in stamps if stamp))
    ranges = {name: _codes(axes, table.by_name[name]) for name in table.sorted_by if name != "year"}
    keys = Keys(period=(0, axes.frame.periods - 1), **ranges)
    with writing(folder, table, axes) as writer:
        for first, last in spans(axes.frame.periods, rows):
            columns = keys.sorted(database, sql_file(__file__, table.name), first=first, last=last)
            columns |= keys.unpacked(columns.pop("key"))
            columns["year"] = axes.frame.year(columns.pop("period"))
            if "outcome" in columns:
                columns["outcome"] = Labelled(OUTCOMES, columns["outcome"])
            writer.add(columns)
    return writer.rows


def _codes(axes: Axes, column: Column) -> tuple[int, int]:
    """The lowest and the highest."""
    labels, first = axes.labels(column.axis) if column.axis else (OUTCOMES, 0)
    return NONE if column.optional else first, first + len(labels) - 1
