"""Writing the harmonised rows: summed by cohort, and piece by piece."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.rows import NO_DESTINATION, Rows
from popaccounts.assets.storage.batches import Keys, spans
from popaccounts.assets.storage.database import BILLION, Database, sql_file
from popaccounts.assets.storage.parquet import write_batches
from popaccounts.assets.storage.writer import Labelled, writing
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.tables.working import EVENT_KINDS, EVENTS

_ROWS_AT_ONCE = 1_000_000


def save(workspace: Workspace, rows: Rows, layout: Layout, folder: Path) -> int:
    """Returns the number of rows of stocks and events."""
    database = rows.db
    with database.second() as second, ThreadPoolExecutor(1) as thread:
        lineage = thread.submit(write_batches, folder / "lineage.parquet", _lineage(second))
        count = save_cohorts(workspace, rows, layout, folder)
        lineage.result()
    database.save("FROM fitted_from ORDER BY ALL", folder / "fitted_from.parquet")
    database.save("FROM special ORDER BY ALL", folder / "special.parquet")
    save_parts(rows, layout, folder)
    if rows.frame.attributes:
        database.save(sql_file(__file__, "children"), folder / "children.parquet")
    ledger = pd.DataFrame(rows.ledger, columns=["step", "source", "before", "after", "declared"])
    ledger.to_parquet(folder / "ledger.parquet")
    return count


def save_parts(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    if layout.has_parts:
        rows.db.save(sql_file(__file__, "parts"), folder / f"{prefix}parts.parquet")


def save_cohorts(
    workspace: Workspace, rows: Rows, layout: Layout, folder: Path, prefix: str = ""
) -> int:
    count = rows.db.save(sql_file(__file__, "stocks"), folder / f"{prefix}stocks.parquet")
    with writing(folder, replace(EVENTS, name=f"{prefix}events"), rows.axes) as events:
        for batch in _events(workspace, rows, layout):
            events.add(batch)
            events.flush()  # a partition is read by its row groups
    return count + events.rows


def _lineage(database: Database) -> Iterator[pa.Table]:
    for first in range(0, database.value("SELECT max(rowid) + 1 FROM rows"), _ROWS_AT_ONCE):
        yield database.arrow(sql_file(__file__, "lineage"), first=first, end=first + _ROWS_AT_ONCE)


def _events(workspace: Workspace, rows: Rows, layout: Layout) -> Iterator[dict[str, Any]]:
    frame = workspace.frame
    pool = rows.axes.pool
    size = rows.db.value("SELECT count(*) FROM rows") // len(workspace.sexes)
    keys = Keys(
        part=(0, frame.open_group),
        period=(0, frame.periods - 1),
        age=(BORN, frame.open_group),
        mother_age=(NONE, frame.open_group),
        event=(0, len(EVENT_KINDS) - 1),
        origin=(0, pool),
        destination=(NO_DESTINATION, pool),
    )
    net = [
        f"(greatest(origin, destination) = {end} AND period = {period})"
        for period in range(frame.periods)
        for end in layout.net_ends(rows.axes, period)
    ]
    has_other = rows.any("is_other(series)")
    sql = sql_file(__file__, "events", is_net=" OR ".join(net) or "false", has_other=has_other)
    for sex in workspace.sexes:
        parts = [key for key, partition in workspace.partitions.items() if partition.sex == sex]
        for youngest, oldest in spans(len(parts), size):
            found = keys.sorted(
                rows.db, sql, sex=rows.axes.sex_code(sex), youngest=youngest, oldest=oldest
            )
            starts = np.flatnonzero(np.diff(found["key"], prepend=-1))
            people = np.add.reduceat(found["people"], starts)
            key = found["key"][starts[people != 0]]
            count = people[people != 0] / BILLION
            columns = keys.unpacked(key)
            yield {
                **columns,
                "part": Labelled(parts[::-1], columns["part"]),
                "sex": sex,
                "event": Labelled(EVENT_KINDS, columns["event"]),
                "count": count,
            }
