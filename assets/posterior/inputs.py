"""A study as a joint model: the account's shape, its datasets and its start."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.load import load
from popaccounts.assets.harmonise.measure import unknowns
from popaccounts.assets.harmonise.measure.undercount import coverage_shares
from popaccounts.assets.harmonise.place import cohorts
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.posterior.datasets import Measurement, measurements, unknowns_of
from popaccounts.assets.posterior.estimates import (
    among_mothers_regions,
    estimates,
    event_ages,
    is_known,
)
from popaccounts.assets.posterior.lacking import refuse_gaps, with_estimated
from popaccounts.assets.storage.reader import read_stocks
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import NET_OF, STOCKS
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.bayes.account import GAIN, IntegerAccount
from popaccounts.engine.bayes.model import JointModel, joint_model
from popaccounts.engine.bayes.moves import KINDS
from popaccounts.engine.bayes.plan import build_model
from popaccounts.engine.bayes.rough import rough_cells, rough_estimates
from popaccounts.engine.bayes.start import starting_account
from popaccounts.engine.bayes.system import FERTILE_AGES

MOST_CELLS = 1_000_000  # for the sampler
MOST_PAIRS = 2_500  # of regions, for the approximation: they join all the regions' identities


@dataclass(frozen=True)
class SamplerInputs:
    """`measurements` are the model's datasets, with where each datum came from."""

    model: JointModel
    measurements: list[Measurement]
    notes: list[Note]
    axes: Axes


def read_inputs(workspace: Workspace, bayes: Bayes) -> SamplerInputs:
    names = asset_names(workspace.study)
    files = [workspace.file(name, "rows") for name in names]
    roles = [workspace.facts(name)["roles"] for name in names]
    with workspace.database() as database:
        rows = Rows(workspace.study, database, workspace.sexes, files, roles)
        parent_child = any(
            source.has_mothers_region and "origin" in own
            for source, own in zip(rows.sources, roles, strict=True)
        )
        data = _data(rows, parent_child)
    axes = rows.axes
    study = workspace.study
    # With no harmonisation, nothing else has said what was done to the rows.
    notes = [] if study.has_accounts else list(rows.notes)
    lineage = _lineage(workspace, axes) if study.has_accounts else None
    data, known = _without_known(workspace, axes, data, lineage)
    notes += known
    account = _account(axes, bayes, data, lineage, parent_child, bool(known))
    _refuse_too_large(account, bayes)
    found, reading = measurements(rows, account, data)
    datasets = [measurement.dataset for measurement in found]
    notes += reading
    if lineage is None:
        notes += refuse_gaps(axes, bayes, account, datasets)
        grids = rough_estimates(account, datasets)
    else:
        grids = estimates(account, lineage, _first_stock(workspace))
        if account.parent_child:
            grids["births"] = among_mothers_regions(account, grids["births"], data)
    start = starting_account(account, grids)
    estimated = [own for source in rows.sources if (own := unknowns_of(source, found))]
    # The refit bends triangles to close cohorts. Where it had the wrong coverage, it has hidden in
    # them the very people who were missed, and a prior that kept its splits would hide them too.
    is_bent = any(own.cv for own in estimated) or any(_uncorrected(s) != 1 for s in rows.sources)
    pattern = rough_cells(account, datasets) if is_bent and lineage is not None else None
    if bayes.method == "approximate":
        joint = joint_model(account, datasets, start, estimated, pattern=pattern)
        return SamplerInputs(joint, found, notes, axes)
    kinds = KINDS[1:] if bayes.moves == "all" else KINDS[:1]
    every_stock = bayes.stock_prior == "every"
    model = build_model(
        account, datasets, start, bayes.seed, kinds, every_stock, estimated, pattern
    )
    return SamplerInputs(model, found, notes, axes)


def _uncorrected(source: Source) -> float:
    """The coverage that its error states, unless harmonisation has divided by it already."""
    stated = source.error and source.coverage is None and source.error.stated_coverage
    return stated or 1.0


def _lineage(workspace: Workspace, axes: Axes) -> pd.DataFrame:
    lineage = pd.read_parquet(workspace.file(COHORT_INPUTS, "lineage"))
    lineage = lineage[~lineage["series"].isin(STOCKS) & (lineage["count"] != 0)]
    coverage = np.array([_uncorrected(source) for source in workspace.study.sources])
    return lineage.assign(
        sex=axes.sex_slot(lineage["sex"]),
        count=lineage["count"] / coverage[lineage["source"]],
        known=is_known(axes.pools, lineage),
    )


def _without_known(
    workspace: Workspace, axes: Axes, data: pd.DataFrame, lineage: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[Note]]:
    """Other changes are terms of the account as they were harmonised, and are no data."""
    sources = workspace.study.sources
    known = is_known(axes.pools, data) | (data["series"] == "special_population")
    if lineage is None:
        if known.any():
            name = sources[data.loc[known, "source"].iloc[0]].name
            problem = f'"{name}" has other changes, which need a deterministic account'
            remedy = "Remove estimate from [bayes], and give every series a source."
            raise InputError(problem, remedy, "study.toml")
        return data, []
    terms = lineage[lineage["known"]]
    held = terms.loc[terms["series"].str.startswith("held_"), "source"]
    detail = "taken as known, with no error, and reported in the posterior as other"
    notes = [
        Note("estimate", sources[number].name, "posterior", float(people), detail)
        for number, people in terms["count"].abs().groupby(terms["source"]).sum().items()
    ]
    return data[~known & ~data["source"].isin(held)], notes


def _data(rows: Rows, parent_child: bool) -> pd.DataFrame:
    """Every source's rows on the frame's regions. Harmonisation has already noted these steps."""
    load(rows, parent_child)
    aside = [*rows.numbers(prior=True), *rows.numbers(compare=True)]
    rows.table.delete(rows.among(aside))
    coverages = [
        _coverage_of_cells(rows, number)
        for number, source in enumerate(rows.sources)
        if isinstance(source.coverage, str) and number not in aside
    ]
    unknowns.spread_within_sources(rows)
    if len(rows.sexes) == 1:
        unknowns.spread_sexes(rows, "true")
    cohorts.age_stocks_by_cohort(rows)
    data = rows.db.frame("FROM rows ORDER BY ALL")
    data = data[(data["sex"] < 0) | data["sex"].isin(rows.sexes)]
    stated = [
        s.coverage if isinstance(s.coverage, float) else _uncorrected(s) for s in rows.sources
    ]
    coverage = np.array(stated)[data["source"]]
    if coverages:
        listed = data[["source", "cell"]].merge(pd.concat(coverages), "left")["coverage"].to_numpy()
        coverage = np.where(np.isnan(listed), coverage, listed)
    sex = np.where(data["sex"] < 0, -1, rows.axes.sex_slot(data["sex"]))
    return data.assign(sex=sex, coverage=coverage)


def _coverage_of_cells(rows: Rows, number: int) -> pd.DataFrame:
    """The counts stay as they were counted, since that is what their error is about."""
    shares = coverage_shares(rows, number)
    rows.db.register("stated", shares)
    keys = ", ".join(shares.columns.drop("share"))
    return rows.db.frame(
        "SELECT source, cell, 1 / list_avg(list(share ORDER BY share)) AS coverage "
        f"FROM placed JOIN stated USING ({keys}) GROUP BY ALL"
    )


def _account(
    axes: Axes,
    bayes: Bayes,
    data: pd.DataFrame,
    lineage: pd.DataFrame | None,
    parent_child: bool,
    other: bool,
) -> IntegerAccount:
    frame = axes.frame
    staying = (data["origin"] == data["destination"]) & (data["origin"] >= 0)
    counted = set(data.loc[~staying | (data["series"] == "births"), "series"])
    counted = with_estimated(counted, bayes, len(axes.geography))
    gross = set(NET_OF["net_immigration"])
    flows = counted & {"births", "deaths", *gross}
    if "net_immigration" in counted:
        flows |= gross if counted & gross else {"net_immigration"}
    # The finest format that any source counts.
    for internal in ({"migration"}, set(NET_OF["net_migration"]), {"net_migration"}):
        if len(axes.geography) > 1 and counted & internal:
            flows |= internal
            break
    return IntegerAccount(
        frame.periods,
        len(axes.sexes),
        frame.open_group + 1,
        len(axes.regions),
        frame.step,
        tuple(series for series in GAIN if series in flows),
        _mothers(frame, data[data["series"] == "births"], lineage) if "births" in flows else None,
        parent_child and "births" in flows,
        tuple(axes.pools.tolist()),
        other,
    )


def _refuse_too_large(account: IntegerAccount, bayes: Bayes) -> None:
    totals = "in and out totals in place of pairs"
    pairs = max(account.shape(series)[-1] for series in account.modelled)
    if bayes.method == "approximate" and pairs > max(MOST_PAIRS, account.regions):
        problem = f"[bayes] would have {pairs:,} pairs of regions, and the limit is {MOST_PAIRS:,}"
        raise InputError(problem, f"Use fewer regions, or {totals}.", "study.toml")
    if bayes.method == "sampler" and account.size > MOST_CELLS:
        problem = (
            f"[bayes] would have {account.size:,} cells to sample, and the limit is {MOST_CELLS:,}"
        )
        remedy = f'Set method = "approximate", or use fewer years or regions, or {totals}.'
        raise InputError(problem, remedy, "study.toml")


def _mothers(frame: Frame, data: pd.DataFrame, lineage: pd.DataFrame | None) -> range | None:
    """The age groups with births, if any source has them: at least one for each row."""
    by_age = data[(data["age_from"] >= 0) & (data["count"] > 0)]
    if not frame.open_group or (by_age.empty and not (data["cohort"] > 0).any()):
        return None
    if lineage is None:
        ages = np.minimum((np.array(FERTILE_AGES) - [0, 1]) // frame.step, frame.open_group)
        if len(born := data[(data["cohort"] > 0) & (data["count"] > 0)]):
            reached = born["year"].to_numpy() - born["cohort"].to_numpy()
            ages = np.concatenate([ages, reached // frame.step]).clip(0, frame.open_group)
    else:
        births = lineage[lineage["series"] == "births"]
        if births.empty:
            return None
        start = births["mother_age"].fillna(0).to_numpy(int)
        ages = event_ages(start, births["triangle"], frame.open_group)[1]
    first = np.min((by_age["age_to"].to_numpy() - 1) // frame.step, initial=ages.min())
    last = np.max(by_age["age_from"].to_numpy() // frame.step, initial=ages.max())
    return range(int(first), min(int(last), frame.open_group) + 1)


def _first_stock(workspace: Workspace) -> np.ndarray:
    """As a grid of one date and one triangle."""
    stocks = read_stocks(workspace.file("population", "population"), workspace.axes)
    counts = [s for s in workspace.study.sources if s.series == "population" and s.is_measurement]
    return stocks[:1, :, :, None] / _uncorrected(counts[0])
