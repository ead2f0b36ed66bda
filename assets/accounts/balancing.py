"""A partition's estimates, balanced in the way that the study asks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popaccounts.assets.accounts.records import Record
from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.histories import history_of
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.series import SERIES, gross_of
from popaccounts.data_contracts.tables.working import BALANCED, WEIGHTED
from popaccounts.engine.accounts import balancing
from popaccounts.engine.accounts.account import movement_account
from popaccounts.engine.accounts.dead_migrants import with_deaths_by_chance
from popaccounts.engine.accounts.residual import with_residual_change, with_residual_flows
from popaccounts.engine.arrays import Floats, totals
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.newton import ConvergenceError


def absorbing(workspace: Workspace) -> set[str]:
    """The gross flows that take the national error."""
    keys = workspace.study.balancing
    names = workspace.study.absorbing_series if keys.method == "factors" else ()
    return {gross for name in names for gross in gross_of(name)}


def balanced_records(
    workspace: Workspace, part: str, estimates: Sequence[Record]
) -> Iterator[tuple[Record, int]]:
    """Each with the solver's steps."""
    if workspace.study.balancing.method == "weighted":
        estimates = list(_by_trust(workspace, part, estimates))
    for estimate in estimates:
        if estimate.target is None:
            yield estimate, 0
            continue
        if workspace.study.residual_part:
            yield (
                _with_residual_part(estimate, estimate.target, workspace.study.kind == "movement"),
                0,
            )
            continue
        try:
            result = _balanced(workspace, estimate)
        except ConvergenceError as error:
            year = workspace.frame.year(estimate.period)
            raise CheckError(f"{BALANCED} ({part}, {year}): {error}") from None
        record = replace(estimate, account=result.account, unattributed=result.unattributed)
        yield replace(record, closing=estimate.target), result.steps


def _with_residual_part(estimate: Record, target: Floats, moves: bool) -> Record:
    account, residual = with_residual_change(estimate.account, target + estimate.lost, moves)
    return replace(
        estimate,
        account=account,
        gained=estimate.gained + np.maximum(residual, 0.0),
        lost=estimate.lost + np.maximum(-residual, 0.0),
        unattributed=account.shortfall,
        closing=target,
    )


def _balanced(workspace: Workspace, estimate: Record) -> balancing.BalancedAccount:
    assert estimate.target is not None
    target = estimate.target + estimate.lost
    layout = Layout.of(workspace)
    axes = workspace.axes
    absorb = absorbing(workspace)
    moves = workspace.study.kind == "movement"
    if layout.residual_flows:
        ends = [axes.end_code(SERIES[name].origin) for name in layout.residual_flows]
        external = absorb & {"immigration", "emigration"}
        return with_residual_flows(estimate.account, target, ends, external, moves)
    balance = balancing.balance_moves if moves else balancing.balance_transitions
    is_old = estimate.age * workspace.frame.step >= balancing.OLD_AGE
    account = estimate.account
    if workspace.study.balancing.refit and absorb and not moves:
        account = with_deaths_by_chance(account, target)
    return balance(
        account,
        target,
        absorb,
        layout.net_ends(axes, estimate.period),
        is_old and workspace.study.balancing.refit,
    )


def _by_trust(workspace: Workspace, part: str, estimates: Sequence[Record]) -> Iterator[Record]:
    """The accounts of the counts that harmonisation has moved, on the estimates' own pairs."""
    history = history_of(workspace, workspace.partitions[part], WEIGHTED)
    history.model = replace(history.model, shortfall_limit=np.inf)
    records = {tuple(r.keys.values()): r for r in map(Record.of, history.estimates())}
    for estimate in estimates:
        pairs = estimate.account.migrants
        record = records.get(tuple(estimate.keys.values()))
        if record is None:  # a mother's cohort whose few infants were all taken away
            none = np.zeros(pairs.regions)
            empty = movement_account(none, none, pairs.with_count(0 * pairs.count))
            target = None if estimate.target is None else none
            emptied = replace(estimate, account=empty, births=none, gained=none, lost=none)
            yield replace(emptied, unattributed=none, closing=none, target=target)
            continue
        account = record.account
        place = _places(pairs, account.migrants)
        count, died = (
            totals(place, values, len(pairs.count))
            for values in (account.migrants.count, account.non_surviving)
        )
        account = replace(account, migrants=pairs.with_count(count), non_surviving=died)
        yield replace(record, account=account)


def _places(pairs: Flows, some: Flows) -> np.ndarray:
    """Where each of some pairs is among all."""
    known, wanted = (flows.origin * (pairs.pool + 1) + flows.destination for flows in (pairs, some))
    order = np.argsort(known)
    return order[np.searchsorted(known, wanted, sorter=order)]
