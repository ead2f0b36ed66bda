"""Rough vital rates, to tell the possible from the impossible. Ages are the last axis."""

import numpy as np

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, ratio

_DEVIATIONS = 4.0
_AGES = np.arange(schedules.OLDEST, dtype=float)


def standard_rates(series: str, step: int, groups: int) -> Floats:
    """Yearly rates by age group: a low mortality, a total fertility of 1, or a shape of moving."""
    weights = schedules.stationary()
    fertility = schedules.fertility(_AGES + 0.5)
    by_series = {"deaths": schedules.mortality(_AGES), "births": fertility / fertility.sum()}
    rates = by_series.get(series, schedules.mobility(_AGES + 0.5))
    starts = np.arange(groups) * step
    return np.add.reduceat(rates * weights, starts) / np.add.reduceat(weights, starts)


def chance_range(count: Floats) -> tuple[Floats, Floats]:
    """The fewest and the most events that can have been due where so many happened."""
    root = np.sqrt(np.maximum(count, 0))
    return np.maximum(root - _DEVIATIONS / 2, 0) ** 2, (root + _DEVIATIONS / 2) ** 2 + 1


def life_expectancy(deaths: Floats, exposure: Floats, step: int) -> Floats:
    """At birth. Each age leans on the standard by one death, so that none is without risk."""
    standard = standard_rates("deaths", step, deaths.shape[-1])
    level = ratio(deaths.sum(-1), (exposure * standard).sum(-1))[..., None]
    prior = np.maximum(level * standard, 1e-12)
    rate = (deaths + 1) / (exposure + 1 / prior)
    alive = np.exp(-step * (np.cumsum(rate, -1) - rate))
    dying = -np.expm1(-step * rate)
    dying[..., -1] = 1
    return np.asarray((alive * dying / rate).sum(-1))


def life_expectancy_range(deaths: Floats, exposure: Floats, step: int) -> list[Floats]:
    """The shortest and the longest that chance allows."""
    total = deaths.sum(-1, keepdims=True)
    standard = exposure * standard_rates("deaths", step, deaths.shape[-1])
    shape = np.where(total > 0, deaths, standard)
    shares = ratio(shape, shape.sum(-1, keepdims=True))
    return [life_expectancy(shares * due, exposure, step) for due in chance_range(total)[::-1]]


def whipple_index(by_single_age: Floats) -> float:
    """100 with no preference for ages that end in 0 or 5, and 500 with no other age."""
    adults = by_single_age[23:63]
    return float(500 * ratio(adults[2::5].sum(), adults.sum()))
