"""Scoring a projection against the counted stocks, beside the simple baselines of Rees and Wilson
1972 (equations 115-119)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.writer import Labelled, positions, writing
from popaccounts.data_contracts.tables.projections import BACKTEST
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.projection.base import Base


def write_backtest(
    folder: Path,
    workspace: Workspace,
    scenario: str,
    timing: Timing,
    base: Base,
    observed: Floats,
    projected: Sequence[Floats],
) -> None:
    """`observed` are the regions' totals by date of the frame, and `projected` by period."""
    start = timing.frame.date(timing.start)
    counted = Layout.of(workspace).counted if workspace.frame.periods else []
    with writing(folder, BACKTEST, workspace.axes) as table:
        for ahead, total in enumerate(projected, 1):
            if start + ahead not in counted:
                continue
            growth = _growth(timing, base, observed)
            methods = {"projection": total} | {
                m: observed[start] * g**ahead for m, g in growth.items()
            }
            expected = np.column_stack(list(methods.values()))
            truth = observed[start + ahead, :, None]
            region, method = positions(expected.shape)
            table.add(
                {
                    "scenario": scenario,
                    "year": timing.frame.year(start + ahead),
                    "region": region,
                    "method": Labelled(list(methods), method),
                    "projected": expected,
                    "observed": truth,
                    "error": expected - truth,
                    "percent_error": 100 * ratio(expected - truth, truth, np.nan),
                }
            )


def _growth(timing: Timing, base: Base, observed: Floats) -> dict[str, Floats]:
    """Each baseline's factor for a period, from the base years alone."""
    dates = np.array([timing.frame.date(year) for year in timing.base_years])
    opening = observed[dates].sum(axis=0)
    natural = base.changes.start[:, 0].sum(axis=0) - base.changes.deaths.sum(axis=(0, 1))
    return {
        "no_change": np.ones(len(opening)),
        "extrapolation": ratio(observed[dates + 1].sum(axis=0), opening, 1.0),
        "no_migration": np.maximum(1 + ratio(natural, opening), 0.0),
    }
