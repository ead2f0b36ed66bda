"""What the sources tell that the accounts no longer show."""

import numpy as np
import pyarrow.parquet as pq

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, SOURCE
from popaccounts.engine.arrays import Floats, Mask
from popaccounts.engine.rates.infants import usual_infant_share


def counting(study: Study, series: str) -> dict[int, Source]:
    """The sources of a series, by their position."""
    return {n: s for n, s in enumerate(study.sources) if s.series == series and not s.control}


def has_ages(workspace: Workspace, series: str) -> bool:
    """Whether any row of the series tells one age from another. In births it is the mother's."""
    names = asset_names(workspace.study)
    columns = ["mother_from" if series == "births" else "age_from", "cohort"]
    for number in counting(workspace.study, series):
        rows = pq.read_table(workspace.file(names[number], SOURCE.name), columns=columns)
        if any(any(column.unique().to_pylist()) for column in rows.columns):
            return True
    return False


def infant_deaths(accounts: AccountArrays, deaths: Floats, exposure: Floats) -> tuple[Floats, Mask]:
    """By period, sex and region: how many of the first age group's deaths were before the first
    birthday, and whether the sources say so for most of them."""
    workspace = accounts.workspace
    names = asset_names(accounts.study)
    counted = np.zeros(deaths.shape)
    untold = np.zeros(deaths.shape)
    accounts.database.view("lineage", workspace.file(COHORT_INPUTS, "lineage"))
    for number, source in counting(accounts.study, "deaths").items():
        accounts.database.view("source_rows", workspace.file(names[number], SOURCE.name), True)
        at_event = source.age_at in (None, "event")
        found = accounts.arrays("infant_deaths", source=number, at_event=at_event)
        counted += found["infants"][:, :, 0]
        untold += found["untold"][:, :, 0]
    counted = np.minimum(counted, deaths)
    untold = np.minimum(untold, deaths - counted)
    share = usual_infant_share(deaths, exposure, workspace.frame.step)
    # A region with no such deaths is as its nation is.
    national = untold.sum(axis=2, keepdims=True) < deaths.sum(axis=2, keepdims=True) / 2
    return counted + share * untold, np.where(deaths > 0, untold < deaths / 2, national)
