"""`backtest`: each region's projected total against its later counts, beside the baselines."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.projection.baselines import baselines_by_age, baselines_of_totals
from popaccounts.assets.storage.writer import Labelled, positions, writing
from popaccounts.data_contracts.tables.projections import BACKTEST
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.projection.base import Base


def later_counts(workspace: Workspace, timing: Timing) -> dict[int, int]:
    """For each projected period that closes on a count, the date of that count."""
    counted = Layout.of(workspace).counted if workspace.frame.periods else []
    first = timing.frame.date(timing.start) + 1
    return {date - first: date for date in counted if 0 <= date - first < len(timing.years)}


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
