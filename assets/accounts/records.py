"""A partition's accounts on disk: `cells` by region, and `flows` by pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.parquet import as_working, labelled, parquet_writer
from popaccounts.assets.partitions import Partition
from popaccounts.data_contracts.account_tables import CELLS, FLOWS
from popaccounts.data_contracts.tables import Table
from popaccounts.engine.account import Account
from popaccounts.engine.flows import Floats, Flows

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

    @property
    def keys(self) -> Block:
        return {key: getattr(self, key) for key in _KEYS}

    def cells(self, moves: bool) -> Block:
        account, flows = self.account, self.account.migrants
        moved, immigration, emigration = account.moved, flows.immigration, flows.emigration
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


def write_blocks(folder: Path, table: Table, partition: Partition, blocks: Sequence[Block]) -> int:
    """Large partitions get a row group for each period, so that a period can be read alone."""
    sizes = [len(block["region" if "region" in block else "origin"]) for block in blocks]
    schema = table.schema
    columns: Block = dict.fromkeys(("part", "sex"), np.zeros(sum(sizes), np.int8))
    for name in blocks[0]:
        kind = float if pa.types.is_floating(schema.field(name).type) else np.int32
        values, start = np.empty(sum(sizes), kind), 0
        for block, size in zip(blocks, sizes, strict=True):
            values[start : start + size] = block[name]
            start += size
        columns[name] = (
            np.ma.array(values, mask=np.isnan(values)) if name in table.optional else values
        )
    labels = {"part": [partition.key], "sex": [partition.sex]}
    rows = as_working(labelled(columns, schema, labels), table.optional)
    ends = np.cumsum(np.bincount([block["period"] for block in blocks], sizes).astype(int))
    ends = np.unique(ends) if len(rows) > _ROWS_WORTH_A_GROUP * len(ends) else ends[-1:]
    with parquet_writer(folder / f"{table.name}.parquet", rows.schema, "lz4") as writer:
        for start, end in zip([0, *ends], ends, strict=False):
            writer.write_table(rows.slice(start, end - start))
    return len(rows)


def read_records(folder: Path, regions: int) -> list[Record]:
    def columns(table: Table, names: Sequence[str]) -> dict[str, Any]:
        rows = pq.ParquetFile(folder / f"{table.name}.parquet").read(names, use_threads=False)
        return {name: rows[name].to_numpy() for name in names}

    stocks = ("opening", "births", "deaths", "shortfall", "closing", "target", "unattributed")
    cells = columns(CELLS, [*_KEYS, *stocks])
    flows = columns(FLOWS, [*_KEYS, "origin", "destination", "migrants", "non_surviving"])
    pairs_of, records = runs(flows, _KEYS), []
    for keys, own in runs(cells, _KEYS).items():
        cell = {name: cells[name][own] for name in stocks}
        pair = {name: values[pairs_of.get(keys, slice(0))] for name, values in flows.items()}
        migrants = Flows(regions, pair["origin"], pair["destination"], pair["migrants"])
        opening, births, deaths, shortfall, closing, target, unattributed = cell.values()
        account = Account(opening + births, deaths, migrants, pair["non_surviving"], shortfall)
        period, age, mother = keys
        wanted = None if np.isnan(target[0]) else target
        records.append(
            Record(period, age, mother, opening, births, account, unattributed, closing, wanted)
        )
    return records


def runs(columns: dict[str, Any], keys: Sequence[str]) -> dict[tuple[int, ...], slice]:
    """Where each set of keys lies, in columns that keep equal keys together."""
    length = len(columns[keys[0]])
    changes = np.any([columns[key][1:] != columns[key][:-1] for key in keys], axis=0)
    starts = [0, *(np.flatnonzero(changes) + 1)] if length else []
    return {
        tuple(int(columns[key][start]) for key in keys): slice(start, end)
        for start, end in zip(starts, [*starts[1:], length], strict=False)
    }
