"""`backtest`: each region's projected total against its later counts, beside the baselines."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.freeze.release import counted_dates
from popaccounts.assets.projection.baselines import baselines_by_age, baselines_of_totals
from popaccounts.assets.storage.writer import Labelled, positions, writing
from popaccounts.data_contracts.study.scenarios import Scenario
from popaccounts.data_contracts.tables.projections import BACKTEST
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.projection.base import Base


def later_counts(workspace: Workspace, timing: Timing) -> dict[int, int]:
    """For each projected period that closes on a count, the date of that count."""
    counted = counted_dates(workspace) if workspace.frame.periods else []
    first = timing.frame.date(timing.start) + 1
    return {date - first: date for date in counted if 0 <= date - first < len(timing.years)}


def foresight(workspace: Workspace, scenario: Scenario, timing: Timing) -> Iterator[str]:
    """The ways in which what came after a back-test's start has shaped what it starts from."""
    if seen := [str(year) for year in timing.base_years if year >= timing.start]:
        yield f"its rates are from {', '.join(seen)}, so its back-test sees the answer"
    is_scored = bool(later_counts(workspace, timing))
    if is_scored and timing.frame.date(timing.start) not in counted_dates(workspace):
        yield "its first stock is estimated from a later count, so its back-test sees ahead"
    if not is_scored and not scenario.backtest_from:
        return
    study = workspace.study
    stocks = [source.name for source in study.sources if source.series == "population"]
    stamp = workspace.store.stamp(COHORT_INPUTS)
    if stamp and any(n["step"] == "refit" and n["source"] in stocks for n in stamp.notes):
        yield (
            "the stocks' estimated detail is fitted to later counts too, so its back-test sees "
            "ahead; for a blind test, set refit = false in [balancing]"
        )
    if study.balancing.method == "weighted":
        yield (
            "weighted balancing corrects the stocks by later counts too, so its back-test sees "
            'ahead; for a blind test, set method = "factors" in [balancing]'
        )


def write_backtest(
    folder: Path,
    workspace: Workspace,
    scenario: str,
    timing: Timing,
    base: Base,
    observed: Floats,
    projected: Sequence[Floats],
) -> None:
    """`observed` are the stocks by date of the frame, and `projected` the regions' totals by
    period."""
    counts = later_counts(workspace, timing)
    methods = {"projection": np.array(projected)}
    if counts:
        methods |= baselines_of_totals(timing, base, observed)
        methods |= {m: v.sum(axis=(1, 2)) for m, v in baselines_by_age(timing, observed).items()}
    with writing(folder, BACKTEST, workspace.axes) as table:
        for period, date in counts.items():
            expected = np.column_stack([totals[period] for totals in methods.values()])
            truth = observed[date].sum(axis=(0, 1))[:, None]
            region, method = positions(expected.shape)
            table.add(
                {
                    "scenario": scenario,
                    "year": timing.frame.year(date),
                    "region": region,
                    "method": Labelled(list(methods), method),
                    "projected": expected,
                    "observed": truth,
                    "error": expected - truth,
                    "percent_error": 100 * ratio(expected - truth, truth, np.nan),
                }
            )
