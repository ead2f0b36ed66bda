"""A partition's accounts on disk: `cells` by region, and `flows` by pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from popaccounts.assets.storage.writer import writing
from popaccounts.data_contracts.axes.axes import NONE, Axes
from popaccounts.data_contracts.axes.partitions import Partition
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import CELLS, FLOWS
from popaccounts.engine.accounts.account import Account
from popaccounts.engine.accounts.history import Estimate
from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.flows import Flows

Block = dict[str, Any]  # one record's columns, each an array or one value for all its rows
_KEYS = ("period", "age", "mother_age")
_ROWS_WORTH_A_GROUP = 4_000


@dataclass(frozen=True)
class Record:
    """One cohort in one period. `target` is the closing stock that it must meet, if any."""

    period: int
    age: int
    mother_age: int
    opening: Floats
    births: Floats
    account: Account
    unattributed: Floats
    closing: Floats
    target: Floats | None

    @classmethod
    def of(cls, estimate: Estimate) -> "Record":
        events = estimate.events
        account = estimate.account
        return cls(
            period=events.period,
            age=events.age,
            mother_age=NONE if events.mother_age is None else events.mother_age,
            opening=estimate.opening,
            births=events.births,
            account=account,
            unattributed=account.shortfall,
            closing=account.closing,
            target=estimate.closing,
        )

    @property
    def keys(self) -> Block:
        return {key: getattr(self, key) for key in _KEYS}

    def cells(self, moves: bool) -> Block:
        account = self.account
        flows = self.account.migrants
        moved = account.moved
        immigration = flows.immigration
        emigration = flows.emigration
        return self.keys | {
            "region": np.arange(flows.regions),
            "opening": self.opening,
            "births": self.births,
            "deaths": account.deaths,
            **self.stayers(moves),
            "shortfall": account.shortfall,
            "closing": self.closing,
            "target": np.nan if self.target is None else self.target,
            "unattributed": self.unattributed,
            "in_migration": flows.arrivals(moved * ~immigration),
            "out_migration": flows.departures(moved * ~emigration),
            "immigration": flows.arrivals(moved * immigration),
            "emigration": flows.departures(moved * emigration),
            "died_on_arrival": flows.arrivals(account.non_surviving),
        }

    def stayers(self, moves: bool) -> Block:
        """A movement account cannot tell who stayed."""
        names = ("surviving_stayers", "non_surviving_stayers")
        return {name: 0.0 if moves else getattr(self.account, name) for name in names}

    def migrants(self) -> Block:
        return {
            "migrants": self.account.migrants.count,
            "non_surviving": self.account.non_surviving,
        }

    def flows(self) -> Block:
        pairs = self.account.migrants
        return self.keys | {
            "origin": pairs.origin,
            "destination": pairs.destination,
            **self.migrants(),
        }


def write_blocks(
    folder: Path, table: Table, axes: Axes, partition: Partition, blocks: Sequence[Block]
) -> int:
    """Large partitions get a row group for each period, so that a period can be read alone."""
    sizes = [len(block["region" if "region" in block else "origin"]) for block in blocks]
    columns: Block = {}
    for name in blocks[0]:
        columns[name] = np.empty(sum(sizes), float if name in table.figures else np.int32)
        start = 0
        for block, size in zip(blocks, sizes, strict=True):
            columns[name][start : start + size] = block[name]
            start += size
    ends = np.cumsum(np.bincount([block["period"] for block in blocks], sizes).astype(int))
    ends = np.unique(ends) if sum(sizes) > _ROWS_WORTH_A_GROUP * len(ends) else ends[-1:]
    with writing(folder, table, axes, compression="lz4") as writer:
        for start, end in zip([0, *ends], ends, strict=False):
            own = {name: values[start:end] for name, values in columns.items()}
            writer.add(own | {"part": partition.key, "sex": partition.sex})
            writer.flush()
    return writer.rows


def read_records(folder: Path, regions: int) -> list[Record]:
    """In order of period, age and mother's age."""

    def columns(table: Table, names: Sequence[str]) -> dict[str, Any]:
        rows = pq.ParquetFile(folder / f"{table.name}.parquet").read(names, use_threads=False)
        return {name: rows[name].to_numpy() for name in names}

    stocks = ("opening", "births", "deaths", "shortfall", "closing", "target", "unattributed")
    cells = columns(CELLS, [*_KEYS, "region", *stocks])
    flows = columns(FLOWS, [*_KEYS, "origin", "destination", "migrants", "non_surviving"])
    pairs_of = rows_by_key(flows, _KEYS)
    records = []
    for keys, own in rows_by_key(cells, _KEYS).items():
        cell = np.full((len(stocks), regions), np.nan)
        cell[:, cells["region"][own]] = [cells[name][own] for name in stocks]
        pair = {name: values[pairs_of.get(keys, slice(0))] for name, values in flows.items()}
        migrants = Flows(regions, pair["origin"], pair["destination"], pair["migrants"])
        opening, births, deaths, shortfall, closing, target, unattributed = cell
        account = Account(opening + births, deaths, migrants, pair["non_surviving"], shortfall)
        period, age, mother = keys
        wanted = None if np.isnan(target[0]) else target
        records.append(
            Record(period, age, mother, opening, births, account, unattributed, closing, wanted)
        )
    return records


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
