"""One partition's harmonised inputs, as the engine takes them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.keys import Columns, blocks
from popaccounts.data_contracts.axes.axes import NONE, Axes, codes_of
from popaccounts.data_contracts.axes.partitions import Partition
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, EVENT_KINDS
from popaccounts.engine.accounts.history import BORN, Events, History, Model, Stocks
from popaccounts.engine.arrays import Floats, totals
from popaccounts.engine.flows import Flows

Blocks = dict[tuple[int, ...], list[Columns]]
_GROUPS_KEPT = 96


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
        self._stocks = _Partitions(folder / f"{prefix}stocks.parquet", ("date", "age"))
        self._events = _Partitions(
            folder / f"{prefix}events.parquet", ("period", "age", "mother_age", "event")
        )

    def of(self, partition: Partition) -> History:
        layout = self.layout
        last = self.axes.frame.open_group
        stocks = self._stocks.read(partition.key)
        counted: dict[int, Stocks] = {}
        for date in layout.counted:
            ages = [age for age in self._ages(partition, date) if age != BORN]
            if date in layout.split_open and last in ages:
                ages.append(last + 1)
            counted[date] = {
                age: self._by_region(stocks.get((date, age), ()), "region") for age in ages
            }
        return History(self.model, list(self._cohorts(partition)), counted, layout.split_open)

    def _ages(self, partition: Partition, date: int) -> list[int]:
        """The partition's age groups at a date, with `BORN` if it is born in the next period."""
        frame = self.axes.frame
        youngest = partition.last_age - (frame.periods - date)
        oldest = frame.open_group if partition.last_age == frame.open_group else youngest
        return list(range(max(youngest, BORN if self.axes.infants_apart else 0), oldest + 1))

    def _cohorts(self, partition: Partition) -> Iterator[Events]:
        cohorts: dict[tuple[int, int], Blocks] = {}
        for (period, age, mother, kind), rows in self._events.read(partition.key).items():
            is_apart = self.layout.by_mother and age == BORN
            own = cohorts.setdefault((period, age), {})
            own.setdefault((mother if is_apart else NONE, kind), []).extend(rows)
        for period in range(self.axes.frame.periods):
            for age in self._ages(partition, period):
                yield from self._by_mother(period, age, cohorts.get((period, age), {}))

    def _by_mother(self, period: int, age: int, rows: Blocks) -> Iterator[Events]:
        for mother in sorted({mother for mother, _ in rows}) or [NONE]:
            own = {kind: rows.get((mother, code), ()) for code, kind in enumerate(EVENT_KINDS)}
            migrants = self._flows(own.pop("migration"), period)
            counts = {kind: self._by_region(found, "origin") for kind, found in own.items()}
            mother_age = None if mother == NONE else mother
            yield Events(period, age, migrants=migrants, mother_age=mother_age, **counts)

    def _by_region(self, rows: Sequence[Columns], column: str) -> Floats:
        if not rows:
            return np.zeros(len(self.axes.regions))
        return totals(_column(rows, column), _column(rows, "count"), len(self.axes.regions))

    def _flows(self, rows: Sequence[Columns], period: int) -> Flows:
        regions = len(self.axes.regions)
        origin, destination = (_column(rows, end) for end in ("origin", "destination"))
        count = _column(rows, "count").astype(float)
        # Balancing may turn a net flow round, so each is listed both ways.
        for end in self.layout.net_ends(self.axes, period):
            coming = np.setdiff1d(np.arange(regions), destination[origin == end])
            going = np.setdiff1d(np.arange(regions), origin[destination == end])
            origin = np.concatenate([origin, np.full(len(coming), end), going])
            destination = np.concatenate([destination, coming, np.full(len(going), end)])
            count = np.pad(count, (0, len(coming) + len(going)))
        return Flows(regions, origin, destination, count, len(self.axes.states))


def _column(rows: Sequence[Columns], name: str) -> Any:
    if len(rows) == 1:
        return rows[0][name]
    return np.concatenate([np.zeros(0, np.int32), *(own[name] for own in rows)])


class _Partitions:
    """The file keeps a partition's rows together, so only the row groups that hold it are read."""

    def __init__(self, path: Path, keys: tuple[str, ...]) -> None:
        self.path = path
        self.keys = keys
        self.metadata = metadata = pq.read_metadata(path)
        parts = (metadata.row_group(g).column(0).statistics for g in range(metadata.num_row_groups))
        self.ranges = [(p.min, p.max) if p and p.has_min_max else None for p in parts]
        self._names = [name for name in metadata.schema.names if name != "sex"]
        # A row group that has several partitions is kept for the next of them.
        self._shared = lru_cache(_GROUPS_KEPT)(self._read)

    def read(self, key: str) -> Blocks:
        found: Blocks = {}
        for group, ends in enumerate(self.ranges):
            if ends is None or ends[0] <= key <= ends[1]:
                parts = self._read(group, key) if ends == (key, key) else self._shared(group)
                for keys, rows in parts.get(key, ()):
                    found.setdefault(keys, []).append(rows)
        return found

    def _read(self, group: int, only: str | None = None) -> dict[str, list[Any]]:
        names = [name for name in self._names if not (only and name == "part")]
        labels = [name for name in names if name in ("part", "event")]
        file = pq.ParquetFile(self.path, metadata=self.metadata, read_dictionary=labels)
        rows = file.read_row_group(group, names, use_threads=False)
        columns = {name: rows[name].to_numpy() for name in names if name not in labels}
        if "event" in labels:
            columns["event"] = codes_of(rows["event"], EVENT_KINDS)
        if only:
            return {only: list(blocks(columns, self.keys).items())}
        parts: pa.DictionaryArray = rows["part"].combine_chunks()
        texts = parts.dictionary.to_pylist()
        columns["part"] = parts.indices.to_numpy()
        found: dict[str, list[Any]] = {}
        for (part, *keys), own in blocks(columns, ("part", *self.keys)).items():
            found.setdefault(texts[part], []).append((tuple(keys), own))
        return found


def history_of(workspace: Workspace, partition: Partition, prefix: str = "") -> History:
    if (Histories, prefix) not in workspace.cache:
        folder = workspace.store.folder(COHORT_INPUTS)
        found = Histories(workspace.study, workspace.axes, Layout.of(workspace), folder, prefix)
        workspace.cache[Histories, prefix] = found
    history: History = workspace.cache[Histories, prefix].of(partition)
    return history
