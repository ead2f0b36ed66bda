"""Occurrence-exposure rates from the accounts' components of change.

Arrays end in the axes (cohort, region) or (age, region). Cohort 0 is born in the period, and
cohort a + 1 began it in age group a. So age group a is lived by cohort a + 1 in the upper Lexis
triangle and by cohort a in the lower one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import sparse

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, in_states, ratio, totals

_LEAST_EXPOSURE = 1 / 12  # of a period, for each event


@dataclass(frozen=True)
class Changes:
    """Persons by cohort. `start` is the opening stock, or for cohort 0 the births.

    The `changed` only went from one state of a region to another, and `other` is the net gain that
    is no event. Those that are left out are zero.
    """

    start: Floats
    deaths: Floats
    in_migration: Floats
    out_migration: Floats
    immigration: Floats
    emigration: Floats
    closing: Floats
    changed_in: Floats = field(default_factory=lambda: np.zeros(()))
    changed_out: Floats = field(default_factory=lambda: np.zeros(()))
    other: Floats = field(default_factory=lambda: np.zeros(()))

    def __post_init__(self) -> None:
        for name in ("changed_in", "changed_out", "other"):
            if getattr(self, name).shape != np.shape(self.start):
                object.__setattr__(self, name, np.zeros(np.shape(self.start)))

    @property
    def arrivals(self) -> Floats:
        return self.in_migration + self.immigration + self.changed_in

    @property
    def departures(self) -> Floats:
        return self.out_migration + self.emigration + self.changed_out

    def map(self, function: Callable[[Floats], Floats]) -> Self:
        return type(self)(**{name: function(values) for name, values in vars(self).items()})


def aged(closing: Floats) -> Floats:
    """The cohorts' closing stocks by age group. The two oldest merge."""
    stock = closing[..., :-1, :].copy()
    stock[..., -1, :] += closing[..., -1, :]
    return stock


def in_cohorts(stock: Floats, closing: Floats) -> Floats:
    """From the age groups that close a period to its cohorts. The two oldest share the last group
    as they do in `closing`."""
    cohorts = np.concatenate([stock, stock[:, -1:]], axis=1)
    older = ratio(closing[:, -1], closing[:, -2:].sum(axis=1), 1.0)
    cohorts[:, -2:] *= np.stack([1 - older, older], axis=1)
    return cohorts


def arrivals_of(pairs: sparse.csr_array) -> Floats:
    """From a row for each cohort and origin, and a column for each destination, to the totals by
    cohort and destination, flattened."""
    cells, regions = pairs.shape
    first = np.repeat(np.arange(cells) // regions * regions, np.diff(pairs.indptr))
    return totals(first + pairs.indices, pairs.data, cells)


def by_age(upper: Floats, lower: Floats) -> Floats:
    """From each cohort's two triangles to age groups at the event."""
    return upper[..., 1:, :] + aged(lower)


def events_by_age(events: Floats, upper_share: Floats) -> Floats:
    return by_age(events * upper_share, events * (1 - upper_share))


def standard_upper_share(schedule: Callable[[Floats], Floats], ages: int, step: int) -> Floats:
    """By cohort, the share of events before the birthday that takes it into the next age group,
    if rates follow a standard schedule."""
    into = (np.arange(20) + 0.5) / 20
    risk = schedule((np.arange(ages + 1.0)[:, None] + into) * step)
    upper = risk[:-1] @ into
    lower = risk[1:] @ (1 - into)
    return np.append(0.0, ratio(upper, upper + lower, 0.5))[:, None]


def force_of_mortality(age: Floats) -> Floats:
    return (schedules.cumulative_hazard(age + 0.01) - schedules.cumulative_hazard(age)) / 0.01


def triangle_exposures(changes: Changes, upper_gain: Floats) -> tuple[Floats, Floats]:
    """A movement account's person-periods in each cohort's upper and lower triangles, given the
    net gain in the upper ones."""
    start = changes.start
    closing = changes.closing
    accession = np.maximum(start + upper_gain, 0.0)
    accession[..., 0, :] = start[..., 0, :]
    upper = start / 3 + accession / 6
    lower = accession / 6 + closing / 3
    upper[..., 0, :] = 0.0
    upper[..., -1, :] = (start + closing)[..., -1, :] / 2
    lower[..., -1, :] = 0.0
    return upper, lower


def cohort_exposures(changes: Changes, non_surviving_gain: Floats) -> Floats:
    """A transition account's person-periods (Rees 1978, equations 9 and 11), given the net gain
    of migrants who died."""
    exposure = np.maximum((changes.start + changes.closing) / 2 + non_surviving_gain / 4, 0.0)
    exposure[..., 0, :] /= 2
    return exposure


def floored(exposure: Floats, events: Floats) -> Floats:
    """Someone who enters an empty cell and leaves it again was there for a while."""
    return np.maximum(exposure, _LEAST_EXPOSURE * events)


def mortality_measures(changes: Changes, surviving: Floats) -> tuple[Floats, Floats, Floats]:
    """Rees 1978, equations 3-5, for a whole period: the share of starters who die anywhere, deaths
    over the mean stock, and the probability that this rate implies."""
    rate = ratio(changes.deaths, (changes.start + changes.closing) / 2)
    return np.clip(1 - surviving, 0.0, 1.0), rate, dying(rate)


def dying(rate: Floats) -> Floats:
    """The probability of dying in a period, from deaths over the mean population."""
    return np.minimum(rate / (1 + rate / 2), 1.0)


def smoothed(
    events: Floats, at_risk: Floats, enough: float, states: int = 1
) -> tuple[Floats, Floats]:
    """Rates drawn toward their state's national schedule, and the weight that each cell kept.

    The weight is the events expected at national rates over `enough`, and at most 1. The rest goes
    to the national rate times the region's level, which is itself drawn toward 1 in the same way.
    """
    national = ratio(in_states(events, states), in_states(at_risk, states))
    expected = national * at_risk
    weight = np.minimum(ratio(expected, enough, 1.0), 1.0) * (at_risk > 0)
    in_region = expected.sum(axis=-2, keepdims=True)
    trust = np.minimum(ratio(in_region, enough, 1.0), 1.0)
    level = trust * ratio(events.sum(axis=-2, keepdims=True), in_region, 1.0) + 1 - trust
    rate = weight * ratio(events, at_risk) + (1 - weight) * national * level
    # Nothing is borrowed where the nation has no events, or where the region is the nation.
    alone = (national == 0) | (events.shape[-1] == states)
    return np.where(alone, ratio(events, at_risk), rate), np.where(alone & (at_risk > 0), 1, weight)
