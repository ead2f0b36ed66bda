"""A study as the sampler's model: the account's shape, its datasets and its start."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.load import load
from popaccounts.assets.harmonise.measure import unknowns
from popaccounts.assets.harmonise.place import cohorts
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.posterior.datasets import Measurement, measurements
from popaccounts.assets.posterior.estimates import among_mothers_regions, estimates, event_ages
from popaccounts.assets.storage.reader import read_stocks
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import NET_OF
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.bayes.account import GAIN, IntegerAccount
from popaccounts.engine.bayes.moves import KINDS
from popaccounts.engine.bayes.plan import BayesModel, build_model
from popaccounts.engine.bayes.start import starting_account

MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class SamplerInputs:
    """`measurements` are the model's datasets, with where each datum came from."""

    model: BayesModel
    measurements: list[Measurement]
    notes: list[Note]


def read_inputs(workspace: Workspace, bayes: Bayes) -> SamplerInputs:
    names = asset_names(workspace.study)
    files = [workspace.file(name, "rows") for name in names]
    roles = [workspace.facts(name)["roles"] for name in names]
    lineage = pd.read_parquet(workspace.file(COHORT_INPUTS, "lineage"))
    lineage = lineage[(lineage["series"] != "population") & (lineage["count"] != 0)]
    with workspace.database() as database:
        rows = Rows(workspace.study, database, workspace.sexes, files, roles)
        parent_child = any(
            source.has_mothers_region and "origin" in own
            for source, own in zip(rows.sources, roles, strict=True)
        )
        data = _data(rows, parent_child)
    account = _account(workspace, len(rows.regions), data, lineage, parent_child)
    found, notes = measurements(workspace, account, data)
    grids = estimates(
        account, lineage.assign(sex=rows.axes.sex_slot(lineage["sex"])), _first_stock(workspace)
    )
    if account.parent_child:
        grids["births"] = among_mothers_regions(account, grids["births"], data)
    start = starting_account(account, grids)
    model = build_model(
        account,
        [measurement.dataset for measurement in found],
        start,
        bayes.seed,
        KINDS[1:] if bayes.moves == "all" else KINDS[:1],
        every_stock=bayes.stock_prior == "every",
    )
    return SamplerInputs(model, found, notes)


def _data(rows: Rows, parent_child: bool) -> pd.DataFrame:
    """Every source's rows on the frame's regions. Harmonisation has already noted these steps."""
    load(rows, parent_child)
    aside = [*rows.numbers(prior=True), *rows.numbers(compare=True)]
    rows.db.run(f"DELETE FROM rows WHERE {rows.among(aside)}")
    unknowns.spread_within_sources(rows)
    if len(rows.sexes) == 1:
        unknowns.spread_sexes(rows, "true")
    cohorts.age_stocks_by_cohort(rows)
    data = rows.db.frame(
        "SELECT * REPLACE (series::TEXT AS series, timing::TEXT AS timing) FROM rows ORDER BY ALL"
    )
    data = data[(data["sex"] < 0) | data["sex"].isin(rows.sexes)]
    return data.assign(sex=np.where(data["sex"] < 0, -1, rows.axes.sex_slot(data["sex"])))


def _account(
    workspace: Workspace,
    regions: int,
    data: pd.DataFrame,
    lineage: pd.DataFrame,
    parent_child: bool,
) -> IntegerAccount:
    frame = workspace.frame
    staying = (data["origin"] == data["destination"]) & (data["origin"] >= 0)
    counted = set(data.loc[~staying | (data["series"] == "births"), "series"])
    gross = set(NET_OF["net_immigration"])
    flows = counted & {"births", "deaths", *gross}
    if "net_immigration" in counted:
        flows |= gross if counted & gross else {"net_immigration"}
    # The finest format that any source counts.
    for internal in ({"migration"}, set(NET_OF["net_migration"]), {"net_migration"}):
        if regions > 1 and counted & internal:
            flows |= internal
            break
    account = IntegerAccount(
        frame.periods,
        len(workspace.sexes),
        frame.open_group + 1,
        regions,
        frame.step,
        tuple(series for series in GAIN if series in flows),
        _mothers(
            workspace, data[data["series"] == "births"], lineage[lineage["series"] == "births"]
        ),
        parent_child and "births" in flows,
    )
    if account.size > MOST_CELLS:
        problem = (
            f"[bayes] would have {account.size:,} cells to sample, and the limit is {MOST_CELLS:,}"
        )
        remedy = (
            "Use a longer step, fewer years or regions, or in and out totals in place of pairs."
        )
        raise InputError(problem, remedy, "study.toml")
    return account


def _mothers(workspace: Workspace, data: pd.DataFrame, lineage: pd.DataFrame) -> range | None:
    """The age groups with births, if any source has them: at least one for each row."""
    frame = workspace.frame
    by_age = data[(data["age_from"] >= 0) & (data["count"] > 0)]
    if not frame.open_group or lineage.empty or (by_age.empty and not (data["cohort"] > 0).any()):
        return None
    start = lineage["mother_age"].fillna(0).to_numpy(int)
    ages = event_ages(start, lineage["triangle"], frame.open_group)[1]
    first = np.min((by_age["age_to"].to_numpy() - 1) // frame.step, initial=ages.min())
    last = np.max(by_age["age_from"].to_numpy() // frame.step, initial=ages.max())
    return range(int(first), min(int(last), frame.open_group) + 1)


def _first_stock(workspace: Workspace) -> np.ndarray:
    """As a grid of one date and one triangle."""
    stocks = read_stocks(workspace.file("population", "population"), workspace.axes)
    return stocks[:1, :, :, None]
