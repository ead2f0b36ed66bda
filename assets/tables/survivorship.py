"""Survivorship proportions from the balanced accounts of every partition."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa

from popaccounts.assets.accounts.records import Record, read_records
from popaccounts.assets.layout import BALANCED, Layout
from popaccounts.assets.stage import Workspace
from popaccounts.engine import survivorship
from popaccounts.engine.account import Account
from popaccounts.engine.flows import Flows, totals


def transition_accounts(
    workspace: Workspace, period: int | None = None
) -> Iterator[tuple[str, Record, Account]]:
    """For each sex and cohort, of one period or all: its first record and its account as
    transitions, with the infants of all mothers together."""
    regions = len(Layout.of(workspace).regions)
    for key, partition in workspace.partitions.items():
        records = read_records(workspace.store.folder(BALANCED, key), regions)
        wanted = [record for record in records if period in (None, record.period)]
        for _, group in groupby(wanted, lambda record: (record.period, record.age)):
            layers = list(group)
            account = _together([layer.account for layer in layers])
            if workspace.study.kind == "movement":
                account = survivorship.as_transitions(account)
            yield partition.sex, layers[0], account


def proportions_of(workspace: Workspace) -> pa.Table:
    keys, blocks = [], []
    for sex, record, account in transition_accounts(workspace):
        survive, die = survivorship.proportions(account)
        blocks.append(survive.only(survive.count + die.count > 0))
        keys.append({"period": record.period, "sex": sex, "age": record.age})
    table = pa.Table.from_pylist(keys).take(
        np.repeat(np.arange(len(keys)), [len(b.count) for b in blocks])
    )
    for name, field in (
        ("origin", "origin"),
        ("destination", "destination"),
        ("proportion", "count"),
    ):
        table = table.append_column(
            name, pa.array(np.concatenate([getattr(b, field) for b in blocks]))
        )
    return table


def _together(accounts: list[Account]) -> Account:
    if len(accounts) == 1:
        return accounts[0]
    regions = accounts[0].migrants.regions
    ends = np.hstack([[a.migrants.origin, a.migrants.destination] for a in accounts])
    pairs, index = np.unique(ends, axis=1, return_inverse=True)
    count = totals(index, np.concatenate([a.migrants.count for a in accounts]), pairs.shape[1])
    died = totals(index, np.concatenate([a.non_surviving for a in accounts]), pairs.shape[1])
    start, deaths, shortfall = np.sum([[a.start, a.deaths, a.shortfall] for a in accounts], axis=0)
    return Account(start, deaths, Flows(regions, pairs[0], pairs[1], count), died, shortfall)
