"""Compiled updates of one system model, with its rates integrated out.

The effects are written as mode + noise under a Gaussian approximation, which is expanded about a
fixed `reference`. Each scale is proposed with that noise held, so the effects follow it, and the
noise is updated by elliptical slice sampling. Both are judged by the exact density. The dispersion
is slice sampled given the effects.
"""

import math
from typing import NamedTuple

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.bayes.compiling import inlined, inner, kernel, summing
from popaccounts.engine.bayes.constants import NET_FLOOR, NET_UNIT
from popaccounts.engine.bayes.special import SMALL_EXCESS, log_excess, log_gamma, log_quotient
from popaccounts.engine.bayes.system import Regression

_FEW_EVENTS = 10
_BLOCK = 8
# The scale of few effects is loosely known, and gets more turns.
_TURNS = 2
_TALLIED = 128  # events, below which groups share their terms
_REFUSALS = 1.5  # for each draw of the dispersion, as the warm-up tunes it
_FEW_LEVELS = 8
_LEAST_ROOT = 0.01  # no scale is below its square, where rounding would swamp the density
_ACCEPTANCE = 0.6  # what the warm-up tunes the scales' steps to


class Parameters(NamedTuple):
    """`effects` and `reference` end with a zero, for groups that a term leaves out."""

    effects: Floats
    log_scales: Floats
    reference: Floats
    steps: Floats


@inlined
def predictor(model: Regression, effects: Floats, group: int) -> float:
    total = 0.0
    for term in range(model.design.shape[1]):
        total += effects[model.design[group, term]]
    return total


@inlined
def _room(model: Regression) -> int:
    return len(model.design) + 2 * model.places + len(model.term) + 1


@summing
def _expect(
    model: Regression, events: Floats, at_risk: Floats, effects: Floats, room: Floats
) -> float:
    """Put each group's expected events at the start of `room`, and return the sum of the events
    times their linear predictors. A place's part and the rest are each worked out once."""
    groups = len(events)
    places = model.places
    linears = room[groups : groups + places]
    rates = room[groups + places : groups + 2 * places]
    factors = room[groups + 2 * places :]
    for i in range(len(effects)):
        factors[i] = math.exp(effects[i])
    for place in range(places):
        linears[place] = 0.0
        rates[place] = 1.0
        for term in range(model.first_of_place, model.design.shape[1]):
            linears[place] += effects[model.design[place, term]]
            rates[place] *= factors[model.design[place, term]]
    total = 0.0
    for first in range(0, groups, places):
        linear = 0.0
        rate = 1.0
        for term in range(model.first_of_place):
            linear += effects[model.design[first, term]]
            rate *= factors[model.design[first, term]]
        for place in range(places):
            group = np.uint64(first + place)
            own = linear + linears[place]
            room[group] = at_risk[group] * (NET_UNIT * own if model.is_net else rate * rates[place])
            total += events[group] * own
    return total


@summing
def _log_spread(
    model: Regression, events: Floats, at_risk: Floats, means: Floats, shape: float
) -> float:
    """The part of the likelihood in which the means and the dispersion meet."""
    total = 0.0
    if model.is_net:
        for group in range(len(events)):
            variance = NET_FLOOR + at_risk[group] / shape
            total -= 0.5 * ((events[group] - means[group]) ** 2 / variance + math.log(variance))
        return total
    # With no call and no branch in it, this loop takes several groups at a time.
    largest = SMALL_EXCESS * shape
    others = 0
    for group in range(len(events)):
        is_small = means[group] <= largest
        total -= (events[group] + shape) * log_excess(means[group] if is_small else 0.0, shape)
        others += not is_small
    for group in range(len(events) if others else 0):
        if not means[group] <= largest:
            total -= (events[group] + shape) * math.log(1 + means[group] / shape)
    return total


@summing
def log_density(
    model: Regression,
    events: Floats,
    at_risk: Floats,
    effects: Floats,
    log_scales: Floats,
    room: Floats,
) -> float:
    """Of the effects and log scales, less `log_gamma_terms`."""
    linear = _expect(model, events, at_risk, effects, room)
    total = _log_spread(model, events, at_risk, room, math.exp(-2 * log_scales[-1]))
    total += 0.0 if model.is_net else linear
    for i in range(len(model.term)):
        walk = level = 0.0
        for j in range(len(model.term)):
            walk += model.structure[i, j] * effects[j]
            level += model.fixed[i, j] * effects[j]
        total -= 0.5 * effects[i] * (level + walk * math.exp(-2 * log_scales[model.term[i]]))
    for k in range(len(log_scales)):
        total += (2 - model.ranks[k]) * log_scales[k] - model.scale_rates[k] * math.exp(
            log_scales[k]
        )
    return total


@inner
def log_gamma_terms(events: Floats, log_dispersion: float) -> float:
    """The part of the negative binomial that depends on the dispersion alone."""
    shape = math.exp(-2 * log_dispersion)
    total = 0.0
    constant = math.lgamma(shape)
    for count in events:
        if count > 1:
            total += log_gamma(count + shape) - constant + 2 * count * log_dispersion
    return total


@kernel
def log_marginal(
    model: Regression, events: Floats, at_risk: Floats, effects: Floats, log_scales: Floats
) -> float:
    """All that depends on the parameters, or on a rate's events together."""
    total = log_density(model, events, at_risk, effects, log_scales, np.empty(_room(model)))
    return total if model.is_net else total + log_gamma_terms(events, log_scales[-1])


@inner
def _expand(
    model: Regression,
    events: Floats,
    at_risk: Floats,
    reference: Floats,
    scale: float,
    widened: bool,
    out: Floats,
) -> None:
    """The likelihood's curvature about the reference, with its linear term as a last row."""
    shape = math.exp(-2 * scale)
    design = model.design
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
    for group in range(len(events)):
        linear = predictor(model, reference, group)
        if model.is_net:
            slope = NET_UNIT * at_risk[group]
            mean = slope * linear
            share = slope / (NET_FLOOR + at_risk[group] / shape)
        else:
            mean = slope = at_risk[group] * math.exp(linear)
            share = shape / (shape + mean)
            if widened:
                slope *= model.firmness[group]
        for a in range(design.shape[1]):
            out[-1, design[group, a]] += share * (slope * linear + events[group] - mean)
            for b in range(a + 1):
                out[design[group, a], design[group, b]] += share * slope


@summing
def _factor(model: Regression, expansion: Floats, log_scales: Floats, out: Floats) -> float:
    """The precision's Cholesky factor L, and L^-1 x the linear term as a last row. Returns
    log |L|. It is written out because LAPACK's results can depend on its threads."""
    size = len(model.term)
    log_determinant = 0.0
    for i in range(size + 1):
        precision = math.exp(-2 * log_scales[model.term[min(i, size - 1)]])
        for j in range(min(i + 1, size)):
            if i < size:
                value = expansion[i, j] + model.fixed[i, j] + model.structure[i, j] * precision
            else:
                value = expansion[-1, j]
            for k in range(j):
                value -= out[i, k] * out[j, k]
            out[i, j] = math.sqrt(value) if i == j else value / out[j, j]
        if i < size:
            log_determinant += math.log(out[i, i])
    return log_determinant


@inner
def _effects(factor: Floats, noise: Floats, out: Floats) -> None:
    size = len(noise)
    for i in range(size):
        out[i] = factor[size, i] + noise[i]
    for i in range(size - 1, -1, -1):
        out[i] /= factor[i, i]
        for j in range(i):
            out[j] -= factor[i, j] * out[i]


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def approach_mode(
    model: Regression, events: Floats, at_risk: Floats, state: Parameters, gain: float
) -> None:
    """Move the reference by a share of a Newton step. This is for the warm-up only."""
    size = len(model.term)
    expansion = np.empty((size + 2, size + 1))
    factor = np.empty((size + 1, size))
    mode = np.zeros(size + 1)
    _expand(model, events, at_risk, state.reference, state.log_scales[-1], False, expansion)
    _factor(model, expansion, state.log_scales, factor)
    _effects(factor, np.zeros(size), mode)
    longest = 1.0
    for i in range(size):
        longest = max(longest, abs(mode[i] - state.reference[i]))
    for i in range(size):
        state.reference[i] += gain * (mode[i] - state.reference[i]) / longest


def first_guess(
    model: Regression, events: Floats, at_risk: Floats, spread: Floats | float = 0.0
) -> Parameters:
    """The effects' mode, where the log scales are `spread` away from their priors' modes."""
    reference = np.zeros(len(model.term) + 1)
    if not model.is_net:
        reference[0] = np.log((events.sum() + 0.5) / at_risk.sum())
    log_scales = np.log(1 / model.scale_rates) + spread
    parameters = Parameters(reference, log_scales, reference, np.full(len(log_scales), 0.1))
    for _ in range(30):
        approach_mode(model, events, at_risk, parameters, 1.0)
    return parameters._replace(effects=reference.copy())


@summing
def _log_dispersion(
    model: Regression, events: Floats, at_risk: Floats, means: Floats, tally: Floats, root: float
) -> float:
    """The density of the dispersion's square root. `tally` counts the groups by their events."""
    shape = root**-4
    total = 3 * math.log(root) - model.scale_rates[-1] * root * root
    total += _log_spread(model, events, at_risk, means, shape)
    if model.is_net:
        return total
    rising = 0.0
    for count in range(2, len(tally)):
        rising += log_quotient(shape + count - 1, shape)
        total += tally[count] * rising
    return total


@kernel
def _update_dispersion(
    model: Regression,
    events: Floats,
    at_risk: Floats,
    state: Parameters,
    gain: float,
    random: np.random.Generator,
) -> None:
    """The slice starts from a bracket of fixed width, which the warm-up tunes."""
    means = np.empty(_room(model))
    _expect(model, events, at_risk, state.effects, means)
    tally = np.zeros(_TALLIED)
    large = np.empty(len(events))
    many = 0
    for group in range(len(events)):
        if 0 <= events[group] < _TALLIED:
            tally[int(events[group])] += 1
        elif not model.is_net:
            large[many] = events[group]
            many += 1
    old = math.exp(state.log_scales[-1] / 2)
    level = _log_dispersion(model, events, at_risk, means, tally, old) + math.log(random.random())
    level += log_gamma_terms(large[:many], state.log_scales[-1])
    low = old - state.steps[-1] * random.random()
    high = low + state.steps[-1]
    for refused in range(200):
        root = low + (high - low) * random.random()
        if root > _LEAST_ROOT:
            density = _log_dispersion(model, events, at_risk, means, tally, root)
            if density + log_gamma_terms(large[:many], 2 * math.log(root)) > level:
                state.log_scales[-1] = 2 * math.log(root)
                state.steps[-1] *= math.exp(gain * (_REFUSALS - min(refused, 4)) / 2)
                return
        low, high = (root, high) if root < old else (low, root)


@kernel
def update(
    model: Regression,
    events: Floats,
    at_risk: Floats,
    state: Parameters,
    gain: float,
    random: np.random.Generator,
) -> None:
    """Update the effects and each scale. A `gain` above zero also tunes the scales' steps."""
    size = len(model.term)
    effects = state.effects
    scales = state.log_scales
    expansion = np.empty((size + 2, size + 1))
    factor = np.empty((size + 1, size))
    noise = np.zeros(size)
    other = np.zeros(size)
    turned = np.zeros(size)
    proposed = np.zeros(size + 1)
    room = np.empty(_room(model))
    block = np.zeros(size)
    _expand(model, events, at_risk, state.reference, scales[-1], True, expansion)
    log_determinant = _factor(model, expansion, scales, factor)
    density = log_density(model, events, at_risk, effects, scales, room)
    # Effects with few events are far from Gaussian, and go in small blocks after the rest.
    thin = 0
    for i in range(size):
        noise[i] = -factor[size, i]
        other[i] = random.standard_normal()
        for j in range(i, size):
            noise[i] += factor[j, i] * effects[j]
        if expansion[i, i] < _FEW_EVENTS and not model.is_net:
            block[i] = 1 + thin // _BLOCK
            thin = thin + 1

    for number in range(1 + (thin + _BLOCK - 1) // _BLOCK):
        level = density + math.log(random.random())
        angle = 2 * math.pi * random.random()
        low = angle - 2 * math.pi
        high = angle
        for _ in range(200):  # by then the angle is zero, to the last bit
            growth = 0.0
            cosine = math.cos(angle)
            sine = math.sin(angle)
            for i in range(size):
                turned[i] = noise[i] * cosine + other[i] * sine if block[i] == number else noise[i]
                growth += turned[i] ** 2 - noise[i] ** 2
            _effects(factor, turned, effects)
            density = log_density(model, events, at_risk, effects, scales, room)
            if density + 0.5 * growth > level:
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * random.random()
        _copy(turned, noise)

    for turn in range(_TURNS * (len(scales) - 1)):
        k = turn // _TURNS
        if turn % _TURNS and not 0 < model.ranks[k] <= _FEW_LEVELS:
            continue
        # Steps are in the scale's square root, since its logarithm has a long lower tail.
        old = scales[k]
        root = math.exp(old / 2) + state.steps[k] * (0.5 + random.random())
        if root < _LEAST_ROOT:
            state.steps[k] *= -math.exp(-gain * _ACCEPTANCE)
            continue
        scales[k] = 2 * math.log(root)
        ratio = log_determinant - density + (old - scales[k]) / 2
        new_determinant = _factor(model, expansion, scales, factor)
        _effects(factor, noise, proposed)
        new_density = log_density(model, events, at_risk, proposed, scales, room)
        accepted = math.log(random.random()) < ratio + new_density - new_determinant
        if accepted:
            density = new_density
            log_determinant = new_determinant
            _copy(proposed, effects)
        else:
            # A walk that turns only when it is refused goes further than a random one.
            scales[k] = old
            state.steps[k] = -state.steps[k]
        state.steps[k] *= math.exp(gain * (accepted - _ACCEPTANCE))
    _update_dispersion(model, events, at_risk, state, gain, random)
