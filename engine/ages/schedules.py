"""Standard age schedules. They shape a count within an age group and never set its level."""

import numpy as np

from popaccounts.engine.arrays import Floats, ratio

OLDEST = 125  # exact age that nobody passes
BOYS_PER_GIRL = 1.05
MEAN_AGE_AT_INFANT_DEATH = 0.14  # years, as where infant mortality is low

# Cumulative child deaths rise as a power of age. This power gives the mean age above.
CHILD_POWER = MEAN_AGE_AT_INFANT_DEATH / (1 - MEAN_AGE_AT_INFANT_DEATH)
_LEVELS = np.geomspace(0.15, 8.0, 60)


def cumulative_hazard(age: Floats) -> Floats:
    """Child, constant and senescent mortality, the last logistic with a slope of 0.1 a year."""
    age = np.maximum(age, 0.0)
    senescent = 10 * np.log((1 + 2e-5 * np.exp(0.1 * age)) / (1 + 2e-5))
    return 0.006 * age**CHILD_POWER + 0.0001 * age + senescent


def survivors(age: Floats, level: Floats | float = 1.0) -> Floats:
    """The share alive at exact ages, with the standard hazard times `level`."""
    return np.exp(-level * cumulative_hazard(age))


def stationary(level: Floats | float = 1.0) -> Floats:
    """Years lived at each single age, from 0 to `OLDEST`, for one birth."""
    return survivors(np.arange(OLDEST) + 0.5, level)


def mortality(age: Floats) -> Floats:
    """The death rate over the year that starts at `age`."""
    return cumulative_hazard(age + 1) - cumulative_hazard(age)


def mobility(age: Floats) -> Floats:
    """Relative migration rates in the Rogers-Castro form: children, young adults, a constant."""
    age = np.maximum(age, 0.0)
    adults = 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
    return 0.02 * np.exp(-0.1 * age) + adults + 0.003


def fertility(age: Floats) -> Floats:
    """Relative birth rates between ages 15 and 50, peaking near 29."""
    position = np.clip((age - 15) / 35, 0.0, 1.0)
    return position**2 * (1 - position) ** 3


def level_from_death_rate(age: int, death_rate: Floats | float) -> Floats:
    """The level whose stationary population has this yearly death rate at `age` and over."""
    lived = stationary(_LEVELS[:, None])[:, age:].sum(axis=1)
    rates = ratio(survivors(np.array(float(age)), _LEVELS), lived)
    return np.asarray(np.interp(death_rate, np.maximum.accumulate(rates), _LEVELS))


def level_from_tail(lower: int, age: int, tail: float, deaths: bool = False) -> float:
    """The level at which people (or deaths) at `age` and over are `tail` times those from
    `lower` up to `age`."""
    counts = stationary(_LEVELS[:, None])
    if deaths:
        counts = counts * mortality(np.arange(OLDEST, dtype=float))
    tails = ratio(counts[:, age:].sum(axis=1), counts[:, lower:age].sum(axis=1))
    return float(np.interp(-tail, -tails, _LEVELS))


def shares_at_birth(sexes: int, boys_per_girl: float | None = None) -> Floats:
    """Each sex's share of births, girls first. A study of one sex has them all."""
    shares = np.array([1.0, boys_per_girl or BOYS_PER_GIRL])[:sexes]
    return np.asarray(shares / shares.sum())
