"""Compiled: Metropolis-Hastings steps along the moves, and Gibbs draws of the rates."""

import math

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inlined, kernel, lean_kernel
from popaccounts.engine.bayes.constants import (
    COUNTS,
    DATA,
    NET_FLOOR,
    NET_UNIT,
    RATES,
    TRIANGLES,
    WALL,
)
from popaccounts.engine.bayes.density import (
    State,
    curve,
    is_consistent,
    log_factorial,
    log_ratio,
    log_ratio_of_rates,
    member,
    moves_rates,
    rescaling,
    terms_of,
)
from popaccounts.engine.bayes.plan import Plan, Zeros
from popaccounts.engine.bayes.regression import Parameters, predictor
from popaccounts.engine.bayes.special import log_quotient
from popaccounts.engine.bayes.system import Regression

_OVERRELAXATION = 0.8
_LOOSE_OVERRELAXATION = 0.6  # over a loose count's long steps, the density is less nearly Gaussian
_FAR = 6.0  # in scales of the proposal
_LONGEST_STEP = 1e12  # in persons
_TRIES = 20  # draws from the system model before a truncated proposal is given up


@inlined
def proposal(
    plan: Plan, state: State, move: int, step: int, heat: float, wall: float, aimed: bool
) -> tuple[float, float]:
    """The centre and scale of the rounded logistic that would be drawn from, after a step.

    One that is not `aimed` trusts no slope, so it frees a count wherever the slope misleads.
    """
    slope, curvature = curve(plan, state, move, step, wall)
    variance = 1 / curvature
    if not aimed:
        return 0.0, math.sqrt(variance * heat + 0.6)
    # Aiming beyond the mode carries slow totals further. Small counts have no room for it, and
    # from far away it would be refused.
    distance = slope * slope * variance / _FAR**2
    beyond = _LOOSE_OVERRELAXATION if moves_rates(plan, move) else _OVERRELAXATION
    beyond /= 1 + curvature + distance * distance
    spread = variance * heat * (1 - beyond * beyond)
    centre = (1 + beyond) * slope * variance
    scale = 0.58 * math.sqrt(spread + 0.6)
    # Far from the mode, a leap that lands below zero would be refused for ever.
    while _FAR * scale < abs(centre) < _LONGEST_STEP:
        if is_consistent(plan, state, move, step + math.floor(centre + 0.5)):
            break
        centre /= 2
    return centre, scale


@inlined
def log_proposal(step: int, centre: float, scale: float) -> tuple[float, float]:
    """A rounded logistic's log probability, as an exponent and a factor, to save a logarithm."""
    exponent = (0.5 - abs(step - centre)) / scale
    near = math.exp(exponent)
    narrowing = math.exp(-1 / scale)
    return exponent, (1 - narrowing) / ((1 + near) * (1 + near * narrowing))


@inlined
def log_acceptance(
    plan: Plan,
    state: State,
    move: int,
    step: int,
    centre: float,
    scale: float,
    heat: float,
    wall: float,
    aimed: bool,
) -> float:
    change = log_ratio(plan, state, move, step, wall) + log_ratio_of_rates(plan, state, move, step)
    back_centre, back_scale = proposal(plan, state, move, step, heat, wall, aimed)
    there, there_factor = log_proposal(step, centre, scale)
    back, back_factor = log_proposal(-step, back_centre, back_scale)
    return change / heat + back - there + math.log(back_factor / there_factor)


@inlined
def scale_rates(plan: Plan, state: State, move: int, step: int) -> None:
    for t in terms_of(plan, move, RATES):
        term = plan.terms[t]
        rate = state.rates[term.at]
        growth, below, above = rescaling(plan, state, term, step)
        for side in range(2):
            count = plan.members[term.at, side]
            tilt = above if side else below
            if count >= 0:
                state.counts[count].log_mean += log_quotient(growth * tilt, 1.0)
                if plan.triangle[count] >= 0:
                    mean = rate.value * state.tilts[term.at, side] * plan.weight[count]
                    state.triangles[plan.triangle[count]].hazard += mean * (growth * tilt - 1)
                state.tilts[term.at, side] *= tilt
        rate.value *= growth


@inlined
def take_step(plan: Plan, state: State, move: int, step: int) -> None:
    for t in terms_of(plan, move, COUNTS):
        state.counts[plan.terms[t].at].value += step * plan.terms[t].by
    for t in terms_of(plan, move, TRIANGLES):
        term = plan.terms[t]
        triangle = state.triangles[term.at]
        triangle.end += step * term.by
        triangle.exposure += step * term.exposure
        triangle.events += step * term.events
    for t in terms_of(plan, move, DATA):
        state.true[plan.terms[t].at] += step * plan.terms[t].by


@lean_kernel
def sweep(
    plan: Plan, state: State, moves: Ints, noise: Floats, heat: float, wall: float, aimed: bool
) -> int:
    """Try each move once, and count those taken. `noise` has a standard logistic and the log of a
    uniform for each. A `heat` above 1 widens the posterior."""
    taken = 0
    for position in range(len(moves)):
        move = moves[position]
        centre, scale = proposal(plan, state, move, 0, heat, wall, aimed)
        drawn = centre + scale * noise[0, position]
        if not 0.5 < abs(drawn) < _LONGEST_STEP:
            continue
        step = math.floor(drawn + 0.5)
        if not is_consistent(plan, state, move, step):
            continue
        ratio = log_acceptance(plan, state, move, step, centre, scale, heat, wall, aimed)
        if noise[1, position] < ratio:
            scale_rates(plan, state, move, step)
            take_step(plan, state, move, step)
            taken += 1
    return taken


@inlined
def paper_log_acceptance(
    plan: Plan, state: State, move: int, step: int, cell: int, exposure: float
) -> float:
    """The truncation is the same from either end of a step, so its constant cancels."""
    count = state.counts[cell]
    if count.precision > 0:
        width = math.sqrt(count.precision / 2)
        distance = count.value - count.log_mean
        old = abs(distance)
        new = abs(distance + step)
        back = math.erfc((old - 0.5) * width) - math.erfc((old + 0.5) * width)
        there = math.erfc((new - 0.5) * width) - math.erfc((new + 0.5) * width)
        correction = math.log(back / there)
    else:
        correction = math.lgamma(count.value + step + 1) - math.lgamma(count.value + 1)
        correction -= step * (count.log_mean + math.log(exposure))
    return log_ratio(plan, state, move, step, WALL) + correction


@kernel
def paper_sweep(
    plan: Plan,
    state: State,
    moves: Ints,
    cells: Ints,
    expected: Floats,
    random: np.random.Generator,
) -> int:
    """Bryant and Zhang's updates: each cell from its system model at its `expected` exposure,
    truncated to consistent accounts."""
    taken = 0
    for move in moves:
        cell = cells[move]
        count = state.counts[cell]
        for _ in range(_TRIES):
            if count.precision > 0:
                spread = random.standard_normal() / math.sqrt(count.precision)
                step = math.floor(count.log_mean + spread + 0.5) - count.value
            else:
                step = random.poisson(math.exp(count.log_mean) * expected[cell]) - count.value
            if is_consistent(plan, state, move, step):
                ratio = paper_log_acceptance(plan, state, move, step, cell, expected[cell])
                if step and math.log(random.random()) < ratio:
                    take_step(plan, state, move, step)
                    taken += 1
                break
    return taken


@kernel
def empty_or_fill(
    plan: Plan, state: State, zeros: Zeros, expected: Floats, random: np.random.Generator
) -> None:
    """Under a cv, a count of zero is either exact or far out in the tail, and no small step leads
    from one to the other. So its cells are emptied together, or if they are empty, drawn together
    from their system model at their `expected` exposure."""
    steps = np.zeros(2, np.int64)
    for zero in range(len(zeros.cell)):
        sides = 1 + (zeros.cell[zero, 1] >= 0)
        is_empty = True
        for side in range(sides):
            is_empty &= state.counts[zeros.cell[zero, side]].value == 0
        ratio = 0.0
        taken = 0
        for side in range(sides):
            count = state.counts[zeros.cell[zero, side]]
            mean = math.exp(count.log_mean) * expected[zeros.cell[zero, side]]
            filled = random.poisson(mean) if is_empty else count.value
            sign = 1 if is_empty else -1
            steps[side] = sign * filled * zeros.by[zero, side]
            ratio -= sign * (filled * math.log(mean) - mean - log_factorial(filled))
        # Both ways pass through the same account, so both are refused if it is not consistent.
        for turn in range(sides):
            side = turn if is_empty else sides - 1 - turn
            move = zeros.move[zero, side]
            if not is_consistent(plan, state, move, steps[side]):
                break
            ratio += log_ratio(plan, state, move, steps[side], WALL)
            take_step(plan, state, move, steps[side])
            taken += 1
        if taken < sides or not math.log(random.random()) < ratio:
            for turn in range(taken):
                side = turn if is_empty else sides - 1 - turn
                take_step(plan, state, zeros.move[zero, side], -steps[side])


@lean_kernel
def gather(plan: Plan, state: State, events: Floats, at_risk: Floats) -> None:
    """Each rate's events and weighted exposure."""
    for rate in range(len(events)):
        events[rate] = at_risk[rate] = 0.0
        for side in range(2):
            count, exposure = member(plan, state, rate, side, 0, 0)
            events[rate] += count
            at_risk[rate] += state.tilts[rate, side] * exposure


@lean_kernel
def log_counts(plan: Plan, state: State) -> float:
    """The gross counts' part of the joint density that no effect or rate enters. It is minus
    infinity for an account that is not consistent."""
    total = 0.0
    for triangle in state.triangles:
        if triangle.end < 0:
            return -math.inf
    for rate in range(len(plan.members)):
        for side in range(2):
            count, exposure = member(plan, state, rate, side, 0, 0)
            if count and not state.counts[plan.members[rate, side]].precision:
                if count < 0:
                    return -math.inf
                total += count * math.log(state.tilts[rate, side] * exposure) - log_factorial(count)
    return total


@lean_kernel
def update_tilts(plan: Plan, state: State, rates: Ints, gammas: Floats, uniforms: Floats) -> None:
    """Redraw how rates are split, from standard gammas of each side's prior shape + count.

    The split would be beta but for a factor exp(-slope x share), which the proposal matches at
    the mode. The counts' means are stale afterwards, until `set_rates`.
    """
    for position, rate in enumerate(rates):
        alpha = plan.splits[rate, 0]
        beta = plan.splits[rate, 1]
        lower, lower_risk = member(plan, state, rate, 0, 0, 0)
        upper, upper_risk = member(plan, state, rate, 1, 0, 0)
        whole = alpha + beta
        value = state.rates[rate].value
        slope = whole * value * (lower_risk / alpha - upper_risk / beta)
        shapes = whole + lower + upper
        root = math.sqrt((slope + shapes) ** 2 - 4 * slope * (alpha + lower))
        mode = 2 * (alpha + lower) / (slope + shapes + root)
        lean = 1 + slope / (shapes - slope * mode)
        old = state.tilts[rate, 0] * alpha / whole
        new = gammas[position, 0] / (gammas[position, 0] + lean * gammas[position, 1])
        ratio = shapes * log_quotient(1 + (lean - 1) * new, 1 + (lean - 1) * old)
        ratio -= slope * (new - old)
        if ratio >= 0 or uniforms[position] < math.exp(ratio):
            state.tilts[rate, 0] = new * whole / alpha
            state.tilts[rate, 1] = (1 - new) * whole / beta


@lean_kernel
def set_rates(
    plan: Plan,
    state: State,
    model: Regression,
    parameters: Parameters,
    first: int,
    at_risk: Floats,
    gammas: Floats,
) -> None:
    """Set one series' rates, which start at `first`, from standard gammas of shape + events."""
    shape = math.exp(-2 * parameters.log_scales[-1])
    for group in range(len(at_risk)):
        linear = predictor(model, parameters.effects, group)
        if model.is_net:
            count = state.counts[model.members[group, 0]]
            count.log_mean = NET_UNIT * at_risk[group] * linear
            count.precision = 1 / (NET_FLOOR + at_risk[group] / shape)
            continue
        rate = state.rates[first + group]
        rate.shape = shape
        rate.prior_exposure = shape * math.exp(-linear)
        rate.value = max(gammas[group] / (rate.prior_exposure + at_risk[group]), 1e-100)
        for side in range(2):
            cell = model.members[group, side]
            if cell >= 0:
                mean = rate.value * state.tilts[first + group, side] * plan.weight[cell]
                state.counts[cell].log_mean = math.log(mean)
                if plan.triangle[cell] >= 0:
                    state.triangles[plan.triangle[cell]].hazard += mean
