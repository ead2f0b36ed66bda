"""Writing the harmonised rows: summed by cohort, and piece by piece."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from popaccounts.assets.batches import labelled, spans, write_batches
from popaccounts.assets.database import sql_file
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.layout import EVENT_KINDS, SEXES, Layout
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.tables import EVENTS


def save(workspace: Workspace, rows: Rows, layout: Layout, folder: Path) -> int:
    """Returns the number of rows of stocks and events."""
    database = rows.db
    count = database.save(sql_file("harmonise/stocks"), folder / "stocks.parquet")
    count += write_batches(folder / "events.parquet", _events(workspace, rows, layout))
    database.save(sql_file("harmonise/lineage"), folder / "lineage.parquet")
    database.save("FROM fitted_from ORDER BY ALL", folder / "fitted_from.parquet")
    ledger = pd.DataFrame(rows.ledger, columns=["step", "source", "before", "after", "declared"])
    ledger.to_parquet(folder / "ledger.parquet")
    return count


def _events(workspace: Workspace, rows: Rows, layout: Layout) -> Iterator[pa.Table]:
    size = rows.db.value("SELECT count(*) FROM rows") // len(workspace.sexes)
    for sex in workspace.sexes:
        keys = [key for key, partition in workspace.partitions.items() if partition.sex == sex]
        labels = {"part": keys[::-1], "sex": [sex], "event": EVENT_KINDS}
        for youngest, oldest in spans(len(keys), size):
            batch = rows.db.arrow(
                sql_file("harmonise/events"),
                sex=SEXES.index(sex),
                youngest=youngest,
                oldest=oldest,
                net_migration=[-1, *layout.net_migration],
                net_immigration=[-1, *layout.net_immigration],
            )
            yield labelled(batch, EVENTS, labels)
