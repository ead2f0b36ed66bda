"""`projection`: the last stock carried five periods ahead at constant rates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import COHORT_INPUTS, Layout, describe_frame
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.assets.tables.survivorship import transition_accounts
from popaccounts.data_contracts import identities
from popaccounts.engine.flows import Floats
from popaccounts.engine.projection import Base, project

PERIODS = 5


def projection(upstream: Sequence[Stage]) -> Stage:
    description = "The stock by region, sex and age, five periods ahead at the last period's rates."
    return Stage(
        "projection",
        "projections",
        description,
        upstream,
        _build,
        identities.PROJECTION,
        _evidence,
        published=True,
    )


def _build(workspace: Workspace, _part: str, folder: Path) -> Built:
    last = workspace.frame.periods - 1
    with workspace.database() as database:
        _open(workspace, database)
        database.view("events", workspace.file(COHORT_INPUTS, "events"))
        births, opening, closing = (
            _arrays(workspace, database.frame(sql_file(f"projection/{query}"), date=date))
            for query, date in (("births", last), ("stock", last), ("stock", last + 1))
        )
        accounts = {
            (sex, r.age): account for sex, r, account in transition_accounts(workspace, last)
        }
        cohorts = list(
            project(Base(accounts, births, opening, workspace.sexes[0]), closing, PERIODS)
        )
        regions = len(cohorts[0].opening)
        changes = {
            name: np.concatenate(
                [np.broadcast_to(getattr(cohort, name), regions) for cohort in cohorts]
            )
            for name in vars(cohorts[0])
        }
        changes["region"] = np.tile(np.arange(regions), len(cohorts))
        pd.DataFrame(changes).to_parquet(folder / "changes.parquet")
        database.view("changes", folder / "changes.parquet")
        rows = database.save(sql_file("projection/projection"), folder / "projection.parquet")
    return Built(figures={"rows": rows, "last_year": workspace.frame.year(last + 1 + PERIODS)})


def _open(workspace: Workspace, database: Database) -> None:
    describe_frame(workspace, database)
    database.view("population", workspace.file("population", "population"))


def _arrays(workspace: Workspace, cells: pd.DataFrame) -> dict[str, Floats]:
    """For each sex, the counts by region and age group."""
    shape = (len(Layout.of(workspace).regions), workspace.frame.open_group + 1)
    arrays: dict[str, Floats] = {sex: np.zeros(shape) for sex in workspace.sexes}
    for sex, own in cells.groupby("sex"):
        arrays[sex][own["region"], own["age"]] = own["count"]
    return arrays


def _evidence(workspace: Workspace, database: Database) -> str:
    _open(workspace, database)
    database.view("changes", workspace.file("projection", "changes"))
    return sql_file("projection/evidence")
