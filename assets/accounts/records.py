"""A partition's accounts on disk: `cells` by region, and `flows` by pair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from popaccounts.assets.storage.keys import blocks
from popaccounts.assets.storage.reader import read_columns
from popaccounts.assets.storage.writer import writing
from popaccounts.data_contracts.axes.axes import NONE, Axes
from popaccounts.data_contracts.axes.partitions import Partition
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import CELLS, FLOWS
from popaccounts.engine.accounts.account import Account
from popaccounts.engine.accounts.history import Estimate
from popaccounts.engine.arrays import Floats
from popaccounts.engine.flows import Flows

Block = dict[str, Any]  # one record's columns, each an array or one value for all its rows
_KEYS = ("period", "age", "mother_age")


@dataclass(frozen=True)
class Record:
    """One cohort in one period. `target` is the closing stock that it must meet, if any.

    Its account starts with the `gained`, and closes with the `lost`.
    """

    period: int
    age: int
    mother_age: int
    opening: Floats
    births: Floats
    account: Account
    unattributed: Floats
    closing: Floats
    target: Floats | None
    gained: Floats | float = 0.0
    lost: Floats | float = 0.0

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
            closing=events.kept(account),
            target=estimate.closing,
            gained=events.gained,
            lost=events.lost,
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
        changed = moved * flows.changes_state if flows.states > 1 else None
        pooled = flows.touching(flows.pool)
        return self.keys | {
            "region": np.arange(flows.regions),
            "opening": self.opening,
            "births": self.births,
            "deaths": account.deaths,
            **self.other(),
            **self.stayers(moves),
            "shortfall": account.shortfall,
            "closing": self.closing,
            "target": np.nan if self.target is None else self.target,
            "unattributed": self.unattributed,
            "in_migration": flows.arrivals(moved * ~immigration),
            "out_migration": flows.departures(moved * ~emigration),
            "immigration": flows.arrivals(moved * immigration),
            "emigration": flows.departures(moved * emigration),
            "changed_in": 0.0 if changed is None else flows.arrivals(changed),
            "changed_out": 0.0 if changed is None else flows.departures(changed),
            "from_pool": flows.net(moved * pooled) if pooled.any() else 0.0,
            "died_on_arrival": flows.arrivals(account.non_surviving),
        }

    def other(self) -> Block:
        return {"gained": self.gained, "lost": self.lost}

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
    folder: Path, table: Table, axes: Axes, partition: Partition, rows: Sequence[Block]
) -> int:
    with writing(folder, table, axes) as writer:
        for block in rows:
            writer.add(block | {"part": partition.key, "sex": partition.sex})
    return writer.rows


def read_records(folder: Path, axes: Axes) -> list[Record]:
    """In order of period, age and mother's age."""
    stocks: tuple[str, ...] = (
        "opening",
        "births",
        "deaths",
        "shortfall",
        "closing",
        "target",
        "unattributed",
    )
    stocks += ("gained", "lost")
    regions = len(axes.regions)
    cells = read_columns(folder / f"{CELLS.name}.parquet", *_KEYS, "region", *stocks)
    figures = ("origin", "destination", "migrants", "non_surviving")
    flows = read_columns(folder / f"{FLOWS.name}.parquet", *_KEYS, *figures)
    pairs_of = blocks(flows, _KEYS)
    no_pairs = {name: values[:0] for name, values in flows.items()}
    records = []
    for keys, own in blocks(cells, _KEYS).items():
        cell = np.full((len(stocks), regions), np.nan)
        cell[:, own["region"]] = [own[name] for name in stocks]
        pair = pairs_of.get(keys, no_pairs)
        ends = pair["origin"], pair["destination"]
        migrants = Flows(regions, *ends, pair["migrants"], len(axes.states))
        opening, births, deaths, shortfall, closing, target, unattributed, gained, lost = cell
        start = opening + births + gained
        account = Account(start, deaths, migrants, pair["non_surviving"], shortfall)
        period, age, mother = keys
        wanted = None if np.isnan(target[0]) else target
        record = Record(
            period, age, mother, opening, births, account, unattributed, closing, wanted
        )
        records.append(replace(record, gained=gained, lost=lost))
    return records
