"""Leading a projection to a total fertility, a life expectancy, a net migration or a stock."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from popaccounts.engine.arrays import Floats, Ints, ratio, totals
from popaccounts.engine.projection.period import (
    Assumptions,
    ProjectedPeriod,
    Schedule,
    project_period,
)
from popaccounts.engine.rates.rates import Changes, dying

_WIDEST_FACTOR = 1e3


def _combined(schedule: Schedule, people: Floats, regions: Floats) -> Floats:
    """By sex and cohort, the rate of the chosen regions together. Empty cohorts get their mean."""
    weights = (people + 1e-9) * regions
    events = (schedule.rate + schedule.share) * weights + schedule.count * regions * (people > 0)
    return ratio(events.sum(axis=2), weights.sum(axis=2))


def total_fertility(births: Schedule, mean: Floats, regions: Floats) -> float:
    """Children for each woman, given each cohort's `mean` population. `regions` is 1 or 0."""
    return float(_combined(births, mean[:1], regions).sum())


def life_expectancy(rates: Floats, step: int) -> Floats:
    """At birth, from each cohort's deaths over its mean population, infants first."""
    surviving = 1 - dying(rates)
    lived = step * np.cumprod(surviving[..., :-1], axis=-1)
    last = ratio(lived[..., -1], 1 - surviving[..., -1], np.inf)
    return np.asarray(lived[..., :-1].sum(axis=-1) + last)


def death_rates(deaths: Schedule, mean: Floats, regions: Floats, open_rate: float) -> Floats:
    """By sex and cohort. An open group with no deaths counts as dying at `open_rate`."""
    rates = _combined(deaths, mean, regions)
    rates[:, -1] = np.where(rates[:, -1] > 0, rates[:, -1], open_rate)
    return rates


def mortality_factor(rates: Floats, step: int, target: float) -> float | None:
    """The factor on all rates that gives these sexes a mean life expectancy, if one does."""

    def gap(log_factor: float) -> float:
        return float(life_expectancy(rates * np.exp(log_factor), step).mean() - target)

    limit = np.log(_WIDEST_FACTOR)
    if gap(-limit) < 0 or gap(limit) > 0:
        return None
    return float(np.exp(brentq(gap, -limit, limit, xtol=1e-12)))


def net_immigration(period: ProjectedPeriod) -> float:
    return float(period.changes.immigration.sum() - period.changes.emigration.sum())


def with_net_immigration(
    assumed: Assumptions, stock: Floats, free: ProjectedPeriod, target: float
) -> ProjectedPeriod:
    """The period in which immigration is scaled to meet the target. If none is still too much,
    more people emigrate. `free` is the period without a target."""
    flows = free.changes
    arriving = flows.immigration.sum()
    everyone = ratio(flows.start, flows.start.sum())
    pattern = flows.immigration / arriving if arriving > 0 else everyone
    none = Schedule.none(pattern.shape)
    period = free
    total = arriving
    slope = 1.0
    for _ in range(30):
        reached = net_immigration(period)
        if abs(target - reached) <= 1e-6 + 1e-10 * abs(target) or slope < 1e-6:
            break
        change = (target - reached) / slope
        total += change
        leaving = assumed.emigration.count + everyone * max(-total, 0.0)
        trial = replace(
            assumed,
            immigration=replace(none, count=pattern * max(total, 0.0)),
            emigration=replace(assumed.emigration, count=leaving),
        )
        period = project_period(trial, stock)
        slope = (net_immigration(period) - reached) / change
    return period


def constrained(changes: Changes, group: Ints, targets: Floats) -> Changes:
    """Closing stocks scaled so that each group of cells has its target. The difference migrates to
    or from the rest of the world. A cell whose group is `len(targets)` is free."""
    groups = len(targets)
    closing = changes.closing
    weights = closing + 1e-30  # a group with nobody in it is filled evenly
    sums = totals(group.ravel(), weights.ravel(), groups + 1)
    scaled = np.append(targets, 0.0)[group] * (weights / sums[group])
    scaled = np.where(group < groups, scaled, closing)
    return replace(
        changes,
        immigration=changes.immigration + np.maximum(scaled - closing, 0.0),
        emigration=changes.emigration + np.maximum(closing - scaled, 0.0),
        closing=scaled,
    )
