"""Writing the harmonised rows: summed by cohort, and piece by piece."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from popaccounts.assets.batches import Keys, spans
from popaccounts.assets.database import BILLION, Database, sql_file
from popaccounts.assets.harmonise.rows import NO_DESTINATION, Rows
from popaccounts.assets.layout import EVENT_KINDS, SEXES, Layout
from popaccounts.assets.parquet import as_working, labelled, write_batches
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.tables import EVENTS, NO_MOTHER

_ROWS_AT_ONCE = 1_000_000


def save(workspace: Workspace, rows: Rows, layout: Layout, folder: Path) -> int:
    """Returns the number of rows of stocks and events."""
    database = rows.db
    with database.second() as second, ThreadPoolExecutor(1) as thread:
        lineage = thread.submit(write_batches, folder / "lineage.parquet", _lineage(second))
        count = database.save(sql_file("harmonise/stocks"), folder / "stocks.parquet")
        count += write_batches(folder / "events.parquet", _events(workspace, rows, layout))
        lineage.result()
    database.save("FROM fitted_from ORDER BY ALL", folder / "fitted_from.parquet")
    ledger = pd.DataFrame(rows.ledger, columns=["step", "source", "before", "after", "declared"])
    ledger.to_parquet(folder / "ledger.parquet")
    return count


def _lineage(database: Database) -> Iterator[pa.Table]:
    for first in range(0, database.value("SELECT max(rowid) + 1 FROM rows"), _ROWS_AT_ONCE):
        yield database.arrow(sql_file("harmonise/lineage"), first=first, end=first + _ROWS_AT_ONCE)


def _events(workspace: Workspace, rows: Rows, layout: Layout) -> Iterator[pa.Table]:
    frame, pool = workspace.frame, len(layout.regions) + 1
    size = rows.db.value("SELECT count(*) FROM rows") // len(workspace.sexes)
    keys = Keys(
        part=(0, frame.open_group),
        period=(0, frame.periods - 1),
        age=(-1, frame.open_group),
        mother_age=(NO_MOTHER, frame.open_group),
        event=(0, len(EVENT_KINDS) - 1),
        origin=(0, pool),
        destination=(NO_DESTINATION, pool),
    )
    net = [
        f"(greatest(origin, destination) = {end} AND period = {period})"
        for period in range(frame.periods)
        for end in layout.net_ends(period)
    ]
    sql = sql_file("harmonise/events", is_net=" OR ".join(net) or "false")
    for sex in workspace.sexes:
        parts = [key for key, partition in workspace.partitions.items() if partition.sex == sex]
        labels = {"part": parts[::-1], "sex": [sex], "event": EVENT_KINDS}
        for youngest, oldest in spans(len(parts), size):
            found = keys.sorted(
                rows.db, sql, sex=SEXES.index(sex), youngest=youngest, oldest=oldest
            )
            starts = np.flatnonzero(np.diff(found["key"], prepend=-1))
            people = np.add.reduceat(found["people"], starts)
            key, count = found["key"][starts[people != 0]], people[people != 0] / BILLION
            columns = {**keys.unpacked(key), "sex": np.zeros(len(key), np.int8), "count": count}
            yield as_working(labelled(columns, EVENTS.schema, labels))
