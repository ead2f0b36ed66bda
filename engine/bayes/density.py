"""Compiled: how the joint density changes along a move, exactly and as a local quadratic."""

import math
from typing import Any, NamedTuple

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inlined, inner
from popaccounts.engine.bayes.constants import COUNTS, DATA, RATES, TRIANGLES
from popaccounts.engine.bayes.likelihoods import likelihood_curve, likelihood_ratio
from popaccounts.engine.bayes.plan import Plan
from popaccounts.engine.bayes.special import log_gamma, log_quotient

# A net count has a `precision`, and then `log_mean` is its mean. A gross one's leaves out exposure.
COUNT = np.dtype([("value", np.int64), ("log_mean", float), ("precision", float)])
# `hazard` is the expected events for each unit of exposure.
TRIANGLE = np.dtype(
    [("end", np.int64), ("exposure", np.int64), ("events", np.int64), ("hazard", float)]
)
RATE = np.dtype([("value", float), ("shape", float), ("prior_exposure", float)])
_MANY_EVENTS = 300
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(2048)])


class State(NamedTuple):
    counts: np.ndarray
    triangles: np.ndarray
    true: Ints  # by datum
    rates: np.ndarray
    tilts: Floats  # by rate, each triangle's share over the share that was expected


@inlined
def terms_of(plan: Plan, move: int, sort: int) -> range:
    return range(
        np.uint64(plan.bounds[4 * move + sort]), np.uint64(plan.bounds[4 * move + sort + 1])
    )


@inlined
def moves_rates(plan: Plan, move: int) -> bool:
    return bool(plan.bounds[4 * move + RATES] < plan.bounds[4 * move + RATES + 1])


@inlined
def log_factorial(n: int) -> float:
    if n < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[n]
    return log_gamma(n + 1.0)


@inlined
def member(
    plan: Plan, state: State, rate: int, side: int, move: int, step: int
) -> tuple[int, float]:
    """One of a rate's two counts now, and its weighted exposure after a step, with no tilt."""
    count = plan.members[rate, side]
    if count < 0:
        return 0, 0.0
    exposure = 1
    triangle = plan.triangle[count]
    if triangle >= 0:
        exposure = state.triangles[triangle].exposure
        for t in terms_of(plan, move, TRIANGLES):
            if step and plan.terms[t].at == triangle:
                exposure += step * plan.terms[t].exposure
    return state.counts[count].value, plan.weight[count] * max(exposure, 1)


@inlined
def is_consistent(plan: Plan, state: State, move: int, step: int) -> bool:
    """Whether no gross count, stock or accession would be below zero."""
    for t in terms_of(plan, move, COUNTS):
        count = state.counts[plan.terms[t].at]
        if count.value + step * plan.terms[t].by < 0 and count.precision == 0:
            return False
    for t in terms_of(plan, move, TRIANGLES):
        if state.triangles[plan.terms[t].at].end + step * plan.terms[t].by < 0:
            return False
    return True


@inlined
def log_ratio(plan: Plan, state: State, move: int, step: int, wall: float) -> float:
    """The change in the log density from a consistent step, with the rates held."""
    total = 0.0
    for t in terms_of(plan, move, COUNTS):
        count = state.counts[plan.terms[t].at]
        change = step * plan.terms[t].by
        if count.precision > 0:
            total -= count.precision * change * (count.value - count.log_mean + 0.5 * change)
        else:
            total += change * count.log_mean
            total += log_factorial(count.value) - log_factorial(count.value + change)
    for t in terms_of(plan, move, TRIANGLES):
        term = plan.terms[t]
        triangle = state.triangles[term.at]
        old = max(triangle.exposure, 1)
        new = max(triangle.exposure + step * term.exposure, 1)
        total -= triangle.hazard * (new - old)
        if triangle.events and new != old:
            total += triangle.events * log_quotient(new, old)
        if term.events:
            total += step * term.events * math.log(new)
    for t in terms_of(plan, move, DATA):
        term = plan.terms[t]
        true = state.true[term.at]
        total += likelihood_ratio(
            plan.data[term.at], true, true + step * term.by, plan.tables, wall
        )
    return total


@inlined
def rescaling(plan: Plan, state: State, term: Any, step: int) -> tuple[float, float, float]:
    """The factors for a loose rate and its two tilts, so that they follow their counts.

    The rate scales as its prior's shape + events does, and so do the two sides of its split.
    """
    rate = term.at
    counts = state.counts
    members = plan.members
    lower = counts[members[rate, 0]].value
    upper = counts[members[rate, 1]].value if members[rate, 1] >= 0 else 0
    growth = 1 + step * term.by / (state.rates[rate].shape + lower + upper)
    if not (term.exposure or term.events):
        return growth, 1.0, 1.0
    alpha = plan.splits[rate, 0]
    beta = plan.splits[rate, 1]
    below = 1 + step * term.exposure / (alpha + lower)
    above = 1 + step * term.events / (beta + upper)
    share = state.tilts[rate, 0] * alpha / (alpha + beta)
    whole = share * below + (1 - share) * above
    return growth, below / whole, above / whole


@inlined
def log_ratio_of_rates(plan: Plan, state: State, move: int, step: int) -> float:
    """The further change, with its Jacobian, from rescaling the loose rates."""
    total = 0.0
    for t in terms_of(plan, move, RATES):
        term = plan.terms[t]
        at = term.at
        rate = state.rates[term.at]
        growth, below, above = rescaling(plan, state, term, step)
        lower, lower_risk = member(plan, state, at, 0, move, step)
        upper, upper_risk = member(plan, state, at, 1, move, step)
        if term.by:
            total += (rate.shape + lower + upper + step * term.by) * log_quotient(growth, 1.0)
        if term.exposure or term.events:
            total += (plan.splits[at, 0] + lower + step * term.exposure) * log_quotient(below, 1.0)
            total += (plan.splits[at, 1] + upper + step * term.events) * log_quotient(above, 1.0)
        more = (growth - 1) * rate.prior_exposure
        more += (growth * below - 1) * state.tilts[at, 0] * lower_risk
        more += (growth * above - 1) * state.tilts[at, 1] * upper_risk
        total -= rate.value * more
    return total


@inlined
def _power(base: float, exponent: int) -> float:
    if exponent == 1:
        return base
    if exponent == 0:
        return 1.0
    return 1 / base if exponent == -1 else math.exp(exponent * math.log(base))


@inner
def _hazard(plan: Plan, state: State, move: int, step: int, triangle: int) -> float:
    """A triangle's, once the loose rates have followed a step."""
    hazard = state.triangles[triangle].hazard
    for t in terms_of(plan, move, RATES):
        term = plan.terms[t]
        for side in range(2):
            count = plan.members[term.at, side]
            if step and count >= 0 and plan.triangle[count] == triangle:
                growth, below, above = rescaling(plan, state, term, step)
                mean = state.rates[term.at].value * state.tilts[term.at, side] * plan.weight[count]
                hazard += mean * (growth * (above if side else below) - 1)
    return hazard


@inlined
def curve(plan: Plan, state: State, move: int, step: int, wall: float) -> tuple[float, float]:
    """Roughly, the log density's slope and curvature along a move, after a step."""
    slope = 0.0
    curvature = 0.0
    odds = 1.0
    has_rates = moves_rates(plan, move)
    for t in terms_of(plan, move, COUNTS):
        count = state.counts[plan.terms[t].at]
        by = plan.terms[t].by
        value = count.value + step * by
        if count.precision > 0:
            slope -= by * count.precision * (value - count.log_mean)
            curvature += by * by * count.precision
        else:
            inverse = 1 / (value + 0.5)
            slope += by * count.log_mean
            odds *= inverse if by == 1 else _power(value + 0.5, -by)
            curvature += by * by * inverse
    for t in terms_of(plan, move, TRIANGLES):
        term = plan.terms[t]
        triangle = state.triangles[term.at]
        exposure = float(max(triangle.exposure + step * term.exposure, 1))
        if term.events:
            odds *= _power(exposure, term.events)
        events = triangle.events + step * term.events
        if events > _MANY_EVENTS:  # given their rates, these pin their exposure
            growth = term.exposure / exposure
            hazard = triangle.hazard
            rising = 0.0
            if has_rates:
                hazard = _hazard(plan, state, move, step, term.at)
                rising = _hazard(plan, state, move, step + 1, term.at) - hazard
            slope += events * growth - hazard * term.exposure
            curvature += events * growth * growth
            curvature += 2 * max(rising * term.exposure - term.events * growth, 0.0)
    for t in terms_of(plan, move, DATA):
        term = plan.terms[t]
        true = state.true[term.at] + step * term.by
        datum_slope, datum_curvature = likelihood_curve(plan.data[term.at], true, wall)
        slope += term.by * datum_slope
        curvature += term.by * term.by * datum_curvature
    for t in terms_of(plan, move, RATES):
        term = plan.terms[t]
        at = term.at
        rate = state.rates[term.at]
        lower, lower_risk = member(plan, state, at, 0, move, step)
        upper, upper_risk = member(plan, state, at, 1, move, step)
        # This slope must be the move's own to within a small part of 1 / sqrt(count): a large count
        # that is aimed at a false mode is never accepted.
        growth, below, above = rescaling(plan, state, term, step)
        lower_mean = rate.value * growth * below * state.tilts[at, 0] * lower_risk
        upper_mean = rate.value * growth * above * state.tilts[at, 1] * upper_risk
        if term.by:
            shape = rate.shape + lower + upper + step * term.by
            odds *= _power(growth, term.by)
            expected = rate.value * growth * rate.prior_exposure + lower_mean + upper_mean
            slope += term.by * (1 - expected / shape)
            curvature -= term.by * term.by / (shape + 1)
        if term.exposure or term.events:
            alpha = plan.splits[at, 0]
            beta = plan.splits[at, 1]
            lower_shape = alpha + lower + step * term.exposure
            upper_shape = beta + upper + step * term.events
            share = state.tilts[at, 0] * below * alpha / (alpha + beta)
            turning = term.exposure / lower_shape - term.events / upper_shape
            odds *= _power(below, term.exposure) * _power(above, term.events)
            slope += turning * (1 - share) * (lower_shape - lower_mean)
            slope -= turning * share * (upper_shape - upper_mean)
            curvature -= term.exposure**2 / (lower_shape + 1) + term.events**2 / (upper_shape + 1)
            curvature += (term.exposure + term.events) ** 2 / (lower_shape + upper_shape + 2)
    return slope + math.log(odds), max(curvature, 1e-18)
