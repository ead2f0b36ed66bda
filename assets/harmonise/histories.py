"""One partition's harmonised inputs, as the engine takes them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.data_contracts.axes.axes import NONE, Axes, codes_of
from popaccounts.data_contracts.axes.partitions import Partition
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, EVENT_KINDS
from popaccounts.engine.accounts.history import BORN, Events, History, Model, Stocks
from popaccounts.engine.arrays import Floats, Ints, Mask, totals
from popaccounts.engine.flows import Flows

Columns = dict[str, NDArray[Any]]
_MOST_ROWS_KEPT = 3_000_000


def model_of(study: Study) -> Model:
    frame = study.frame
    limit = study.shortfall_limit
    return Model(
        study.kind,
        frame.step,
        frame.open_group,
        study.accounts.equations,
        limit,
        stationary_open_group=not study.balancing.refit,
        linear=study.accounts.migrant_deaths == "linear",
    )


class Histories:
    """Those of the `stocks` and `events` in a folder. `prefix` chooses the inputs as counted, or as
    balanced by trust."""

    def __init__(
        self, study: Study, axes: Axes, layout: Layout, folder: Path, prefix: str = ""
    ) -> None:
        self.model = model_of(study)
        self.axes = axes
        self.layout = layout
        self._stocks = _Partitions(folder / f"{prefix}stocks.parquet")
        self._events = _Partitions(folder / f"{prefix}events.parquet")

    def of(self, partition: Partition) -> History:
        layout = self.layout
        last = self.axes.frame.open_group
        stocks = self._stocks.read(partition.key)
        counted: dict[int, Stocks] = {}
        for date in layout.counted:
            ages = [age for age in self._ages(partition, date) if age != BORN]
            if date in layout.split_open and last in ages:
                ages.append(last + 1)
            on_date = stocks["date"] == date
            counted[date] = {
                age: self._by_region(stocks, "region", on_date & (stocks["age"] == age))
                for age in ages
            }
        return History(self.model, list(self._cohorts(partition)), counted, layout.split_open)

    def _ages(self, partition: Partition, date: int) -> list[int]:
        """The partition's age groups at a date, with `BORN` if it is born in the next period."""
        frame = self.axes.frame
        youngest = partition.last_age - (frame.periods - date)
        oldest = frame.open_group if partition.last_age == frame.open_group else youngest
        return list(range(max(youngest, BORN if self.axes.infants_apart else 0), oldest + 1))

    def _cohorts(self, partition: Partition) -> Iterator[Events]:
        every = self._events.read(partition.key)
        cohorts = rows_by_key(every, ("period", "age"))
        for period in range(self.axes.frame.periods):
            for age in self._ages(partition, period):
                own = cohorts.get((period, age), slice(0))
                yield from self._by_mother(period, age, {n: v[own] for n, v in every.items()})

    def _by_mother(self, period: int, age: int, rows: Columns) -> Iterator[Events]:
        is_of = {kind: rows["event"] == code for code, kind in enumerate(EVENT_KINDS)}
        apart = self.layout.by_mother and age == BORN and len(rows["event"])
        for mother in np.unique(rows["mother_age"]).tolist() if apart else [NONE]:
            own = rows["mother_age"] == mother if apart else True
            counts = {
                kind: self._by_region(rows, "origin", own & chosen)
                for kind, chosen in is_of.items()
                if kind != "migration"
            }
            migrants = self._flows(rows, own & is_of["migration"], period)
            mother_age = None if mother == NONE else mother
            yield Events(period, age, migrants=migrants, mother_age=mother_age, **counts)

    def _by_region(self, rows: Columns, column: str, keep: Mask) -> Floats:
        return totals(rows[column][keep], rows["count"][keep], len(self.axes.regions))

    def _flows(self, rows: Columns, keep: Mask, period: int) -> Flows:
        regions = len(self.axes.regions)
        origin, destination, count = (rows[n][keep] for n in ("origin", "destination", "count"))
        # Balancing may turn a net flow round, so each is listed both ways.
        for end in self.layout.net_ends(self.axes, period):
            coming = np.setdiff1d(np.arange(regions), destination[origin == end])
            going = np.setdiff1d(np.arange(regions), origin[destination == end])
            origin = np.concatenate([origin, np.full(len(coming), end), going])
            destination = np.concatenate([destination, coming, np.full(len(going), end)])
            count = np.pad(count, (0, len(coming) + len(going)))
        return Flows(regions, origin, destination, count, len(self.axes.states))


class _Partitions:
    """The file keeps a partition's rows together, so only the row groups that hold it are read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.metadata = metadata = pq.read_metadata(path)
        keys = (metadata.row_group(g).column(0).statistics for g in range(metadata.num_row_groups))
        self.ranges = [(k.min, k.max) if k and k.has_min_max else None for k in keys]
        self._names = metadata.schema.names
        self._shared: dict[int | None, pa.Table] = {}

    def read(self, key: str) -> Columns:
        groups = [g for g, k in enumerate(self.ranges) if k is None or k[0] <= key <= k[1]]
        own = [self._read(group, key) for group in groups] or [self._read(None, key)]
        rows = pa.concat_tables(own).combine_chunks()
        columns = {name: rows[name].to_numpy() for name in rows.column_names if name != "event"}
        if "event" in rows.column_names:
            columns["event"] = codes_of(rows["event"], EVENT_KINDS, 0)
        return columns

    def _read(self, group: int | None, key: str) -> pa.Table:
        """A row group that has several partitions is kept for the next of them."""
        is_shared = group is not None and self.ranges[group] != (key, key)
        rows = self._shared.get(group)
        if rows is None:
            names = [n for n in self._names if n != "sex" and (is_shared or n != "part")]
            labels = [name for name in names if name in ("part", "event")]
            file = pq.ParquetFile(self.path, metadata=self.metadata, read_dictionary=labels)
            rows = file.read_row_groups([] if group is None else [group], names, use_threads=False)
        if not is_shared:
            return rows
        if len(rows) * len(self._shared) < _MOST_ROWS_KEPT:
            self._shared[group] = rows
        return rows.filter(pc.is_in(rows["part"], pa.array([key]))).drop_columns("part")


def history_of(workspace: Workspace, partition: Partition, prefix: str = "") -> History:
    if (Histories, prefix) not in workspace.cache:
        folder = workspace.store.folder(COHORT_INPUTS)
        found = Histories(workspace.study, workspace.axes, Layout.of(workspace), folder, prefix)
        workspace.cache[Histories, prefix] = found
    history: History = workspace.cache[Histories, prefix].of(partition)
    return history


def rows_by_key(
    columns: dict[str, Any], keys: Sequence[str]
) -> dict[tuple[int, ...], slice | Ints]:
    """The rows of each set of keys, in the keys' order. Rows that lie together are not copied."""
    length = len(columns[keys[0]])
    changes = np.any([columns[key][1:] != columns[key][:-1] for key in keys], axis=0)
    starts = [0, *(np.flatnonzero(changes) + 1)] if length else []
    runs: dict[tuple[int, ...], list[slice]] = {}
    for start, end in zip(starts, [*starts[1:], length], strict=False):
        runs.setdefault(tuple(int(columns[k][start]) for k in keys), []).append(slice(start, end))
    return {key: own[0] if len(own) == 1 else np.r_[*own] for key, own in sorted(runs.items())}
