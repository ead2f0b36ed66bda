"""The balanced accounts of every partition, as transitions."""

from collections.abc import Iterator

from popaccounts.assets.accounts.proportions import as_transitions
from popaccounts.assets.accounts.records import Record, read_records
from popaccounts.assets.layout import BALANCED, Layout
from popaccounts.assets.stage import Workspace
from popaccounts.engine.account import Account


def transition_accounts(workspace: Workspace, period: int) -> Iterator[tuple[str, Record, Account]]:
    regions, moves = len(Layout.of(workspace).regions), workspace.study.kind == "movement"
    for key, partition in workspace.partitions.items():
        records = read_records(workspace.store.folder(BALANCED, key), regions)
        for record, account in as_transitions([r for r in records if r.period == period], moves):
            yield partition.sex, record, account
