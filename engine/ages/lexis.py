"""Splitting events counted by age at the event between the two cohorts that pass through it.

Within an age group, events are taken to be cohort size times a smooth curve in exact age. The
lower triangle belongs to the younger cohort, the upper one to the older.
"""

from dataclasses import dataclass

import numpy as np

from popaccounts.engine.ages import schedules
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats, Ints, ratio, totals

_POINTS = 50  # a year
_STEEPEST = 2.0  # change in the log density across one age group
_CHILDHOOD = 5


@dataclass(frozen=True)
class AgeCurve:
    """Events by exact age, known up to a factor within each of the age groups between `edges`."""

    edges: Ints
    density: Floats
    level: float

    def lower_share(self, step: int, open_age: int, start: int, end: int) -> Floats:
        """By age group, the share in the lower triangle when its two cohorts are equally large.

        The events fall between `start` and `end` years into a period of `step` years.
        """
        age = _grid(self.edges)
        into_group = age - np.minimum(age // step * step, open_age)
        time_in_lower = np.clip((end - into_group) / (end - start), 0.0, 1.0)
        group = _group_of(age, self.edges)
        size = len(self.edges) - 1
        lower = totals(group, self.density * time_in_lower, size)
        return ratio(lower, totals(group, self.density, size), 0.5)


def age_curve(
    events: Floats, edges: Ints, deaths: bool, people: Floats | None = None, years: float = 1.0
) -> AgeCurve:
    """The curve behind `events`, counted in age groups over `years`.

    Its slope in a group comes from the groups either side. With `people`, by single year, uneven
    cohorts are taken out first. Child deaths and an open last group follow the standard schedule.
    """
    widths = np.diff(edges)
    middles = (edges[:-1] + edges[1:]) / 2
    open_ended = edges[-1] == OLDEST
    level = _mortality_level(events, edges, deaths, people, years)
    density = np.abs(events) / widths
    if people is not None:
        span = slice(edges[0], edges[-1])
        observed = np.add.reduceat(people[span], edges[:-1] - edges[0])
        even = np.add.reduceat(schedules.stationary(level)[span], edges[:-1] - edges[0])
        density = density * ratio(even * observed.sum() / even.sum() + 1, observed + 1)

    # One made-up event in each group damps the slopes that small counts would suggest.
    height = np.log(density + 1 / widths)
    usable = np.ones(len(widths), bool)
    usable[-1] = not open_ended
    usable[0] &= not (deaths and edges[0] == 0)
    slope = np.zeros(len(widths))
    if usable.sum() > 1:
        slope[usable] = np.gradient(height[usable], middles[usable])
    slope = np.clip(slope, -_STEEPEST / widths, _STEEPEST / widths)

    age = _grid(edges)
    group = _group_of(age, edges)
    curve = np.exp(slope[group] * (age - middles[group]))
    alive = schedules.survivors(age, level)
    half = 0.5 / _POINTS
    dying = schedules.cumulative_hazard(age + half) - schedules.cumulative_hazard(age - half)
    standard = (group == len(widths) - 1) & open_ended
    if deaths:
        standard |= (edges[group] == 0) | (edges[group + 1] <= _CHILDHOOD)
    shape = alive * (dying if deaths else schedules.mobility(age))
    return AgeCurve(edges, np.where(standard, shape, curve), level)


def with_cohort_sizes(share: Floats, younger: Floats, older: Floats) -> Floats:
    """Weight a lower-triangle share by the sizes of the two cohorts at the same age."""
    # Half a person each: a cohort that a count shows as empty may still have had an event.
    lower = share * (younger + 0.5)
    upper = (1 - share) * (older + 0.5)
    return lower / (lower + upper)


def open_group_sizes(
    entering: Floats, within: Floats, age: int, step: int, level: float
) -> tuple[Floats, Floats]:
    """Comparable sizes of the cohort that enters an open group at `age` and of the one in it."""
    lived = schedules.stationary(level)
    below = lived[max(age - step, 0) : age].sum() + max(step - age, 0)
    return entering * lived[age:].sum() / below, within


def limit_to_people(lower: Floats, upper: Floats, room: Floats) -> Floats:
    """Move split deaths out of cohorts that have too few people. Returns the new `lower`.

    Along the last axis, `lower` and `upper` are by age at death. `room` is by cohort, with those
    born in the period first: the people that a cohort has for these deaths. Each age keeps its
    total, and what no cohort can take stays where it was.
    """
    total = lower + upper
    lower = _shift_to_younger(lower, total, room)
    upper = np.flip(
        _shift_to_younger(np.flip(total - lower, -1), np.flip(total, -1), np.flip(room, -1)), -1
    )
    return total - upper


def _shift_to_younger(lower: Floats, total: Floats, room: Floats) -> Floats:
    ages = lower.shape[-1]
    lower, upper = lower.copy(), total - lower
    spare = room.copy()
    spare[..., :-1] -= lower
    spare[..., 1:] -= upper
    # A full cohort can still take deaths if it can hand as many on to the next one down.
    takes = np.maximum(spare, 0.0)
    for age in range(ages):
        onward = np.minimum(upper[..., age], takes[..., age])
        takes[..., age + 1] = np.maximum(spare[..., age + 1] + onward, 0.0)
    for age in reversed(range(ages)):
        moved = np.clip(-spare[..., age + 1], 0.0, np.minimum(upper[..., age], takes[..., age]))
        lower[..., age] += moved
        spare[..., age] -= moved
    return lower


def _mortality_level(
    events: Floats, edges: Ints, deaths: bool, people: Floats | None, years: float
) -> float:
    last = int(edges[-2])
    open_ended = edges[-1] == OLDEST
    if deaths and open_ended and people is not None and people[last:].sum() > 0:
        rate = events[-1] / years / people[last:].sum()
        return float(schedules.level_from_death_rate(last, rate))
    if deaths and open_ended and len(events) > 1 and events[-2] > 0:
        return schedules.level_from_tail(int(edges[-3]), last, events[-1] / events[-2], True)
    return 1.0


def _grid(edges: Ints) -> Floats:
    return (np.arange(edges[0] * _POINTS, edges[-1] * _POINTS) + 0.5) / _POINTS


def _group_of(age: Floats, edges: Ints) -> Ints:
    return np.searchsorted(edges, age, side="right") - 1
