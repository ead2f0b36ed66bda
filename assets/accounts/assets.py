"""`account_estimates` and `balanced_accounts`, each partitioned by sex and birth cohort."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from popaccounts.assets.accounts.contradiction import explain_contradiction
from popaccounts.assets.accounts.inputs import history_of, model_of
from popaccounts.assets.accounts.records import Record, read_records, write_records
from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import BALANCED, COHORT_INPUTS, ESTIMATES, Layout, describe_frame
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.data_contracts import identities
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
        identities.ESTIMATES,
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
        identities.BALANCED,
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
    rows = write_records(folder, partition, records, workspace.study.kind == "movement")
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
    layout, absorb = Layout.of(workspace), absorbing(workspace)
    moves = workspace.study.kind == "movement"
    balance = balancing.balance_moves if moves else balancing.balance_transitions
    records, steps, largest = [], 0, 0.0
    for record in read_records(workspace.store.folder(ESTIMATES, part), len(layout.regions)):
        if record.target is not None:
            try:
                result = balance(
                    record.account, record.target, absorb, layout.net_ends(record.period)
                )
            except ConvergenceError as error:
                year = workspace.frame.year(record.period)
                raise CheckError(f"{BALANCED} ({part}, {year}): {error}") from None
            steps = max(steps, result.steps)
            largest = max(
                largest, np.abs(result.account.moved - record.account.moved).max(initial=0)
            )
            record = replace(
                record,
                account=result.account,
                unattributed=result.unattributed,
                closing=record.target,
            )
        records.append(record)
    figures = {
        "rows": write_records(folder, workspace.partitions[part], records, moves),
        "passes": steps,
        "largest_adjustment": float(largest),
        "unattributed": float(sum(np.abs(record.unattributed).sum() for record in records)),
    }
    return Built(figures=figures)


def _evidence(workspace: Workspace, database: Database, stage: str) -> str:
    describe_frame(workspace, database)
    database.constants({"absorbs": bool(absorbing(workspace))})
    for table in ("stocks", "events"):
        database.view(table, workspace.file(COHORT_INPUTS, table))
    database.run(sql_file("accounts/region_totals", cells="cells", flows="flows", name="totals"))
    shared, own = sql_file("accounts/evidence"), sql_file(f"accounts/evidence_{stage}")
    return f"({shared}) UNION ALL ({own})"
