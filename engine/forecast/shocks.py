"""The errors of a forecast that are shared by ages, regions and years.

The last axis of every array is the path.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.forecast import migration, mortality
from popaccounts.engine.forecast.uncertainty import Uncertainty

_FERTILITY_PERSISTENCE = 0.97
_LEVEL_PERSISTENCE = 0.98  # of an error in a long-run level of migration
_LEVEL_ERROR = 0.5  # of a long-run level, beside the yearly departures from it
_TREND_ERROR = 0.6 * mortality.TREND_SPREAD  # history tells the rest
_APART = 0.3  # a region's or a sex's own shocks to births and deaths, beside the nation's
_APART_PERSISTENCE = 0.95  # so that they cannot drift apart for ever
_BY_AGE = 0.5  # errors in the ages of a nation's migrants, beside those in their number
_AGE_KNOTS = (0, 10, 18, 24, 32, 45, 60, 80)


@dataclass(frozen=True)
class Shocks:
    """Those of one period. `fertility`, by region, and `mortality`, by sex and region, are
    factors. `national`, `national_pattern` by knot of age, and `regional` by region, are gains for
    each person before they fall on cohorts. `pattern`, by knot and region, is in standard
    deviations."""

    fertility: Floats
    mortality: Floats
    national: Floats
    national_pattern: Floats
    regional: Floats
    pattern: Floats


def age_weights(ages: Floats) -> Floats:
    """By cohort and knot. Neighbouring ages share knots, and each has a variance of 1."""
    weights = np.column_stack([np.interp(ages, _AGE_KNOTS, k) for k in np.eye(len(_AGE_KNOTS))])
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def shocks(
    spread: Uncertainty, sexes: int, paths: int, rng: np.random.Generator
) -> Iterator[Shocks]:
    step = spread.step
    regions = len(spread.regional)

    def walk(persistence: float, *shape: int, settled: bool = False) -> Iterator[Floats]:
        """Each period's mean of a yearly autoregression. If `settled`, it has a variance of 1
        throughout. If not, it starts from 0 with shocks of 1."""
        state = rng.standard_normal((*shape, paths)) * settled
        size = np.sqrt(1 - persistence**2) if settled else 1.0
        while True:
            total = np.zeros(state.shape)
            for _ in range(step):
                state = persistence * state + size * rng.standard_normal(state.shape)
                total += state
            yield total / step

    def gains(persistence: float, *shape: int) -> Iterator[Floats]:
        size = np.sqrt(1 - persistence**2)
        departures = walk(persistence, *shape)
        for level in walk(_LEVEL_PERSISTENCE, *shape, settled=True):
            yield step * (size * next(departures) + _LEVEL_ERROR * level)

    births = walk(_FERTILITY_PERSISTENCE)
    regional_births = walk(_APART_PERSISTENCE, regions)
    deaths = walk(1.0)
    regional_deaths = walk(_APART_PERSISTENCE, regions)
    deaths_by_sex = walk(_APART_PERSISTENCE, sexes, 1)
    national = gains(migration.NATIONAL_PERSISTENCE)
    regional = gains(migration.REGIONAL_PERSISTENCE, regions)
    pattern = walk(_APART_PERSISTENCE, len(_AGE_KNOTS), regions, settled=True)
    national_pattern = gains(migration.NATIONAL_PERSISTENCE, len(_AGE_KNOTS))
    first_births, first_deaths, trend = rng.standard_normal((3, paths))
    ahead = step / 2
    while True:
        born = spread.fertility * (next(births) + _APART * next(regional_births))
        apart = next(regional_deaths) + next(deaths_by_sex)
        died = mortality.YEARLY_SHOCK * (next(deaths) + _APART * apart)
        yield Shocks(
            np.exp(born + spread.births * first_births),
            np.exp(died + spread.deaths * first_deaths + _TREND_ERROR * ahead * trend),
            spread.national * next(national),
            spread.national * _BY_AGE * next(national_pattern),
            spread.regional[:, None] * next(regional),
            step * next(pattern),
        )
        ahead += step
