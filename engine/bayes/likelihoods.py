"""Compiled: the probability of a datum, given the true count that it measures.

Data that rule an account out are a `wall`: a penalty on the squared distance. At WALL no such
step is ever accepted, and the search for a start lowers it to find a way in.
"""

import math
from typing import Any

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.bayes.compiling import inlined, inner, lean_kernel
from popaccounts.engine.bayes.constants import (
    EXACT,
    LARGEST_SMALL,
    POISSON,
    POISSON_BINOMIAL,
    ROUND3,
    TABULATED,
    WALL,
)
from popaccounts.engine.bayes.special import log_gamma, log_quotient

_NUDGE = 1e-4  # of the log coverage, for its slope


@inlined
def likelihood_ratio(datum: Any, old: int, new: int, tables: Floats, wall: float) -> float:
    is_large = datum.model == POISSON_BINOMIAL and datum.observed > LARGEST_SMALL
    if is_large and not datum.extra and min(old, new) > 0:
        product = datum.coverage * old * new
        errors = (new - old) * (datum.coverage * product - datum.observed**2) / (product * datum.a)
        return -0.5 * (errors + log_quotient(new, old))
    before = log_likelihood(datum, datum.coverage * old, tables, wall)
    return log_likelihood(datum, datum.coverage * new, tables, wall) - before


@inlined
def _tabulated(tables: Floats, row: int, true: int) -> float:
    last = min(true, TABULATED - 1)
    value = tables[row, last]
    return value if true == last else value + (true - last) * (value - tables[row, last - 1])


@inner
def _between_whole_counts(tables: Floats, row: int, mean: float) -> float:
    """A Poisson-binomial needs whole people, so its mean is rounded at random."""
    whole = int(mean)
    share = mean - whole
    below = _tabulated(tables, row, whole)
    above = _tabulated(tables, row, whole + 1)
    most = max(below, above)
    return most + math.log((1 - share) * math.exp(below - most) + share * math.exp(above - most))


@inner
def _dispersed(tables: Floats, row: int, mean: float, extra: float) -> float:
    """The mean is too low, about right or too high, with the chances 1/6, 2/3 and 1/6."""
    factor = math.exp(math.sqrt(3 * extra))
    middle = mean * 6 / (4 + factor + 1 / factor)
    low = _between_whole_counts(tables, row, middle / factor)
    mid = _between_whole_counts(tables, row, middle)
    high = _between_whole_counts(tables, row, middle * factor)
    most = max(low, mid, high)
    chances = math.exp(low - most) + 4 * math.exp(mid - most) + math.exp(high - most)
    return most + math.log(chances / 6)


@inlined
def variance(datum: Any, mean: float) -> float:
    """For `t`, the squared scale. `mean` is the coverage times the true count."""
    if datum.model == POISSON_BINOMIAL or datum.model == POISSON:
        return mean * (datum.a + datum.extra * mean)
    return datum.a + (datum.b + datum.extra) * max(abs(mean), 1.0) ** 2


@inlined
def log_likelihood(datum: Any, mean: float, tables: Floats, wall: float) -> float:
    """Less a constant, which for an overdispersed Poisson has the dispersion in it."""
    observed = datum.observed
    model = datum.model
    error = observed - mean
    if model == POISSON_BINOMIAL or model == POISSON:  # noqa: SIM109
        if mean <= 0:
            return -wall * observed
        if model == POISSON:
            fit = observed * math.log(mean / max(observed, 1.0))
            if datum.extra:
                return fit - (observed + 1 / datum.extra) * math.log1p(datum.extra * mean)
            return fit + error
        if observed <= LARGEST_SMALL:
            if datum.extra:
                return _dispersed(tables, int(datum.b), mean, datum.extra)
            if mean == int(mean):
                return _tabulated(tables, int(datum.b), int(mean))
            return _between_whole_counts(tables, int(datum.b), mean)
    elif model == EXACT:
        return -wall * error * error
    elif model == ROUND3:
        return math.log(1 - min(abs(error), 2.0) / 3) - wall * max(abs(error) - 2, 0.0) ** 2
    spread = variance(datum, mean)
    distance = error * error / spread
    if datum.df > 0:
        distance = (datum.df + 1.0) * math.log1p(distance / datum.df)
    return -0.5 * (distance + math.log(spread))


@inlined
def likelihood_curve(datum: Any, true: int, wall: float) -> tuple[float, float]:
    """Roughly, the log likelihood's slope in the true count, and its curvature downwards."""
    coverage = datum.coverage
    mean = coverage * true
    error = datum.observed - mean
    model = datum.model
    widening = 0.0
    if model == POISSON_BINOMIAL:
        size = mean + 0.5
        curvature = (size + 0.5 * error) / (size * size * (datum.a + datum.extra * mean))
    elif model == POISSON:
        inverse = 1 / ((true + 0.5) * (1 + datum.extra * mean))
        return (error + 0.5 * (1 - coverage)) * inverse, coverage * inverse
    elif model == EXACT:
        curvature = 2 * wall
    elif model == ROUND3:
        curvature = 0.75 if abs(error) <= 2 else 2 * wall
    else:
        spread = variance(datum, mean)
        curvature = 1 / spread
        if datum.df > 0:
            curvature *= (datum.df + 1.0) / (datum.df + error * error / spread)
        widening = (curvature * error * error - 1) * (datum.b + datum.extra) * mean / spread
    return coverage * (curvature * error + widening), coverage * coverage * curvature


@inner
def _at(datum: Any, mean: float, tables: Floats) -> float:
    return log_likelihood(datum, mean, tables, WALL)


@lean_kernel
def total_log_likelihood(data: np.ndarray, true: Floats, tables: Floats) -> float:
    """With every term that depends on the coverage or the dispersion."""
    total = 0.0
    for position, datum in enumerate(data):
        total += _at(datum, datum.coverage * true[position], tables)
        if datum.model == POISSON and datum.extra:
            shape = 1 / datum.extra
            total += log_gamma(datum.observed + shape) - log_gamma(shape)
            total += datum.observed * math.log(datum.extra)
    return total


@lean_kernel
def coverage_curves(
    data: np.ndarray, true: Floats, tables: Floats, slopes: Floats, weights: Floats
) -> None:
    """Each datum's slope in its log coverage, and the precision that it gives its true count."""
    for position, datum in enumerate(data):
        mean = datum.coverage * true[position]
        higher = _at(datum, mean * (1 + _NUDGE), tables)
        slopes[position] = (higher - _at(datum, mean * (1 - _NUDGE), tables)) / (2 * _NUDGE)
        if datum.model == EXACT:
            weights[position] = WALL
        elif datum.model == ROUND3:
            weights[position] = 0.75
        else:
            weights[position] = datum.coverage**2 / variance(datum, max(abs(mean), 0.1))
            if datum.df > 0:
                weights[position] *= (datum.df + 1.0) / (datum.df + 3.0)
