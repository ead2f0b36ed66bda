"""`account_estimates` and `balanced_accounts`, each partitioned by sex and birth cohort."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from popaccounts.assets.accounts.contradiction import explain_contradiction
from popaccounts.assets.accounts.inputs import history_of, model_of
from popaccounts.assets.accounts.proportions import proportions
from popaccounts.assets.accounts.records import Block, Record, read_records, write_blocks
from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import BALANCED, COHORT_INPUTS, ESTIMATES, Layout, describe_frame
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.data_contracts import account_tables as schemas
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.tables import NO_MOTHER
from popaccounts.engine import balancing
from popaccounts.engine.history import Contradiction, Estimate
from popaccounts.engine.solver import ConvergenceError


def account_estimates(inputs: Stage) -> Stage:
    description = (
        "The accounts that the sources imply, by period, cohort and region, before balancing."
    )
    return Stage(
        ESTIMATES,
        "accounts",
        description,
        [inputs],
        _estimate,
        schemas.ESTIMATES,
        lambda workspace, database: _evidence(workspace, database, "estimates"),
        lambda workspace: vars(model_of(workspace)),
        partitioned=True,
    )


def balanced_accounts(inputs: Stage, estimates: Stage) -> Stage:
    description = "The accounts with their flows adjusted to meet the closing stocks."
    return Stage(
        BALANCED,
        "accounts",
        description,
        [inputs, estimates],
        _balance,
        schemas.BALANCED,
        lambda workspace, database: _evidence(workspace, database, "balanced"),
        lambda workspace: [workspace.study.kind, sorted(absorbing(workspace))],
        partitioned=True,
    )


def absorbing(workspace: Workspace) -> set[str]:
    absorb: set[str] = set(workspace.study.balancing.absorb)
    return {"immigration", "emigration"} if "net_immigration" in absorb else absorb


def _estimate(workspace: Workspace, part: str, folder: Path) -> Built:
    partition = workspace.partitions[part]
    try:
        records = [_record(estimate) for estimate in history_of(workspace, partition).estimates()]
    except Contradiction as found:
        raise explain_contradiction(workspace, partition, found) from None
    except ConvergenceError as error:
        raise CheckError(f"{ESTIMATES} ({part}): {error}") from None
    moves = workspace.study.kind == "movement"
    rows = write_blocks(
        folder, schemas.CELLS, partition, [record.cells(moves) for record in records]
    )
    rows += write_blocks(folder, schemas.FLOWS, partition, [record.flows() for record in records])
    return Built(figures={"rows": rows, "passes": max(r.account.passes for r in records)})


def _record(estimate: Estimate) -> Record:
    events, account = estimate.events, estimate.account
    mother = NO_MOTHER if events.mother_age is None else events.mother_age
    stocks = estimate.opening, events.births
    return Record(
        events.period,
        events.age,
        mother,
        *stocks,
        account,
        account.shortfall,
        account.closing,
        estimate.closing,
    )


def _balance(workspace: Workspace, part: str, folder: Path) -> Built:
    layout, partition = Layout.of(workspace), workspace.partitions[part]
    moves = workspace.study.kind == "movement"
    estimates = read_records(workspace.store.folder(ESTIMATES, part), len(layout.regions))
    records, steps = zip(
        *(_balanced(workspace, part, estimate) for estimate in estimates), strict=True
    )
    cells, flows, largest = [], [], 0.0
    for estimate, record in zip(estimates, records, strict=True):
        residual = (
            np.nan if record.target is None else record.target - estimate.account.implied_closing
        )
        cells.append(
            record.cells(moves) | _estimated(estimate.stayers(moves)) | {"residual": residual}
        )
        flows.append(record.flows() | _estimated(estimate.migrants()))
        largest = max(largest, np.abs(record.account.moved - estimate.account.moved).max(initial=0))
    rows = write_blocks(folder, schemas.BALANCED_CELLS, partition, cells)
    rows += write_blocks(folder, schemas.BALANCED_FLOWS, partition, flows)
    write_blocks(folder, schemas.PROPORTIONS, partition, proportions(records, moves))
    unattributed = float(sum(np.abs(record.unattributed).sum() for record in records))
    figures = {"rows": rows, "passes": max(steps), "largest_adjustment": float(largest)}
    return Built(figures=figures | {"unattributed": unattributed})


def _balanced(workspace: Workspace, part: str, estimate: Record) -> tuple[Record, int]:
    """The record, and the solver's steps."""
    if estimate.target is None:
        return estimate, 0
    moves = workspace.study.kind == "movement"
    balance = balancing.balance_moves if moves else balancing.balance_transitions
    net_ends = Layout.of(workspace).net_ends(estimate.period)
    try:
        result = balance(estimate.account, estimate.target, absorbing(workspace), net_ends)
    except ConvergenceError as error:
        year = workspace.frame.year(estimate.period)
        raise CheckError(f"{BALANCED} ({part}, {year}): {error}") from None
    record = replace(estimate, account=result.account, unattributed=result.unattributed)
    return replace(record, closing=estimate.target), result.steps


def _estimated(columns: Block) -> Block:
    return {f"estimated_{name}": values for name, values in columns.items()}


def _evidence(workspace: Workspace, database: Database, stage: str) -> str:
    describe_frame(workspace, database)
    database.constants({"absorbs": bool(absorbing(workspace))})
    for table in ("stocks", "events"):
        database.view(table, workspace.file(COHORT_INPUTS, table))
    every = database.value("SELECT count(DISTINCT part) FROM cells") == len(workspace.partitions)
    own = "true" if every else "part IN (FROM checked)"
    weighted = "migrants * weight_of(destination)" if stage == "estimates" else "0"
    database.run(sql_file("accounts/evidence_setup", own=own, weighted=weighted))
    shared, own = sql_file("accounts/evidence"), sql_file(f"accounts/evidence_{stage}")
    return f"({shared}) UNION ALL ({own})"
