"""How far the future may stray from a forecast, judged by how much the past varied.

Each spread is a mean of the past's and a prior's, in which the prior counts as `_PRIOR_YEARS`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast import fertility
from popaccounts.engine.forecast.forecast import Forecast
from popaccounts.engine.forecast.migration import MOVES_A_YEAR
from popaccounts.engine.forecast.past import LONG_RUN_YEARS, RECENT_YEARS, Past

_PRIOR_YEARS = 5.0
_USUAL_NATIONAL = 0.003  # of net migration for each person, in a year
_USUAL_REGIONAL = 0.004
_WIDEST_REGIONAL = 0.1  # a place that was emptied shows rates which cannot recur
_PATTERN_DRIFT = 0.25  # of the differences between regions at each age


@dataclass(frozen=True)
class Uncertainty:
    """Standard deviations. Those of migration are of gains for each person in a year.

    `fertility` is of the log level's yearly shock. `births` and `deaths` are of the recent rates,
    by chance. `national`, and `regional` by region, are of the level of migration, which falls on
    cohorts as `mobility`. By cohort, `pattern` is of a lasting change in a region's ages of
    migration, and `chance` is the variance of a period's gains for each person. `abroad` is the
    share of that which crosses the border.
    """

    step: int
    fertility: float
    births: float
    deaths: float
    national: float
    regional: Floats
    mobility: Floats
    pattern: Floats
    chance: Floats
    abroad: float

    @classmethod
    def of(cls, forecast: Forecast) -> Self:
        past = forecast.past.last(LONG_RUN_YEARS)
        recent = past.last(RECENT_YEARS)
        levels = forecast.levels
        gains = past.net_migration
        is_open = bool(np.abs(gains.sum(axis=-1)).max() > 1e-6)
        moving = bool(np.abs(gains).max() > 1e-6)
        periods = len(past.ago)

        def spread(squares: Floats | float, usual: Floats | float) -> Floats:
            """From the sum of squared departures from the past's mean."""
            years = past.step * (periods - 1)
            return np.sqrt((past.step * squares + _PRIOR_YEARS * usual**2) / (years + _PRIOR_YEARS))

        national = spread(periods * levels.nation.var(), _USUAL_NATIONAL)
        # Over its latest size, as a suburb's first years say little of its later rates.
        gained = ratio(levels.regions * levels.years, np.maximum(levels.years, levels.years[-1]))
        swings = periods * gained.var(axis=0)
        typical = spread(np.median(swings), _USUAL_REGIONAL)
        regional = np.hypot(spread(swings, typical), gained.mean(axis=0) / 2)
        usual = np.sqrt(MOVES_A_YEAR * past.step * forecast.mobility)
        chance = spread(_unexplained(past, forecast), usual) ** 2
        births = spread(fertility.squared_shocks(past), fertility.USUAL_SHOCK)
        flows = past.changes
        crossing = (flows.immigration + flows.emigration).sum() + np.abs(gains.sum(axis=-1)).sum()
        return cls(
            step=past.step,
            # A calm past is no promise: booms and busts have followed such.
            fertility=max(float(births), fertility.USUAL_SHOCK),
            births=float(1 / np.sqrt(1 + recent.births.sum())),
            deaths=float(1 / np.sqrt(1 + recent.changes.deaths.sum())),
            national=max(float(national), _USUAL_NATIONAL) * is_open,
            regional=np.minimum(regional, _WIDEST_REGIONAL) * moving,
            mobility=forecast.mobility,
            pattern=_PATTERN_DRIFT * _differences(past, chance) * past.has_ages,
            # The long-run pattern is itself a mean of so many periods.
            chance=chance * (1 + 1 / periods) * moving,
            abroad=float(ratio(crossing, crossing + 2 * flows.out_migration.sum())),
        )


def _unexplained(past: Past, forecast: Forecast) -> Floats:
    """By cohort, the squared gains for each person that neither a cell's mean rate nor its
    region's level in the period explains, summed over the periods."""
    people = past.changes.start
    gains = past.net_migration
    rest = gains - people * ratio(gains.sum(axis=0), people.sum(axis=0))
    movers = people * forecast.mobility
    level = ratio(rest.sum(axis=(1, 2), keepdims=True), movers.sum(axis=(1, 2), keepdims=True))
    rest -= level * movers
    return ratio((rest**2).sum(axis=(0, 1, 3)), people.mean(axis=0).sum(axis=(0, 2)))[:, None]


def _differences(past: Past, chance: Floats) -> Floats:
    """By cohort, how much the regions' yearly rates of gain differ, beyond chance."""
    people = past.changes.start.sum(axis=0)
    gains = past.net_migration.sum(axis=0)
    squares = ratio(gains**2, people) - chance * (people > 0)
    found = ratio(squares.sum(axis=(0, 2)), people.sum(axis=(0, 2)))
    return np.sqrt(np.maximum(found, 0.0))[:, None] / past.step
