"""A country's opening population, rates and geography, and the invention of one from a seed."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.simulation import curves
from popaccounts.engine.simulation.curves import AGES, POINTS
from popaccounts.engine.simulation.records import FEMALE

DEATH, BIRTH, MOVE, EMIGRATION = range(4)

_URBAN = (1.0, 0.0, 0.65, 0.3)  # the kinds of region; the rest of the world is one more
_IMMIGRATION_RATE = 0.006
_RETURN_RATE = 0.08
_YEARS_BETWEEN_WARS = 28


@dataclass(frozen=True)
class Routes:
    """Where each place sends its movers, as one list in order of origin."""

    destination: Ints
    threshold: Floats  # the origin's number, plus the share of its movers up to this route

    @classmethod
    def from_weights(cls, rows: list[tuple[Ints, Floats]]) -> "Routes":
        """From each place's destinations and their weights."""
        running = [np.cumsum(weights) for _, weights in rows]
        thresholds = [origin + total / total[-1] for origin, total in enumerate(running)]
        return cls(np.concatenate([row[0] for row in rows]), np.concatenate(thresholds))

    def draw(self, origin: Ints, rng: Generator) -> Ints:
        # Short of 1, so that rounding never reaches the next origin's routes.
        point = origin + rng.random(len(origin)) * (1 - 1e-9)
        return self.destination[np.searchsorted(self.threshold, point, side="right")]


@dataclass(frozen=True)
class Country:
    """A person's yearly rate of an event is their place's `level` times its kind's `schedule`.

    A move is offered along a route, and taken with the `appeal` of the destination's kind. So
    destinations vary with age, and nothing is held by origin, destination and age together.
    """

    opening: Ints  # sex x single age x place
    kind: Ints  # place
    schedule: Floats  # event x kind x sex x week of age
    level: Floats  # event x place
    appeal: Floats  # kind x week of age
    routes: Routes
    immigrants: Floats  # first arrivals a year: sex x week of age
    fertility_by_year: Floats  # a factor for each year to be lived

    @property
    def abroad(self) -> int:
        return len(self.kind) - 1


def invent_country(
    regions: int, people: int, years: int, uneven: float, destinations: int | None, rng: Generator
) -> Country:
    """A low-mortality country. `uneven`, from 0 to 1, is how much wars and booms mark cohorts."""
    geography, history, rates, stock = rng.spawn(4)
    size = geography.lognormal(0.0, 0.55, regions)
    kind = np.append(np.arange(regions) % len(_URBAN), len(_URBAN))
    schedule = _schedules()
    level = _levels(regions, rates)
    cohorts = _cohort_sizes(AGES + years, history) ** uneven
    expected = _age_structure(schedule, level, kind) * cohorts[AGES - 1 :: -1, None]
    expected *= np.append(size, 0.0) / expected.sum(axis=(0, 1))
    opening = np.zeros(expected.shape, np.int64)
    shares = expected[..., :-1] / expected.sum()
    opening[..., :-1] = stock.multinomial(people, shares.ravel()).reshape(shares.shape)
    arrivals = np.array([curves.immigration(male) for male in (False, True)])
    return Country(
        opening=opening,
        kind=kind,
        schedule=schedule,
        level=level,
        appeal=np.array([curves.appeal(urban) for urban in (*_URBAN, 0.5)]),
        routes=_gravity_routes(size, destinations or regions, geography),
        immigrants=_IMMIGRATION_RATE * people * arrivals / arrivals.sum(),
        fertility_by_year=cohorts[AGES:],
    )


def _schedules() -> Floats:
    schedule = np.zeros((4, len(_URBAN) + 1, 2, AGES * POINTS))
    for kind, urban in enumerate((*_URBAN, 0.5)):
        schedule[BIRTH, kind, FEMALE] = curves.fertility(urban)
        for sex, male in enumerate((False, True)):
            schedule[DEATH, kind, sex] = curves.mortality(male, urban)
            schedule[MOVE, kind, sex] = curves.mobility(male, urban)
            schedule[EMIGRATION, kind, sex] = curves.emigration(male) * (0.7 + 0.6 * urban)
    schedule[MOVE, -1] = _RETURN_RATE
    return schedule


def _levels(regions: int, rng: Generator) -> Floats:
    spread = np.array([[0.12], [0.07], [0.15], [0.2]])
    level = rng.lognormal(0.0, spread, (4, regions + 1))
    level[[BIRTH, EMIGRATION], regions] = 0.0
    if regions == 1:
        level[MOVE, 0] = 0.0
    return level


def _cohort_sizes(years: int, rng: Generator) -> Floats:
    """Relative births by year at their most uneven: a war halves them, and a boom follows it."""
    timing, wars, noise = rng.spawn(3)
    year = np.arange(years)
    log_size = 0.15 * np.sin(2 * np.pi * (year / 27 + timing.random()))
    log_size += noise.normal(0.0, 0.06, years)
    for earliest in range(0, years, _YEARS_BETWEEN_WARS):
        start = earliest + wars.integers(_YEARS_BETWEEN_WARS - 6)
        peace = start + wars.integers(2, 6)
        log_size[start:peace] -= wars.uniform(0.5, 0.8)
        log_size[peace:] += 0.5 * np.exp(-(year[peace:] - peace) / 5)
    return np.exp(log_size)


def _age_structure(schedule: Floats, level: Floats, kind: Ints) -> Floats:
    """Sex x age x place: each place's stationary population, with more young adults in cities."""
    hazard = np.cumsum(schedule[DEATH], axis=-1)[..., POINTS // 2 :: POINTS] / POINTS
    alive = np.exp(-hazard[kind] * level[DEATH, :, None, None])
    drawn = np.array([curves.appeal(urban)[POINTS // 2 :: POINTS] for urban in (*_URBAN, 0.5)])
    born = np.array([[1.0], [1.055]])
    return np.moveaxis(alive * born * np.sqrt(drawn[kind, None]), 0, -1)


def _gravity_routes(size: Floats, destinations: int, rng: Generator) -> Routes:
    """Movers favour large, near regions. Those from abroad go to all, by size."""
    regions = len(size)
    east, north = rng.random((2, regions)) * np.sqrt(regions)
    kept = max(min(destinations, regions - 1), 1)
    rows: list[tuple[Ints, Floats]] = []
    for origin in range(regions):
        pull = size / (0.5 + (east - east[origin]) ** 2 + (north - north[origin]) ** 2)
        pull[origin] *= regions == 1
        strongest = np.sort(np.argpartition(-pull, kept - 1)[:kept]).astype(np.int32)
        rows.append((strongest, pull[strongest]))
    rows.append((np.arange(regions, dtype=np.int32), size))
    return Routes.from_weights(rows)
