"""What a run must say about its posterior: where it rests on a prior, and why it may be wrong."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from popaccounts.assets.posterior.sample import Sample
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.suites.identities import RHAT_LIMIT
from popaccounts.engine.bayes.approximation import Approximation
from popaccounts.engine.bayes.model import JointModel

_MISFIT = 0.005  # the predictive p-value below which a dataset gets a warning
_MATTERS = 1.05  # times the squared errors: a nation's data detect far less
_FROM_THE_PRIOR = 0.7  # of the prior's standard deviation: the data then say less than it does
_SURPRISE = 3.0  # standard deviations of the prior
_WIDEST_LEVEL = 0.1  # of a log coverage, for the account to follow it in a straight line
_MOST_DRIFT = 0.5  # standard deviations, from the approximation's mean to that of its draws
_SHARE_ADRIFT = 0.02
_LEAST_WEIGHT = 2


def _warning(source: str, detail: str) -> Note:
    return Note("warning", source, "posterior", None, detail)


def misfits(checks: pd.DataFrame) -> Iterator[Note]:
    further = checks["discrepancy"] > _MATTERS * checks["expected_discrepancy"]
    for row in checks[further & (checks["p_value"] < _MISFIT)].itertuples():
        times = row.discrepancy / max(row.expected_discrepancy, 1e-9)
        yield _warning(
            row.source,
            f"its squared errors in {row.series} are {times:.3g} times what its error key allows, "
            "so the posterior's intervals may be too narrow",
        )
    closer = _MATTERS * checks["discrepancy"] < checks["expected_discrepancy"]
    for row in checks[closer & (checks["p_value"] > 1 - _MISFIT)].itertuples():
        detail = (
            f"its errors in {row.series} are smaller than its error key says, so the posterior's "
            "intervals may be wider than they need be"
        )
        yield Note("info", row.source, "posterior", None, detail)


def sampled_zeros(model: JointModel) -> Iterator[Note]:
    """A source with zeros but no ones or twos is a weighted sample, whose zeros are not exact."""
    for dataset in model.datasets:
        zeros = np.count_nonzero((dataset.observed == 0) & (np.array(dataset.cv) > 0))
        sizes = np.abs(dataset.observed[dataset.observed != 0])
        if zeros and len(sizes) and sizes.min() > _LEAST_WEIGHT:
            yield _warning(
                dataset.name,
                f"under cv, its {zeros:,} zeros in {dataset.series} are taken as nearly exact, "
                f"though it has no other count below {sizes.min():,.0f}. If it is a sample, give "
                'its own counts the model "poisson", with the sampling fraction as their coverage',
            )


def coverage_doubts(model: JointModel, sample: Sample) -> Iterator[Note]:
    for source, drawn in zip(model.sources, model.by_source(sample.draws["sources"]), strict=True):
        if not source.unknowns.cv:
            continue
        level = drawn[:, 0] / source.level_sd
        if level.std() > _FROM_THE_PRIOR:
            yield _warning(
                source.unknowns.source,
                "the level of its coverage is fixed by its prior, and hardly by the data: its "
                f"interval is {min(level.std(), 1):.0%} as wide as the prior's. The totals that it "
                "measures are only as right as that prior",
            )
        if abs(level.mean()) > _SURPRISE:
            yield _warning(
                source.unknowns.source,
                f"the data put its coverage {abs(level.mean()):.1f} standard deviations "
                f"{'above' if level.mean() > 0 else 'below'} its prior's mean. Widen that prior, "
                "or check the sources that are taken to be complete",
            )


def approximation_doubts(found: Approximation, sample: Sample, means: np.ndarray) -> Iterator[Note]:
    """`means` and the standard deviations beside them are those of the published cells' draws."""
    model = found.model
    remedy = 'Compare it with method = "sampler" on a few regions'
    for series in found.weak:
        yield _warning(
            "",
            f"the approximation cannot be trusted for {series}: its data are weak or have gaps, "
            f"so its intervals rest on a prior whose spread is poorly known. {remedy}",
        )
    for source, drawn in zip(model.sources, model.by_source(sample.draws["sources"]), strict=True):
        name = source.unknowns.source
        if source.unknowns.cv and drawn[:, 0].std() > _WIDEST_LEVEL:
            detail = "the approximation cannot be trusted where coverage is so little known"
            yield _warning(name, f"{detail}, as its intervals are symmetric. {remedy}")
    for name in dict.fromkeys(d.name for d in model.datasets if d.model == "t"):
        detail = "the approximation gives a cell one peak, and an outlier under t may give it two"
        yield _warning(name, f"{detail}. {remedy}")
    fitted = (model.reported @ found.mean[: found.network.ends.stop])[: len(means)]
    adrift = np.abs(means[:, 0] - fitted) > _MOST_DRIFT * means[:, 1] + 0.05
    for series in model.account.reported:
        if (share := adrift[model.rows[series]].mean()) > _SHARE_ADRIFT:
            yield _warning(
                "",
                f"the approximation cannot be trusted for {series}: making its draws whole and not "
                f"negative moved {share:.0%} of the cells, as their counts are too small. {remedy}",
            )


def causes(
    model: JointModel, bayes: Bayes, parameters: pd.DataFrame, checks: pd.DataFrame
) -> dict[str, str]:
    """By series, the likeliest reason why it has not converged, and what to do about it."""
    apart = parameters[~(parameters["rhat"] < RHAT_LIMIT) & parameters["rhat"].notna()]
    covering = apart[apart["parameter"].str.startswith(("coverage", "source_"))]
    misfit = checks[checks["p_value"] < _MISFIT].sort_values("discrepancy")
    found = {}
    for series in model.account.reported:
        own = [d for d in model.datasets if d.series == series]
        cells = model.account.cells.get(series, np.zeros(0, int)).ravel()
        measured = any(np.isin(cells, d.measures.indices).any() for d in model.datasets)
        if bayes.moves == "paper":
            cause = 'moves = "paper" mixes slowly where data are good; remove it'
        elif zeros := [d.name for d in own if np.any((d.observed == 0) & (np.array(d.cv) > 0))]:
            cause = (
                f'under cv, a zero in "{zeros[0]}" is either nearly exact or an outlier, and '
                "chains cross slowly between the two; give it an sd, or give a sample's own counts "
                'the model "poisson" with their coverage'
            )
        elif len(misfit):
            cause = (
                f'"{misfit["source"].iloc[-1]}" disagrees with the other sources by more than its '
                "error allows; give it a looser error, a coverage or a dispersion"
            )
        elif len(covering):
            name = covering.sort_values("rhat")["level"].iloc[-1].split(", ")[0]
            cause = (
                f'the data can hardly tell the error of "{name}" from the true counts; give its '
                "coverage a smaller sd, or fewer axes in by"
            )
        elif series in bayes.estimate or (len(cells) and not measured):
            cause = f"{series} lacks data, and trades off with other series; give it a rough source"
        elif any(d.coarse for d in own):
            cause = f"{series} is counted only in coarse cells, within which chains move slowly"
        elif sum(d.model in ("exact", "round3") for d in model.datasets) > 2:
            cause = "the exact sources leave the chains little room; give one of them a small error"
        else:
            cause = "loose flows trade off with each other between stocks that are well known"
        found[series] = cause
    return found
