"""The work of the `posterior` stage, from a study's sources to its tables."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Built, Workspace
from popaccounts.assets.harmonise.assets import setting_files
from popaccounts.assets.posterior import approximating, doubts, sampling
from popaccounts.assets.posterior.derived import save_derived
from popaccounts.assets.posterior.inputs import SamplerInputs, read_inputs
from popaccounts.assets.posterior.keys import cell_keys, save
from popaccounts.assets.posterior.sample import Sample
from popaccounts.assets.posterior.tables import Tables
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.tables import posterior
from popaccounts.engine.bayes.approximation import Approximation, Unsettled
from popaccounts.engine.bayes.model import NoAccount
from popaccounts.engine.bayes.plan import BayesModel

CHECKPOINTS = "checkpoints"
DEFAULT_PERIODS = 5  # of the projection


def build(workspace: Workspace, bayes: Bayes, folder: Path) -> Built:
    inputs = read_inputs(workspace, bayes)
    try:
        if isinstance(inputs.model, BayesModel):
            found = sampling.sample(
                inputs.model, bayes, workspace.out / CHECKPOINTS, workspace.spread
            )
            return _saved(workspace, bayes, inputs, found, None, folder)
        fitted = approximating.fit(inputs.model, bayes)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            found = approximating.draw(fitted, bayes, Path(scratch), workspace.spread)
            return _saved(workspace, bayes, inputs, found, fitted, folder)
    except NoAccount as obstacle:
        raise _no_account(workspace, inputs, obstacle) from None
    except Unsettled as failure:
        raise _unsettled(inputs, failure) from None


def _saved(
    workspace: Workspace,
    bayes: Bayes,
    inputs: SamplerInputs,
    found: Sample,
    fitted: Approximation | None,
    folder: Path,
) -> Built:
    model = inputs.model
    account = model.account
    frame = workspace.frame
    tables = Tables(inputs.axes, model, found, folder)
    means = tables.save_cells()
    checks = tables.checks()
    parameters = tables.parameters()
    periods = (
        DEFAULT_PERIODS if bayes.horizon is None else frame.date(bayes.horizon) - frame.periods
    )
    save(folder, posterior.PARAMETERS, parameters)
    save(folder, posterior.CHECKS, checks)
    save(folder, posterior.COVERAGE, tables.coverage())
    save(folder, posterior.PROJECTION, tables.projection(periods * found.converged, bayes.seed))
    save_derived(inputs.axes, model, found, bayes.seed, folder)

    least = min(float(np.median(found.cells[1][model.rows[name]])) for name in account.reported)
    notes = [*inputs.notes, *doubts.misfits(checks), *doubts.coverage_doubts(model, found)]
    notes += doubts.sampled_zeros(model)
    facts: dict[str, Any] = {
        "sweeps": found.sweeps,
        "regions": inputs.axes.geography,
        "attributes": inputs.axes.states.values,
        "files": setting_files(workspace),
        "series": account.reported,
        "pools": account.pool.tolist(),
        "applies": {
            "converged": not fitted,
            "draws_close": any(SERIES[name].kind == "internal" for name in account.flows),
            "exact_kept": any(dataset.model == "exact" for dataset in model.datasets),
        },
    }
    if fitted:
        notes += doubts.approximation_doubts(fitted, found, means)
        detail = f"from an approximation that took {found.sweeps} rounds"
    else:
        facts["causes"] = doubts.causes(model, bayes, parameters, checks)
        detail = (
            f"after {found.sweeps:,} sweeps a chain; each series' median cell has at least "
            f"{least:,.0f} effective draws"
        )
    notes.append(
        Note("info", "", "posterior", None, f"the posterior has {len(found):,} draws, {detail}")
    )
    return Built(facts, {"rows": len(means), "sweeps": found.sweeps, "ess": least}, notes)


def _unsettled(inputs: SamplerInputs, failure: Unsettled) -> InputError:
    account = inputs.model.account
    series, cells = next((s, own) for s, own in account.cells.items() if failure.cell <= own.max())
    labels = account.labels(series)[cells == failure.cell]
    [keys] = cell_keys(inputs.axes, account, series, labels).to_pylist()
    problem = (
        f"the approximation of [bayes] had not settled after {failure.rounds} rounds, least of all "
        f"in {', '.join(str(key) for key in keys.values() if key is not None)}"
    )
    remedy = (
        "Sources that contradict each other there are the likely cause. Give them looser errors, "
        'or use method = "sampler".'
    )
    return InputError(problem, remedy, "study.toml")


def _no_account(workspace: Workspace, inputs: SamplerInputs, obstacle: NoAccount) -> InputError:
    measurement = inputs.measurements[obstacle.dataset]
    dataset = measurement.dataset
    row = measurement.row[obstacle.datum]
    rows = pd.read_parquet(workspace.file(asset_names(workspace.study)[measurement.source], "rows"))
    problem = (
        f'no consistent account was found that the sources\' errors allow: "{dataset.name}" '
        f"({dataset.model}) has {dataset.observed[obstacle.datum]:,.0f} in "
        f"{'the cell of this row' if row >= 0 else 'a cell with no row'}"
    )
    if obstacle.true is not None:
        problem += f", where the nearest account has {obstacle.true:,}"
    remedy = "Correct the counts, or give this source or one that contradicts it a looser error."
    first = rows.iloc[max(row, 0)]
    return InputError(problem, remedy, first["file"], int(first["line"]) if row >= 0 else None)
