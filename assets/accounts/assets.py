"""`account_estimates` and `balanced_accounts`, each partitioned by sex and birth cohort."""

from functools import partial
from pathlib import Path

import numpy as np

from popaccounts.assets.accounts.balancing import absorbing, balanced_records
from popaccounts.assets.accounts.contradiction import explain_contradiction
from popaccounts.assets.accounts.gaps import account_gaps, flow_sums
from popaccounts.assets.accounts.proportions import proportions
from popaccounts.assets.accounts.records import Block, Record, read_records, write_blocks
from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Built, Stage, Workspace
from popaccounts.assets.harmonise.histories import history_of, model_of
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables import working
from popaccounts.data_contracts.tables.working import BALANCED, ESTIMATES
from popaccounts.engine.accounts.history import Contradiction
from popaccounts.engine.solver.newton import ConvergenceError


def account_estimates(inputs: Stage, judged: Stage) -> Stage:
    return Stage(
        name=ESTIMATES,
        group="accounts",
        description="The accounts that the sources imply, by period, cohort and region, before "
        "balancing.",
        upstream=[inputs, judged],
        build=_estimate,
        suite=identities.ESTIMATES,
        gaps=partial(account_gaps, identities.ESTIMATES),
        sums=partial(flow_sums, identities.ESTIMATES),
        applies=_applies,
        settings=lambda workspace, _part: vars(model_of(workspace.study)),
        partitioned=True,
    )


def balanced_accounts(inputs: Stage, estimates: Stage) -> Stage:
    return Stage(
        name=BALANCED,
        group="accounts",
        description="The accounts by period, cohort and region, with their flows adjusted to meet "
        "the closing stocks.",
        upstream=[inputs, estimates],
        build=_balance,
        suite=identities.BALANCED,
        gaps=partial(account_gaps, identities.BALANCED),
        sums=partial(flow_sums, identities.BALANCED),
        applies=_applies,
        settings=lambda workspace, _part: [
            workspace.study.kind,
            workspace.study.balancing.model_dump(),
            [source.series for source in workspace.study.absorbing_parts],
        ],
        partitioned=True,
    )


def _estimate(workspace: Workspace, part: str, folder: Path) -> Built:
    partition = workspace.partitions[part]
    try:
        records = [Record.of(estimate) for estimate in history_of(workspace, partition).estimates()]
    except Contradiction as found:
        raise explain_contradiction(workspace, partition, found) from None
    except ConvergenceError as error:
        raise CheckError(f"{ESTIMATES} ({part}): {error}") from None
    moves = workspace.study.kind == "movement"
    rows = write_blocks(
        folder,
        working.CELLS,
        workspace.axes,
        partition,
        [record.cells(moves) for record in records],
    )
    rows += write_blocks(
        folder, working.FLOWS, workspace.axes, partition, [record.flows() for record in records]
    )
    return Built(figures={"rows": rows, "passes": max(r.account.passes for r in records)})


def _balance(workspace: Workspace, part: str, folder: Path) -> Built:
    partition = workspace.partitions[part]
    moves = workspace.study.kind == "movement"
    estimates = read_records(workspace.store.folder(ESTIMATES, part), workspace.axes)
    records, steps = zip(*balanced_records(workspace, part, estimates), strict=True)
    cells = []
    flows = []
    largest = 0.0
    for estimate, record in zip(estimates, records, strict=True):
        target = np.nan if estimate.target is None else estimate.target
        before = estimate.stayers(moves) | estimate.other() | {"deaths": estimate.account.deaths}
        before = _estimated(before)
        residual = target + estimate.lost - estimate.account.implied_closing
        cells.append(record.cells(moves) | before | {"residual": residual})
        flows.append(record.flows() | _estimated(estimate.migrants()))
        largest = max(largest, np.abs(record.account.moved - estimate.account.moved).max(initial=0))
    rows = write_blocks(folder, working.BALANCED_CELLS, workspace.axes, partition, cells)
    rows += write_blocks(folder, working.BALANCED_FLOWS, workspace.axes, partition, flows)
    write_blocks(
        folder, working.PROPORTIONS, workspace.axes, partition, proportions(records, moves)
    )
    unattributed = float(sum(np.abs(record.unattributed).sum() for record in records))
    figures = {"rows": rows, "passes": max(steps), "largest_adjustment": float(largest)}
    return Built(figures=figures | {"unattributed": unattributed})


def _estimated(columns: Block) -> Block:
    return {f"estimated_{name}": values for name, values in columns.items()}


def _applies(workspace: Workspace, part: str) -> dict[str, bool]:
    frame = workspace.frame
    first = workspace.partitions[part].first_period
    counted = Layout.of(workspace).counted
    transitions = workspace.study.kind == "transition"
    counted_later = counted[-1] > first
    return {
        "rows": transitions,
        "deaths_column": transitions,
        "opening_kept": any(first <= date < frame.periods for date in counted),
        "margins_met": counted_later,
        "pool_closes": counted_later and bool(absorbing(workspace)),
    }
