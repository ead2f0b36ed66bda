"""Survivorship proportions of a partition's balanced accounts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from popaccounts.assets.accounts.records import Block, Record
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.engine.accounts import survivorship
from popaccounts.engine.accounts.account import Account
from popaccounts.engine.arrays import totals


def as_transitions(records: Sequence[Record], moves: bool) -> Iterator[tuple[Record, Account]]:
    """Each cohort's first record and its transition account, with all mothers' infants together."""
    for _, group in groupby(records, lambda record: (record.period, record.age)):
        layers = list(group)
        account = _together([layer.account for layer in layers])
        yield layers[0], survivorship.as_transitions(account) if moves else account


def proportions(records: Sequence[Record], moves: bool) -> list[Block]:
    blocks = []
    for record, account in as_transitions(records, moves):
        survive, die = survivorship.proportions(account)
        listed = np.flatnonzero(survive.count + die.count > 0)
        pair = survive.origin * (survive.pool + 1) + survive.destination
        kept = survive.only(listed.take(np.argsort(pair.take(listed), kind="stable")))
        pairs = {"origin": kept.origin, "destination": kept.destination, "proportion": kept.count}
        blocks.append(record.keys | {"mother_age": NONE} | pairs)
    return blocks


def _together(accounts: list[Account]) -> Account:
    if len(accounts) == 1:
        return accounts[0]
    ends = np.hstack([[a.migrants.origin, a.migrants.destination] for a in accounts])
    pairs, index = np.unique(ends, axis=1, return_inverse=True)
    count = totals(index, np.concatenate([a.migrants.count for a in accounts]), pairs.shape[1])
    died = totals(index, np.concatenate([a.non_surviving for a in accounts]), pairs.shape[1])
    start, deaths, shortfall = np.sum([[a.start, a.deaths, a.shortfall] for a in accounts], axis=0)
    migrants = replace(accounts[0].migrants, origin=pairs[0], destination=pairs[1], count=count)
    return Account(start, deaths, migrants, died, shortfall)
