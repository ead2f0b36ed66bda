"""Summary measures, each with the 95% interval that chance alone gives it.

Arrays are by (period, sex, age, area), and a measure drops the age.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.rates.decrements import Decrements
from popaccounts.engine.rates.life_table import single

_Z = 1.959964
# By period, sex and area, the variance of a figure with a given gradient in the log death rates.
Variance = Callable[[Floats], Floats]


class Estimate(NamedTuple):
    """NaN where there is none."""

    value: Floats
    lower: Floats
    upper: Floats


def life_expectancy(deaths: Decrements, widths: Floats, age: int, variance: Variance) -> Estimate:
    """At the start of the group `age`. `widths` are the groups' years."""
    deaths = deaths[:, :, age:]
    table = single(deaths)
    alive = deaths.surviving
    later = np.roll(table.expectancy, -1, axis=2)  # the open group has no survivors to use it
    hazard = -np.log(np.maximum(alive, 1e-300))
    lost = hazard * alive * later + deaths.lived - widths[age:, None] * alive
    gradient = np.pad(table.survivors * lost, ((0, 0), (0, 0), (age, 0), (0, 0)))
    value = table.expectancy[:, :, 0]
    return _log_normal(value, np.sqrt(variance(gradient)) / value)


def infant_mortality(deaths: Decrements, variance: Variance) -> Estimate:
    """For 1,000 births. The first group must be the first year."""
    gradient = np.zeros(deaths.surviving.shape)
    gradient[:, :, 0] = 1.0
    dying = 1 - deaths.surviving[:, :, 0]
    found = _log_normal(dying, np.sqrt(variance(gradient)))
    return Estimate(*(1000 * np.minimum(end, 1.0) for end in found))


def total_fertility(births: Floats, exposure: Floats, step: int) -> Estimate:
    """With a gamma interval, which holds for few births or none. The last area is the nation."""
    weight = ratio(step, exposure)
    value = (births * weight).sum(axis=2)
    national = (births * weight)[..., -1:]
    usual = ratio(national.sum(axis=2), (national * exposure / step).sum(axis=2), np.nan)
    each = np.where(value > 0, ratio((births * weight**2).sum(axis=2), value), usual)
    count = ratio(value, each)
    lower = np.where(count > 0, gammaincinv(np.maximum(count, 1e-9), 0.025), 0.0)
    return Estimate(value, each * lower, each * gammaincinv(count + 1, 0.975))


def mean_age_of_mothers(births: Floats, exposure: Floats, step: int) -> Estimate:
    """Of the birth rates, so that it does not depend on the women's ages. The last area is the
    nation, whose spread of ages serves an area with too few births to show its own."""
    age = (np.arange(births.shape[2])[:, None] + 0.5) * step
    rates = ratio(births, exposure)
    shares = ratio(rates, rates.sum(axis=2, keepdims=True), np.nan)
    value = (shares * age).sum(axis=2)
    spread = (shares * (age - value[:, :, None]) ** 2).sum(axis=2) + step**2 / 12
    error = _Z * np.sqrt(np.fmax(spread, spread[..., -1:]) * ratio(shares**2, births).sum(axis=2))
    return Estimate(value, np.maximum(value - error, 0.0), value + error)


def median_age(stock: Floats, step: int) -> Estimate:
    """There is none where it lies in the open group. An upper end there is the open age."""
    people = stock.sum(axis=2, keepdims=True)
    younger = np.cumsum(stock, axis=2) - stock

    def quantile(share: Floats | float) -> Floats:
        passed = np.clip(ratio(share * people - younger, stock + 1e-12), 0.0, 1.0)
        return np.asarray(step * passed[:, :, :-1].sum(axis=2))

    error = _Z * np.sqrt(ratio(0.25, people))
    known = stock[:, :, -1] < people[:, :, 0] / 2
    value = np.where(known, quantile(0.5), np.nan)
    return Estimate(value, quantile(0.5 - error), quantile(0.5 + error))


def old_age_dependency(stock: Floats, step: int) -> Estimate:
    """People of 65 and over for 100 of 15 to 64."""
    old = stock[:, :, 65 // step :].sum(axis=2)
    working = stock[:, :, 15 // step : 65 // step].sum(axis=2)
    value = 100 * ratio(old, working, np.nan)
    found = _log_normal(value, np.sqrt(1 / np.maximum(old, 1) + 1 / np.maximum(working, 1)))
    least = 100 * ratio(gammaincinv(1, 0.975), working)  # where nobody is old
    return found._replace(upper=np.maximum(found.upper, least))


def _log_normal(value: Floats, relative_error: Floats) -> Estimate:
    factor = np.exp(_Z * relative_error)
    return Estimate(value, value / factor, value * factor)
