"""One partition's harmonised inputs, as the engine takes them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from popaccounts.assets.accounts.records import rows_by_key
from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.data_contracts.axes.axes import NONE, Axes
from popaccounts.data_contracts.axes.partitions import Partition
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, EVENT_KINDS
from popaccounts.engine.accounts.history import BORN, Events, History, Model, Stocks
from popaccounts.engine.arrays import Floats, Mask, totals
from popaccounts.engine.flows import Flows

Columns = dict[str, NDArray[Any]]


def model_of(workspace: Workspace) -> Model:
    study = workspace.study
    frame = workspace.frame
    limit = study.accounts.shortfall_limit
    return Model(
        study.kind,
        frame.step,
        frame.open_group,
        study.accounts.equations,
        limit,
        not study.balancing.refit,
    )


def history_of(workspace: Workspace, partition: Partition, prefix: str = "") -> History:
    """`prefix` chooses the inputs as counted, or as balanced by trust."""
    layout = Layout.of(workspace)
    axes = workspace.axes
    stocks = read_partition(workspace, f"{prefix}stocks", partition.key)
    counted: dict[int, Stocks] = {}
    for date in layout.counted:
        ages = [age for age in _ages(workspace, partition, date) if age != BORN]
        if date in layout.split_open and workspace.frame.open_group in ages:
            ages.append(workspace.frame.open_group + 1)
        on_date = stocks["date"] == date
        counted[date] = {
            age: _by_region(stocks, "region", on_date & (stocks["age"] == age), axes)
            for age in ages
        }
    events = list(_events(workspace, partition, layout, prefix))
    return History(model_of(workspace), events, counted, layout.split_open)


def read_partition(workspace: Workspace, table: str, key: str) -> Columns:
    """The file keeps a partition's rows together, so only the row groups that hold it are read."""
    path = workspace.file(COHORT_INPUTS, table)
    cache = workspace.cache
    if (table, "ranges") not in cache:
        metadata = pq.read_metadata(path)
        keys = (metadata.row_group(g).column(0).statistics for g in range(metadata.num_row_groups))
        cache[table, "ranges"] = (
            metadata,
            [(k.min, k.max) if k and k.has_min_max else None for k in keys],
        )
    metadata, ranges = cache[table, "ranges"]
    groups = [g for g, keys in enumerate(ranges) if keys is None or keys[0] <= key <= keys[1]]
    last_groups, rows = cache.get((table, "last read"), (None, None))
    if groups != last_groups:
        labels = [name for name in ("part", "sex", "event") if name in metadata.schema.names]
        file = pq.ParquetFile(path, metadata=metadata, read_dictionary=labels)
        rows = file.read_row_groups(groups, use_threads=False).drop_columns("sex")
        cache[table, "last read"] = groups, rows
    rows = rows.filter(pc.is_in(rows["part"], pa.array([key]))).drop_columns("part")
    columns = {name: rows[name].to_numpy() for name in rows.column_names if name != "event"}
    if "event" in rows.column_names:
        columns["event"] = pc.index_in(rows["event"], pa.array(EVENT_KINDS)).to_numpy()
    return columns


def _ages(workspace: Workspace, partition: Partition, date: int) -> list[int]:
    """The partition's age groups at a date, `BORN` included if it is born in the next period."""
    frame = workspace.frame
    youngest = partition.last_age - (frame.periods - date)
    oldest = frame.open_group if partition.last_age == frame.open_group else youngest
    return list(range(max(youngest, BORN if workspace.axes.infants_apart else 0), oldest + 1))


def _events(
    workspace: Workspace, partition: Partition, layout: Layout, prefix: str
) -> Iterator[Events]:
    every = read_partition(workspace, f"{prefix}events", partition.key)
    cohorts = rows_by_key(every, ("period", "age"))
    axes = workspace.axes
    for period in range(workspace.frame.periods):
        for age in _ages(workspace, partition, period):
            rows = {
                name: values[cohorts.get((period, age), slice(0))] for name, values in every.items()
            }
            births, deaths, migration = (rows["event"] == kind for kind in range(len(EVENT_KINDS)))
            apart = layout.by_mother and age == BORN and len(births)
            for mother in np.unique(rows["mother_age"]).tolist() if apart else [NONE]:
                own = rows["mother_age"] == mother if apart else True
                yield Events(
                    period,
                    age,
                    _by_region(rows, "origin", own & births, axes),
                    _by_region(rows, "origin", own & deaths, axes),
                    _flows(rows, own & migration, len(axes.regions), layout.net_ends(axes, period)),
                    None if mother == NONE else mother,
                )


def _by_region(rows: Columns, column: str, keep: Mask, axes: Axes) -> Floats:
    return totals(rows[column][keep], rows["count"][keep], len(axes.regions))


def _flows(rows: Columns, keep: Mask, regions: int, net_ends: list[int]) -> Flows:
    origin, destination, count = (rows[name][keep] for name in ("origin", "destination", "count"))
    # Balancing may turn a net flow round, so each is listed both ways.
    for end in net_ends:
        coming = np.setdiff1d(np.arange(regions), destination[origin == end])
        going = np.setdiff1d(np.arange(regions), origin[destination == end])
        origin = np.concatenate([origin, np.full(len(coming), end), going])
        destination = np.concatenate([destination, coming, np.full(len(going), end)])
        count = np.pad(count, (0, len(coming) + len(going)))
    return Flows(regions, origin, destination, count)
