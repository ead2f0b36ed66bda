"""One projected period, as an account that balances.

Arrays are by (sex, cohort, region), with cohort 0 born in the period. Rates are for the whole
period. The first sex is the one that gives birth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from popaccounts.engine.accounts.transition import HIGHEST_DEATH_RATE
from popaccounts.engine.arrays import Floats, in_states, ratio
from popaccounts.engine.rates.rates import Changes, dying
from popaccounts.engine.rates.states import arrivals_of_changes

_MOST_PASSES = 500


@dataclass(frozen=True)
class Schedule:
    """Events = `rate` x the cohort's mean population + `share` x those who start + `count`."""

    rate: Floats
    share: Floats
    count: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape))

    def events(self, start: Floats, mean: Floats) -> Floats:
        return self.rate * mean + self.share * start + self.count

    def scaled(self, factor: Floats | float) -> Self:
        return type(self)(self.rate * factor, self.share * factor, self.count * factor)

    def infants(self) -> Self:
        return type(self)(self.rate[:, :1], self.share[:, :1], self.count[:, :1])


@dataclass(frozen=True)
class Destinations:
    """Where out-migrants go. `pairs` has a row of shares for each sex, cohort and origin. A row's
    remainder goes to its state's pool, and leaves it in the shares `from_pool`."""

    pairs: sparse.csr_array
    from_pool: Floats
    states: int = 1

    @cached_property
    def to_pool(self) -> Floats:
        listed = self.pairs.sum(axis=1).reshape(self.from_pool.shape)
        return np.where(listed < 1 - 1e-12, 1 - listed, 0.0)

    @cached_property
    def exist(self) -> Floats:
        """1 where out-migrants have somewhere to go."""
        return 1.0 * ((self.to_pool == 0) | (in_states(self.from_pool, self.states) > 0))

    @cached_property
    def _between_cells(self) -> sparse.csr_array:
        cells, regions = self.pairs.shape
        first = np.repeat(np.arange(cells) // regions * regions, np.diff(self.pairs.indptr))
        parts = self.pairs.data, self.pairs.indices + first, self.pairs.indptr
        return sparse.csr_array(parts, shape=(cells, cells))

    def arrivals(self, leaving: Floats) -> Floats:
        pooled = in_states(leaving * self.to_pool, self.states) * self.from_pool
        return np.asarray((leaving.ravel() @ self._between_cells).reshape(leaving.shape) + pooled)

    def mean(self, values: Floats) -> Floats:
        """By origin, the mean of a value over its migrants' destinations."""
        pooled = self.to_pool * in_states(values * self.from_pool, self.states)
        return np.asarray((self._between_cells @ values.ravel()).reshape(values.shape) + pooled)

    @cached_property
    def infants(self) -> "Destinations":
        rows = np.arange(self.from_pool.size).reshape(self.from_pool.shape)[:, :1]
        return Destinations(self.pairs[rows.ravel()], self.from_pool[:, :1], self.states)


@dataclass(frozen=True)
class Assumptions:
    """`births` are by child's sex and mothers' cohort. `children` lists a mother's state, another
    state, and the share of her births that belong to it.

    With `moves`, migration counts moves and not migrants. `on_arrival` makes a transition account
    one of survivorship coefficients: it is the share of arrivals who die, NaN for equation 15's.
    Those who `change` their state go to others of their region in the shares `new_states`.
    """

    births: Schedule
    deaths: Schedule
    out_migration: Schedule
    immigration: Schedule
    emigration: Schedule
    destinations: Destinations
    moves: bool
    on_arrival: Floats | None = None
    children: Sequence[tuple[int, int, float]] = ()
    change: Schedule | None = None
    new_states: Floats | None = None

    def with_schedule(self, name: str, schedule: Schedule) -> Self:
        changed: dict[str, Any] = {name: schedule}
        return replace(self, **changed)

    def infants(self) -> Self:
        flows = ("births", "deaths", "out_migration", "immigration", "emigration")
        return replace(
            self,
            **{name: getattr(self, name).infants() for name in flows},
            destinations=self.destinations.infants,
            on_arrival=None if self.on_arrival is None else self.on_arrival[:, :1],
            change=self.change and self.change.infants(),
            new_states=None if self.new_states is None else self.new_states[:, :1],
        )


@dataclass(frozen=True)
class ProjectedPeriod:
    """`capped` are the departures and fixed deaths that were assumed and could not happen."""

    changes: Changes
    births_by_mother: Floats
    capped: Floats


def project_period(assumed: Assumptions, stock: Floats) -> ProjectedPeriod:
    """`stock` is by sex, age group and region."""
    start = np.concatenate([np.zeros(stock[:, :1].shape), stock], axis=1)
    changes, capped = _account(assumed, start)
    for _ in range(_MOST_PASSES):  # only all-age rates, which infants are exposed to, need a second
        mean = (changes.start + changes.closing) / 2
        # A crude rate is of both sexes together.
        parents = (start[:1], mean[:1]) if stock.shape[1] > 1 else (start.sum(0), mean.sum(0))
        by_mother = np.maximum(assumed.births.events(*parents), 0.0)
        births = _in_own_states(by_mother.sum(axis=1, keepdims=True), assumed.children)
        if np.allclose(births, start[:, :1], rtol=1e-12, atol=0) and births.any():
            break
        infants, capped[:, :1] = _account(assumed.infants(), births)
        for name, values in vars(infants).items():
            getattr(changes, name)[:, :1] = values
        if stock.shape[1] > 1 or not births.any():
            break
    return ProjectedPeriod(changes, by_mother, capped)


def _in_own_states(births: Floats, children: Sequence[tuple[int, int, float]]) -> Floats:
    placed = births.copy()
    for mother, child, share in children:
        placed[..., mother] -= share * births[..., mother]
        placed[..., child] += share * births[..., mother]
    return np.maximum(placed, 0.0)


def _account(assumed: Assumptions, start: Floats) -> tuple[Changes, Floats]:
    """Arrivals can leave again, so departures and arrivals are found together. They rise from
    none, so no pass sends away more people than are there."""
    leaving = assumed.out_migration
    emigrating = assumed.emigration
    immigration = assumed.immigration.events(start, start)
    surviving = 1 - dying(assumed.deaths.rate)
    half = (1 + surviving) / 2
    fixed_deaths = assumed.deaths.count
    rate = leaving.rate + emigrating.rate
    fixed = (leaving.share + emigrating.share) * start + leaving.count + emigrating.count
    if changing := assumed.change:
        rate = rate + changing.rate
        fixed = fixed + changing.share * start + changing.count
    in_migration: Floats = np.zeros(start.shape)
    changed_in: Floats = np.zeros(start.shape)
    changed_out: Floats = np.zeros(start.shape)
    arrivals = immigration
    for _ in range(_MOST_PASSES):
        mean = half * (start + (arrivals - fixed) / 2) - fixed_deaths / 2
        mean = np.maximum(mean, 0.0) / (1 + rate * half / 2)
        wanted = [leaving.events(start, mean), emigrating.events(start, mean)]
        wanted += [changing.events(start, mean)] if changing else []
        possible = wanted[0] * assumed.destinations.exist, *wanted[1:]
        room = arrivals + (start * surviving - fixed_deaths) / half if assumed.moves else start
        allowed = np.minimum(ratio(np.maximum(room, 0.0), sum(possible), 1.0), 1.0)
        out_migration = possible[0] * allowed
        emigration = possible[1] * allowed
        before = in_migration + changed_in
        in_migration = assumed.destinations.arrivals(out_migration)
        if assumed.new_states is not None:
            changed = (possible[2] * allowed)[..., None] * assumed.new_states
            changed_out = changed.sum(axis=-1)
            changed_in = arrivals_of_changes(changed)
        internal = in_migration + changed_in
        arrivals = internal + immigration
        if (np.abs(internal - before) <= 1e-11 * (1 + internal)).all():
            break
    migration = in_migration, out_migration, immigration, emigration
    flows = Changes(start, start, *migration, start, changed_in, changed_out)
    present = np.maximum(start + flows.arrivals - flows.departures, 0.0)
    deaths = np.clip(_deaths(assumed, flows) + fixed_deaths, 0.0, present)
    capped = sum(wanted) - flows.departures + np.maximum(fixed_deaths - deaths, 0.0)
    return replace(flows, deaths=deaths, closing=present - deaths), capped


def _deaths(assumed: Assumptions, flows: Changes) -> Floats:
    rate = assumed.deaths.rate
    if assumed.on_arrival is not None:
        own = np.where(np.isnan(assumed.on_arrival), non_surviving(rate), assumed.on_arrival)
        return dying(rate) * (flows.start - flows.departures) + own * flows.arrivals
    # Equations 36-37, deaths = rate x population at risk, solved for the deaths on both sides.
    return rate / (1 + rate / 2) * at_risk_before_deaths(assumed, flows)


def non_surviving(rate: Floats) -> Floats:
    """The share of migrants who die, at the destination's rate (Rees 1978, equation 15)."""
    rate = np.minimum(rate, HIGHEST_DEATH_RATE)
    return 0.5 * rate / (1 + 0.25 * rate)


def at_risk_before_deaths(assumed: Assumptions, flows: Changes) -> Floats:
    """The population at risk (equation 9) plus half the deaths."""
    people = flows.start + (flows.arrivals - flows.departures) / 2
    if assumed.moves:
        return people
    share = non_surviving(assumed.deaths.rate)
    died_away = assumed.destinations.mean(share) * flows.out_migration
    died_away += share * (flows.emigration + flows.changed_out)
    return people + (share * flows.arrivals - died_away) / 4
