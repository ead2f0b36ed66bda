"""Migrants: survivors who live somewhere other than where they were at an earlier date."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from popaccounts.engine.arrays import Ints
from popaccounts.engine.simulation.records import DEAD, Records, Year


class Census:
    """Follows consecutive years, and knows who is away from where they began the first.

    Rates do not depend on a person's past, so those who leave a sex, age and place are a random
    sample of it. Drawing that sample here keeps the country the same for any census interval.
    For those born since, the origin is the place of birth.
    """

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self.migrants = Records.none()

    def follow(self, year: Year) -> None:
        migrants = self.migrants
        leavers = year.leavers
        again, as_leavers = self._leaving_again(year)
        origin = leavers.origin.copy()
        origin[as_leavers] = migrants.origin[again]
        settled = np.ones(len(migrants), bool)
        settled[again] = False
        moved = Records.join([replace(leavers, origin=origin), year.entrants])
        away = (moved.destination != DEAD) & (moved.destination != moved.origin)
        older = replace(migrants, age=migrants.age + 1)
        self.migrants = Records.join([older[settled], moved[away]])

    def _leaving_again(self, year: Year) -> tuple[Ints, Ints]:
        """The year's leavers who were migrants already: their rows in each of the two lists."""
        if not len(self.migrants):
            return np.zeros(0, int), np.zeros(0, int)
        people = year.opening.ravel()
        migrant_cell = _cells(self.migrants, self.migrants.destination, year)
        leaver_cell = _cells(year.leavers, year.leavers.origin, year)
        migrants = np.bincount(migrant_cell, minlength=len(people))
        leavers = np.bincount(leaver_cell, minlength=len(people))
        both = self._rng.hypergeometric(migrants, people - migrants, leavers)
        return self._sample(migrant_cell, migrants, both), self._sample(leaver_cell, leavers, both)

    def _sample(self, cell: Ints, size: Ints, wanted: Ints) -> Ints:
        """`wanted` rows at random from the `size` in each cell, in order of cell."""
        shuffled = np.argsort(cell + 0.5 * self._rng.random(len(cell)))
        passed_over = np.cumsum(size - wanted) - (size - wanted)
        return shuffled[np.arange(wanted.sum()) + np.repeat(passed_over, wanted)]


def _cells(people: Records, place: Ints, year: Year) -> Ints:
    cell = (people.sex, people.age_on(year.number), place)
    return np.asarray(np.ravel_multi_index(cell, year.opening.shape))
