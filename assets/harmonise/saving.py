"""Writing the harmonised rows: summed by cohort, and piece by piece."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.harmonise.rows import NO_DESTINATION, Rows
from popaccounts.assets.storage.batches import Keys, in_one_order, spans
from popaccounts.assets.storage.database import BILLION, Database, sql_file
from popaccounts.assets.storage.parquet import write_batches
from popaccounts.assets.storage.threads import in_threads
from popaccounts.assets.storage.writer import Labelled, writing
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.data_contracts.axes.partitions import partitions
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import EVENT_KINDS, EVENTS, STOCKS

_ROWS_WORTH_A_GROUP = 8_000


def save(rows: Rows, layout: Layout, folder: Path) -> None:
    save_stocks(rows, layout, folder)
    save_flows(rows, layout, folder)
    rows.db.save("FROM fitted_from ORDER BY ALL", folder / "fitted_from.parquet")
    rows.db.save("FROM special ORDER BY ALL", folder / "special.parquet")


def save_ledger(rows: Rows, folder: Path) -> None:
    ledger = pd.DataFrame(rows.ledger, columns=["step", "source", "before", "after", "declared"])
    ledger.to_parquet(folder / "ledger.parquet")


def save_flows(rows: Rows, layout: Layout, folder: Path) -> list[str]:
    """Returns the names of the tables."""
    with rows.db.second() as second:
        work = [
            lambda: _save_lineage(rows, second, folder),
            lambda: save_events(rows, layout, folder),
        ]
        list(in_threads(lambda half: half(), work))
    save_parts(rows, layout, folder)
    if rows.frame.attributes:
        write_batches(folder / "children.parquet", [rows.db.arrow(sql_file(__file__, "children"))])
    more = {"parts": layout.has_parts, "children": rows.frame.attributes}
    return ["lineage", "events", *filter(more.get, more)]


def save_parts(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    if layout.has_parts:
        parts = rows.db.arrow(sql_file(__file__, "parts"))
        write_batches(folder / f"{prefix}parts.parquet", [parts])


def save_stocks(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    frame = rows.frame
    keys = Keys(
        part=(0, frame.open_group),
        date=(0, frame.periods),
        age=(0, frame.open_group + 1),
        region=(0, rows.axes.outside - 1),
    )
    sql = sql_file(__file__, "stocks", split_open=(-1, *layout.split_open))
    size = rows.db.value("SELECT count(*) FROM rows WHERE series = 'population'")
    _save_by_partition(rows, replace(STOCKS, name=f"{prefix}stocks"), keys, sql, size, folder)


def save_events(rows: Rows, layout: Layout, folder: Path, prefix: str = "") -> None:
    frame = rows.frame
    axes = rows.axes
    keys = Keys(
        part=(0, frame.open_group),
        period=(0, frame.periods - 1),
        age=(BORN, frame.open_group),
        mother_age=(NONE, frame.open_group),
        event=(0, len(EVENT_KINDS) - 1),
        origin=(0, axes.pool),
        destination=(NO_DESTINATION, axes.pool),
    )
    net = [
        f"(greatest(origin, destination) = {end} AND period = {period})"
        for period in rows.periods
        for end in layout.net_ends(axes, period)
    ]
    has_other = rows.any("is_other(series)")
    sql = sql_file(__file__, "events", is_net=" OR ".join(net) or "false", has_other=has_other)
    _save_by_partition(
        rows, replace(EVENTS, name=f"{prefix}events"), keys, sql, rows.size(), folder
    )


def _save_lineage(rows: Rows, database: Database, folder: Path) -> None:
    """In an order that no thread can change, so that a rebuild is the same edition."""
    periods = rows.periods

    def batch(first: int, last: int) -> pa.Table:
        closes = last == len(periods) - 1  # and so has the last stock
        found = database.arrow(
            sql_file(__file__, "lineage"),
            first=rows.frame.year(periods[first]),
            end=rows.frame.year(periods[last] + 1) + closes,
        )
        pieces = found.drop_columns("key").combine_chunks()
        return in_one_order(pieces, found["key"].to_numpy(), pieces.column_names)

    size = database.value("SELECT count(*) FROM rows")
    write_batches(folder / "lineage.parquet", (batch(*own) for own in spans(len(periods), size)))


def _save_by_partition(
    rows: Rows, table: Table, keys: Keys, sql: str, size: int, folder: Path
) -> None:
    """The query gives the `people` of some of a sex's partitions, in about `size` rows for all."""
    axes = rows.axes
    with writing(folder, table, axes) as writer:
        for sex in axes.sexes:
            parts = list(partitions(rows.frame, (sex,)))[::-1]
            for youngest, oldest in spans(len(parts), size // len(axes.sexes)):
                found = rows.db.arrow(sql, sex=axes.sex_code(sex), youngest=youngest, oldest=oldest)
                sums = keys.summed(found, "people")
                if "event" in sums:  # a stock of nobody is still a count
                    sums = {name: values[sums["people"] != 0] for name, values in sums.items()}
                for start, end in pairwise(_between_partitions(sums["part"])):
                    own: dict[str, Any] = {name: values[start:end] for name, values in sums.items()}
                    own["count"] = own.pop("people") / BILLION
                    own["part"] = Labelled(parts, own["part"])
                    if "event" in own:
                        own["event"] = Labelled(EVENT_KINDS, own["event"])
                    writer.add(own | {"sex": sex})
                    writer.flush()  # a partition is read by its row groups


def _between_partitions(part: Any) -> list[int]:
    """Where row groups start, and the last ends."""
    edges = [0]
    for start in (np.flatnonzero(np.diff(part)) + 1).tolist():
        edges += [start] * (start - edges[-1] >= _ROWS_WORTH_A_GROUP)
    return [*edges, len(part)]
