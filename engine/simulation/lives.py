"""Following individuals through one year in continuous time, by thinning.

Candidate events come at a constant rate that is above the person's true one all year. Each is
kept with the ratio of the two at the person's exact age and place, which is exact.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from popaccounts.engine.arrays import Floats, Ints, ratio
from popaccounts.engine.simulation.country import BIRTH, DEATH, EMIGRATION, MOVE, Country
from popaccounts.engine.simulation.curves import AGES, POINTS
from popaccounts.engine.simulation.records import DEAD, Columns, Records

_SHARE_OF_BOYS = 0.513


@dataclass(frozen=True)
class Persons(Columns):
    sex: Ints
    age: Ints  # when the year opens; -1 if born in it
    birthday: Floats  # as a share of the year
    origin: Ints  # the place when the year opens, or of birth
    place: Ints
    time: Floats  # how far into the year the person has been followed


@dataclass
class Diary:
    births: list[Records] = field(default_factory=lambda: [Records.none()])
    deaths: list[Records] = field(default_factory=lambda: [Records.none()])
    moves: list[Records] = field(default_factory=lambda: [Records.none()])


class Lives:
    """One year's rates, and the diary of all who are followed through it."""

    def __init__(self, country: Country, year: int, rng: Generator) -> None:
        self.country = country
        self.year = year
        self.rng = rng
        self.diary = Diary()
        self._level = country.level.copy()
        self._level[BIRTH] *= country.fertility_by_year[year]
        self._ceiling = _ceiling(country, self._level)

    def candidate_rate(self, sex: Ints, age: Ints, place: Ints) -> Floats:
        return self._ceiling[place, sex, np.clip(age, 0, AGES - 1)]

    def wait(self, persons: Persons) -> None:
        """Move each person's clock on to their next candidate event."""
        rate = self.candidate_rate(persons.sex, persons.age, persons.place)
        persons.time[:] += ratio(self.rng.standard_exponential(len(persons)), rate, np.inf)

    def follow(self, persons: Persons) -> tuple[Records, Persons]:
        """From a candidate event to the year's end. Returns their fates, and their children."""
        fates = []
        children = []
        while True:
            finished = (persons.time >= 1) | (persons.place == DEAD)
            fates.append(self._fates(persons[finished]))
            persons = persons[~finished]
            children.append(self._meet_candidate(persons))
            if not len(persons):
                return Records.join(fates), Persons.join(children)
            self.wait(persons)

    def move(self, persons: Persons, movers: Ints, destination: Ints) -> None:
        self.diary.moves.append(self._records(persons[movers], destination))
        persons.place[movers] = destination

    def _meet_candidate(self, persons: Persons) -> Persons:
        exact_age = persons.age + 1 - persons.birthday + persons.time
        week = np.minimum((exact_age * POINTS).astype(np.intp), AGES * POINTS - 1)
        event = self._draw_event(persons, week)
        self._offer_moves(persons, np.flatnonzero(event == MOVE), week)
        emigrants = np.flatnonzero(event == EMIGRATION)
        self.move(persons, emigrants, np.full(len(emigrants), self.country.abroad))
        dying = persons[event == DEATH]
        self.diary.deaths.append(self._records(dying, dying.place))
        persons.place[event == DEATH] = DEAD
        return self._give_birth(persons[event == BIRTH])

    def _draw_event(self, persons: Persons, week: Ints) -> Ints:
        """The event that each candidate turns out to be; one past the last for none."""
        point = self.candidate_rate(persons.sex, persons.age, persons.place)
        point *= self.rng.random(len(persons))
        cell = (self.country.kind[persons.place] * 2 + persons.sex) * AGES * POINTS + week
        event = np.zeros(len(persons), np.int8)
        for schedule, level in zip(self.country.schedule, self._level, strict=True):
            point -= schedule.ravel()[cell] * level[persons.place]
            event += point >= 0
        return event

    def _offer_moves(self, persons: Persons, offered: Ints, week: Ints) -> None:
        destination = self.country.routes.draw(persons.place[offered], self.rng)
        appeal = self.country.appeal[self.country.kind[destination], week[offered]]
        taken = self.rng.random(len(offered)) < appeal
        self.move(persons, offered[taken], destination[taken])

    def _give_birth(self, mothers: Persons) -> Persons:
        sex = (self.rng.random(len(mothers)) < _SHARE_OF_BOYS).astype(np.int8)
        births = self._records(mothers, mothers.place)
        births.sex[:] = sex
        self.diary.births.append(births)
        place = mothers.place
        time = mothers.time
        return Persons(sex, np.full(len(sex), -1), time, place, place.copy(), time.copy())

    def _records(self, persons: Persons, destination: Ints) -> Records:
        birth_year = self.year - 1 - persons.age
        age = persons.age + (persons.time >= persons.birthday)
        return Records.compact(persons.sex, birth_year, age, persons.place, destination)

    def _fates(self, persons: Persons) -> Records:
        age = persons.age + 1
        return Records.compact(persons.sex, self.year - age, age, persons.origin, persons.place)


def _ceiling(country: Country, level: Floats) -> Floats:
    """Place x sex x age when the year opens. A year takes a person through two single ages."""
    peak = country.schedule.reshape(*country.schedule.shape[:-1], AGES, POINTS).max(axis=-1)
    peak[..., :-1] = np.maximum(peak[..., :-1], peak[..., 1:])
    return np.einsum("epsa,ep->psa", peak[:, country.kind], level)
