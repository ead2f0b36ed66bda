"""The simple methods that a back-test sets beside a projection. All use only earlier years."""

import numpy as np

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.baselines import cohort_change
from popaccounts.engine.projection.base import Base


def baselines_by_age(timing: Timing, stocks: Floats) -> dict[str, Floats]:
    """By period, sex, band of ages and region. `stocks` are by date of the frame."""
    history = stocks[: timing.frame.date(timing.start) + 1]
    if len(history) < 2:
        return {}
    return {"cohort_change": cohort_change(history, timing.frame.step, len(timing.years))}


def baselines_of_totals(timing: Timing, base: Base, stocks: Floats) -> dict[str, Floats]:
    """By period and region: Rees and Wilson 1972, equations 115-120."""
    totals = stocks.sum(axis=(1, 2))
    start = totals[timing.frame.date(timing.start)]
    ahead = np.arange(1, len(timing.years) + 1)[:, None]
    dates = np.array([timing.frame.date(year) for year in timing.base_years])
    opening = totals[dates].sum(axis=0)
    changes = base.changes
    natural = changes.start[:, 0].sum(axis=0) - changes.deaths.sum(axis=(0, 1))
    net = (changes.closing - changes.start + changes.deaths).sum(axis=(0, 1))
    return {
        "no_change": start * np.ones(ahead.shape),
        "extrapolation": start * ratio(totals[dates + 1].sum(axis=0), opening, 1.0) ** ahead,
        "no_migration": start * np.maximum(1 + ratio(natural, opening), 0.0) ** ahead,
        "components": np.maximum(start + ahead * (natural + net) / base.periods, 0.0),
    }
