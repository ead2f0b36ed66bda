"""Life tables: for one region alone, and multiregional from rates or from survivorship.

Arrays are by (table, age, region), and rates are for a year. The last age group is open.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, Mask, ratio
from popaccounts.engine.rates.decrements import Decrements, linear
from popaccounts.engine.rates.life_table_moves import DenseMoves, Moves

# From people by table, cohort and state at an exact age, to those alive at the next and the years
# that they live in between.
Interval = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class LifeColumns:
    """For one person at the start."""

    survivors: Floats
    years_lived: Floats
    expectancy: Floats


def standard_open_rate(open_age: int) -> float:
    alive = schedules.survivors(np.array(float(open_age)))
    return float(alive / schedules.stationary()[open_age:].sum())


def filled_rates(deaths: Floats, exposure: Floats, open_rate: float) -> tuple[Floats, Mask]:
    """Death rates with a last column for the nation, and which of the regions' were borrowed.

    A cell with nobody in it takes the national rate, or else that of the age before. An open group
    with no deaths would live for ever, so it takes the national rate, or else `open_rate`.
    """
    all_deaths = deaths.sum(axis=-1)
    all_exposure = exposure.sum(axis=-1)
    national = ratio(all_deaths, all_exposure)
    for age in range(1, national.shape[-1]):
        known = all_exposure[..., age] > 0
        national[..., age] = np.where(known, national[..., age], national[..., age - 1])
    national[..., -1] = np.where(all_deaths[..., -1] > 1e-6, national[..., -1], open_rate)
    borrowed = exposure <= 0
    borrowed[..., -1, :] |= deaths[..., -1, :] <= 1e-6
    rates = np.where(borrowed, national[..., None], ratio(deaths, exposure))
    return np.concatenate([rates, national[..., None]], axis=-1), borrowed


def single_from_rates(rates: Floats, step: int, /) -> LifeColumns:
    return single(linear(rates, step))


def single_from_survivorship(survival: Floats, step: int, /) -> LifeColumns:
    """`survival` is by cohort, infants first: the share alive anywhere at the period's end."""
    surviving = (survival[..., :-1, :] + survival[..., 1:, :]) / 2
    surviving[..., 0, :] = survival[..., 0, :] * (1 + survival[..., 1, :]) / 2
    lived = step * (1 + surviving) / 2
    lived[..., -1, :] /= 1 - survival[..., -1, :]
    return single(Decrements(surviving, lived))


def single(decrements: Decrements) -> LifeColumns:
    surviving = decrements.surviving
    lived = decrements.lived
    survivors = np.ones(surviving.shape)
    survivors[..., 1:, :] = np.cumprod(surviving[..., :-1, :], axis=-2)
    expectancy = lived.copy()
    for age in range(lived.shape[-2] - 2, -1, -1):
        expectancy[..., age, :] += surviving[..., age, :] * expectancy[..., age + 1, :]
    return LifeColumns(survivors, survivors * lived, expectancy)


def from_rates(death_rates: Floats, moves: Sequence[Moves], step: int) -> list[Interval]:
    """P = (I + nM/2)^-1 (I - nM/2), L = n (l_x + l_x+n) / 2, and in the open group L = M^-1 l."""
    return _intervals(death_rates, death_rates, np.ones(death_rates.shape), moves, step)


def from_decrements(deaths: Decrements, moves: Sequence[Moves], step: int) -> list[Interval]:
    """The same for migration, but those who die live as long as in their region's own table."""
    hazard = -np.log(np.maximum(deaths.surviving, 1e-12)) / step
    bend = step * (1 + deaths.surviving) / (2 * deaths.lived)
    return _intervals(deaths.rates, hazard, bend, moves, step)


def _intervals(
    rates: Floats, hazard: Floats, bend: Floats, moves: Sequence[Moves], step: int
) -> list[Interval]:
    """`bend` is the years lived on a straight line of survivors, over the true ones."""
    intervals: list[Interval] = [
        partial(_closed_group, moving, rates[:, [age]], hazard[:, [age]], bend[:, [age]], step)
        for age, moving in enumerate(moves[:-1])
    ]
    intervals.append(partial(_open_group, moves[-1], rates[:, -1, None] + moves[-1].leaving))
    return _tabulated(intervals, moves)


def _tabulated(intervals: list[Interval], moves: Sequence[Moves]) -> list[Interval]:
    """For a few states, work each interval out once, as the matrices P and L."""
    if not isinstance(moves[0], DenseMoves):
        return intervals
    everyone = np.broadcast_to(np.eye(moves[0].matrix.shape[1]), moves[0].matrix.shape)
    return [partial(_by_matrices, *interval(everyone)) for interval in intervals]


def _by_matrices(alive: Floats, lived: Floats, people: Floats) -> tuple[Floats, Floats]:
    return people @ alive, people @ lived


def _closed_group(
    moves: Moves, rates: Floats, hazard: Floats, bend: Floats, step: int, people: Floats
) -> tuple[Floats, Floats]:
    """Linear, but exponential in a table where that would send away more than everyone."""
    exits = step * (rates + moves.leaving) / 2
    mean = moves.solve(people, bend + exits, step / 2)
    alive = np.maximum(2 * bend * mean - people, 0.0)
    steep = (exits > bend).any(axis=2, keepdims=True)
    if not steep.any():
        return alive, step * mean
    exact = _exponential(moves, hazard + moves.leaving, step, people)
    return np.where(steep, exact[0], alive), np.where(steep, exact[1], step * mean)


def _exponential(moves: Moves, exits: Floats, step: int, people: Floats) -> tuple[Floats, Floats]:
    """exp(-nM) and its integral by uniformisation, in which no term is negative."""
    pace = exits.max()
    jumps = np.arange(int(step * pace + 8 * np.sqrt(step * pace) + 12))
    later = special.pdtrc(jumps, step * pace)
    alive = np.zeros(people.shape)
    lived = np.zeros(people.shape)
    for chance, beyond in zip(-np.diff(later, prepend=1.0), later, strict=True):
        alive = alive + chance * people
        lived = lived + beyond / pace * people
        people = people * (1 - exits / pace) + moves.arrivals(people) / pace
    return alive, lived


def _open_group(moves: Moves, exits: Floats, people: Floats) -> tuple[Floats, Floats]:
    return np.zeros(people.shape), moves.solve(people, exits)


def from_survivorship(survival: Floats, moves: Sequence[Moves], step: int) -> list[Interval]:
    """Probabilities between exact ages as the mean of two cohorts' survivorship (Rees 1978, 2.5).

    Both arguments are by cohort, infants first. `moves` are of survivors. Infants have lived half
    an interval at the period's end, and take the other half from the next cohort.
    """
    staying = [np.maximum(survival[:, c, None] - m.leaving, 0.0) for c, m in enumerate(moves)]

    def survive(cohort: int, people: Floats) -> Floats:
        return people * staying[cohort] + moves[cohort].arrivals(people)

    def interval(age: int, people: Floats) -> tuple[Floats, Floats]:
        younger = survive(age, people)
        alive = (younger + survive(age + 1, people if age else younger)) / 2
        return alive, step * (people + alive) / 2

    def open_group(people: Floats) -> tuple[Floats, Floats]:
        """The years lived in its first interval recur, by its own survivorship, in every later."""
        return _open_group(moves[-1], 1 - staying[-1], interval(len(moves) - 2, people)[1])

    closed: list[Interval] = [partial(interval, age) for age in range(len(moves) - 2)]
    return _tabulated([*closed, open_group], moves)


def by_birth(intervals: Sequence[Interval], starts: Floats) -> LifeColumns:
    """By table, age, origin and state, for cohorts born in the shares that `starts` has at 0."""
    survivors = np.zeros(starts.shape)
    lived = np.zeros(starts.shape)
    people = starts[:, 0]
    for age, interval in enumerate(intervals):
        survivors[:, age] = people
        people, lived[:, age] = interval(people)
    remaining = np.cumsum(lived[:, ::-1], axis=1)[:, ::-1]
    return LifeColumns(survivors, lived, ratio(remaining, survivors.sum(axis=3, keepdims=True)))


def by_residence(intervals: Sequence[Interval], starts: Floats) -> LifeColumns:
    """By table, age, origin and state, for a new cohort at each exact age, which `starts` in the
    given shares of the states."""
    tables, _, origins, states = starts.shape
    people = starts.reshape(tables, -1, states).copy()
    lived = np.zeros(starts.shape)
    expectancy = np.zeros(people.shape)
    for age, interval in enumerate(intervals):
        begun = (age + 1) * origins
        people[:, :begun], years = interval(people[:, :begun])
        expectancy[:, :begun] += years
        lived[:, age] = years[:, -origins:]
    return LifeColumns(starts, lived, expectancy.reshape(starts.shape))
