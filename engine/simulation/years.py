"""A country year by year. People are counts, and become individuals only for an eventful year."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from popaccounts.engine.arrays import Ints
from popaccounts.engine.simulation.country import Country
from popaccounts.engine.simulation.curves import POINTS
from popaccounts.engine.simulation.lives import Lives, Persons
from popaccounts.engine.simulation.records import DEAD, Records, Year

_BATCH = 200_000  # individuals followed at once


def live(country: Country, rng: Generator) -> Iterator[Year]:
    """Each of the country's years in turn."""
    stock = country.opening
    for number in range(len(country.fertility_by_year)):
        year = _live_year(Lives(country, number, rng), stock)
        stock = year.closing
        yield year


def _live_year(lives: Lives, opening: Ints) -> Year:
    left = [Records.none()]
    newcomers = [_immigrants(lives)]
    for persons in _candidates(lives, opening):
        fates, children = lives.follow(persons)
        left.append(fates[fates.destination != fates.origin])
        newcomers.append(children)
    entered = [Records.none()]
    persons = Persons.join(newcomers)
    while len(persons):  # an immigrant may give birth in the year she arrives
        lives.wait(persons)
        fates, persons = lives.follow(persons)
        entered.append(fates[fates.destination != DEAD])
    leavers = Records.join(left)
    entrants = Records.join(entered)
    return Year(
        number=lives.year,
        opening=opening,
        closing=_closing(opening, leavers, entrants),
        births=Records.join(lives.diary.births),
        deaths=Records.join(lives.diary.deaths),
        moves=Records.join(lives.diary.moves),
        leavers=leavers,
        entrants=entrants,
    )


def _candidates(lives: Lives, opening: Ints) -> Iterator[Persons]:
    """Those with a candidate event in the year, each at the time of their first."""
    sexes, ages, places = np.nonzero(opening)
    rate = lives.candidate_rate(sexes, ages, places)
    chance = -np.expm1(-rate)
    drawn = lives.rng.binomial(opening[sexes, ages, places], chance)
    cells = np.repeat(np.arange(len(drawn), dtype=np.int32), drawn)
    for first in range(0, len(cells), _BATCH):
        cell = cells[first : first + _BATCH]
        birthday, quantile = lives.rng.random((2, len(cell)))
        time = -np.log1p(-quantile * chance[cell]) / rate[cell]
        yield Persons(sexes[cell], ages[cell], birthday, places[cell], places[cell], time)


def _immigrants(lives: Lives) -> Persons:
    """Those who arrive for the first time, each just after arriving."""
    country = lives.country
    rng = lives.rng
    drawn = rng.poisson(country.immigrants)
    cells = np.repeat(np.arange(drawn.size), drawn.ravel())
    sex, week = np.divmod(cells, drawn.shape[1])
    time, within_week = rng.random((2, len(cells)))
    birth_year, birthday = np.divmod(time - (week + within_week) / POINTS, 1.0)
    abroad = np.full(len(cells), country.abroad)
    persons = Persons(sex, -1 - birth_year.astype(int), birthday, abroad, abroad.copy(), time)
    lives.move(persons, np.arange(len(cells)), country.routes.draw(abroad, rng))
    return persons


def _closing(opening: Ints, leavers: Records, entrants: Records) -> Ints:
    arrivals = Records.join([leavers[leavers.destination != DEAD], entrants])
    oldest = max(opening.shape[1], int(arrivals.age.max(initial=0)))
    closing = np.pad(opening, ((0, 0), (1, oldest - opening.shape[1]), (0, 0)))
    for people, place, sign in ((leavers, leavers.origin, -1), (arrivals, arrivals.destination, 1)):
        cell = np.ravel_multi_index((people.sex, people.age, place), closing.shape)
        closing += sign * np.bincount(cell, minlength=closing.size).reshape(closing.shape)
    return closing[:, : np.flatnonzero(closing.any(axis=(0, 2))).max(initial=0) + 1]
