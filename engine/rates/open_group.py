"""Life expectancy in the open age group, which is 1 over its death rate only if it does not grow.

As in Horiuchi and Coale 1982, the group is taken to be a stable population. Its force of mortality
follows Kannisto's law, at the level that gives the observed death rate.
"""

from functools import cache

import numpy as np

from popaccounts.engine.arrays import Floats

FASTEST_GROWTH = 0.05  # a year; more than this is a passing wave, and no stable population
_GROWTHS = np.linspace(-FASTEST_GROWTH, FASTEST_GROWTH, 11)
_SLOPE = 0.105


def open_expectancy(rate: Floats, growth: Floats) -> Floats:
    factor = np.zeros(rate.shape)
    for nearness, (rates, factors) in zip(np.eye(len(_GROWTHS)), _stable_groups(), strict=True):
        factor += np.interp(growth, _GROWTHS, nearness) * np.interp(rate, rates, factors)
    return factor / rate


@cache
def _stable_groups() -> list[tuple[Floats, Floats]]:
    """For each growth and a range of levels: the death rate, and the expectancy times that."""
    years = np.arange(0.05, 150, 0.1)
    first = np.linspace(-10, 3, 66)[:, None]  # the logit of the force of mortality on entry
    logit = first + _SLOPE * years
    alive = np.exp((np.logaddexp(0, first) - np.logaddexp(0, logit)) / _SLOPE)
    dying = alive / (1 + np.exp(-logit))
    expectancy = alive.sum(axis=1) / dying.sum(axis=1)
    discounts = np.exp(-_GROWTHS[:, None] * years)
    rates = [(dying * d).sum(axis=1) / (alive * d).sum(axis=1) for d in discounts]
    return [(own, own * expectancy) for own in rates]


def growth_rates(opening: Floats, closing: Floats, years: Floats | float) -> Floats:
    """Yearly, by area on the last axis, whose last is the nation. An area of few people, in which
    a change is mostly chance, is drawn toward the nation, and a small nation toward 0."""
    own = np.log((closing + 0.5) / (opening + 0.5)) / years
    chance = 2 / ((opening + closing + 1) * years**2)
    trust = 0.015**2 / (0.015**2 + chance)
    nation = (trust * own)[..., -1:]
    drawn = trust * own + (1 - trust) * nation
    drawn[..., -1:] = nation
    return np.clip(drawn, -FASTEST_GROWTH, FASTEST_GROWTH)
