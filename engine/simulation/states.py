"""A simulated country's attributes, and its special population."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.simulation.country import BIRTH, EMIGRATION, MOVE, Country, Routes
from popaccounts.engine.simulation.records import MALE

# Each attribute has two values. The second is as foreigners are: few, young, and often leaving.
_RESIDENTS = 0.15
_ARRIVALS = 0.7
_EMIGRATION = 3.0
_FERTILITY = 1.2
_CHANGES = 0.8  # to the first value, for each move to another region
_SPECIAL_AGES = np.arange(18, 60)
_SPECIAL_GROWTH = 0.03


def with_attributes(country: Country, attributes: int, rng: Generator) -> Country:
    """Each region becomes a place for each state, and a change of state is a move within it."""
    states = 2**attributes
    regions = country.abroad
    seconds = np.array([state.bit_count() for state in range(states)])
    of_place = np.append(np.repeat(np.arange(regions), states), regions)

    def shares(second: float) -> Floats:
        return np.asarray(second**seconds * (1 - second) ** (attributes - seconds))

    opening = rng.multinomial(country.opening[..., :-1], shares(_RESIDENTS))
    opening = np.pad(opening.reshape(*opening.shape[:2], -1), ((0, 0), (0, 0), (0, 1)))
    level = country.level[:, of_place]
    level[EMIGRATION, :-1] *= np.tile(_EMIGRATION**seconds, regions)
    level[BIRTH, :-1] *= np.tile(_FERTILITY**seconds, regions)
    routes = []
    for place, region in enumerate(of_place[:-1]):
        state = place % states
        destinations, weights = _routes_from(country, region)
        changes = [place - bit for bit in 2 ** np.arange(attributes) if state & bit]
        weights = np.append(weights * level[MOVE, place], [_CHANGES] * len(changes))
        level[MOVE, place] = weights.sum()
        routes.append(
            (np.append(destinations * states + state, changes).astype(int), weights + 1e-30)
        )
    destinations, weights = _routes_from(country, regions)
    arriving = np.add.outer(destinations * states, np.arange(states))
    routes.append((arriving.ravel(), np.outer(weights, shares(_ARRIVALS)).ravel()))
    kind = country.kind[of_place]
    return replace(
        country, opening=opening, kind=kind, level=level, routes=Routes.from_weights(routes)
    )


def _routes_from(country: Country, place: int) -> tuple[Ints, Floats]:
    routes = country.routes
    own = slice(*np.searchsorted(routes.threshold, [place, place + 1], side="right"))
    return routes.destination[own], np.diff(routes.threshold[own], prepend=place)


def special_stocks(people: int, years: int, places: int, rng: Generator) -> Ints:
    """By date, sex, single age and place: men in the first place, who are in no register."""
    stocks = np.zeros((years + 1, 2, _SPECIAL_AGES[-1] + 1, places + 1), np.int64)
    shares = np.exp(-(_SPECIAL_AGES - 18) / 12)
    for date in range(years + 1):
        size = round(people * (1 + _SPECIAL_GROWTH * date))
        stocks[date, MALE, _SPECIAL_AGES, 0] = rng.multinomial(size, shares / shares.sum())
    return stocks


def together(stock: Ints, special: Ints) -> Ints:
    ages = max(stock.shape[1], special.shape[1])
    padded = [np.pad(own, ((0, 0), (0, ages - own.shape[1]), (0, 0))) for own in (stock, special)]
    return np.asarray(padded[0] + padded[1])
