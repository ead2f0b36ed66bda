"""`posterior`: one consistent movement account, with its uncertainty, from all the sources."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Built, Stage, Workspace
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables import posterior

if TYPE_CHECKING:
    from popaccounts.assets.posterior.inputs import SamplerInputs
    from popaccounts.engine.bayes.chain import NoStart

CHECKPOINTS = "checkpoints"
DEFAULT_PERIODS = 5  # of the projection
_MISFIT = 0.005  # the predictive p-value below which a dataset gets a warning


def posterior_stage(study: Study, bayes: Bayes, upstream: Sequence[Stage]) -> Stage:
    _refuse_unsuitable(study, bayes)

    def settings(_workspace: Workspace, _part: str) -> object:
        return [bayes.model_dump(), [source.model_dump() for source in study.sources]]

    return Stage(
        name=posterior.POSTERIOR.name,
        group="bayes",
        description="The mean and 95% interval of every stock and flow, by year, region, sex and "
        "age.",
        upstream=upstream,
        build=lambda workspace, _part, folder: _build(workspace, bayes, folder),
        suite=identities.POSTERIOR,
        gaps=_gaps,
        applies=lambda workspace, _part: workspace.facts(posterior.POSTERIOR.name)["applies"],
        settings=settings,
        published=True,
    )


def _refuse_unsuitable(study: Study, bayes: Bayes) -> None:
    def refuse(problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, "study.toml")

    for source in study.sources:
        if source.counts == "migrants" and not (source.prior or source.compare):
            problem = (
                f'[bayes] is an account of moves, and the source "{source.name}" counts migrants'
            )
            raise refuse(problem, "Give it sources that count moves, or remove [bayes].")
        if source.is_net and source.error and source.error.model not in ("exact", "normal", "t"):
            problem = (
                f'the source "{source.name}" is a net flow, which cannot be {source.error.model}'
            )
            raise refuse(problem, 'Give its error the model "normal", "t" or "exact".')
    if study.kind != "movement":
        raise refuse(
            '[bayes] is a movement account, and kind is "transition"', "Remove one of them."
        )
    frame = study.frame
    if bayes.horizon is not None:
        periods, rest = divmod(bayes.horizon - frame.last_year, frame.step)
        if rest or not 0 <= periods <= 200:
            remedy = (
                f"Give a year from 0 to 200 whole steps of {frame.step} after {frame.last_year}."
            )
            raise refuse(f"the horizon of [bayes] is {bayes.horizon}", remedy)


def _build(workspace: Workspace, bayes: Bayes, folder: Path) -> Built:
    # These bring in numba, which only sampling should wait for.
    from popaccounts.assets.posterior.inputs import read_inputs
    from popaccounts.assets.posterior.sampling import sample
    from popaccounts.assets.posterior.tables import Tables
    from popaccounts.engine.bayes.chain import NoStart

    inputs = read_inputs(workspace, bayes)
    frame = workspace.frame
    try:
        found = sample(inputs.model, bayes, workspace.out / CHECKPOINTS, workspace.spread)
    except NoStart as obstacle:
        raise _no_start(workspace, inputs, obstacle) from None
    tables = Tables(workspace, inputs, found, folder)
    cells = tables.cells()
    checks = tables.checks()
    periods = (
        DEFAULT_PERIODS
        if bayes.horizon is None
        else (bayes.horizon - frame.last_year) // frame.step
    )
    tables.save(posterior.POSTERIOR, cells)
    tables.save(posterior.PARAMETERS, tables.parameters())
    tables.save(posterior.CHECKS, checks)
    tables.save(posterior.PROJECTION, tables.projection(periods * found.converged, bayes.seed))
    least = float(cells.groupby("series")["ess"].median().min())
    detail = (
        f"the posterior has {bayes.chains * bayes.draws:,} draws, after {found.sweeps:,} sweeps "
        f"a chain; each series' median cell has at least {least:,.0f} effective draws"
    )
    notes = [*inputs.notes, Note("info", "", "posterior", None, detail), *_misfits(checks)]
    applies = {
        "draws_close": any(SERIES[name].kind == "internal" for name in inputs.model.account.flows),
        "exact_kept": any(dataset.model == "exact" for dataset in inputs.model.datasets),
    }
    return Built(
        {"sweeps": found.sweeps, "applies": applies},
        {"rows": len(cells), "sweeps": found.sweeps, "ess": least},
        notes,
    )


def _misfits(checks: pd.DataFrame) -> Iterator[Note]:
    for row in checks[checks["p_value"] < _MISFIT].itertuples():
        times = row.discrepancy / max(row.expected_discrepancy, 1e-9)
        detail = (
            f"its squared errors in {row.series} are {times:.3g} times what its error key allows, "
            "so the posterior's intervals may be too narrow"
        )
        yield Note("warning", row.source, "posterior", None, detail)


def _no_start(workspace: Workspace, inputs: "SamplerInputs", obstacle: "NoStart") -> InputError:
    measurement = inputs.measurements[obstacle.dataset]
    dataset = measurement.dataset
    row = measurement.row[obstacle.datum]
    rows = pd.read_parquet(workspace.file(asset_names(workspace.study)[measurement.source], "rows"))
    problem = (
        f'no consistent account was found that the sources\' errors allow: "{dataset.name}" '
        f"({dataset.model}) has {dataset.observed[obstacle.datum]:,.0f} in "
        f"{'the cell of this row' if row >= 0 else 'a cell with no row'}, "
        f"where the nearest account has {obstacle.true:,}"
    )
    remedy = "Correct the counts, or give this source or one that contradicts it a looser error."
    first = rows.iloc[max(row, 0)]
    return InputError(problem, remedy, first["file"], int(first["line"]) if row >= 0 else None)


def _gaps(workspace: Workspace, database: Database, _parts: Sequence[str]) -> dict[str, str]:
    from popaccounts.assets.posterior.gaps import posterior_gaps

    return posterior_gaps(workspace, database)
