"""The assumptions that repeat the base period's accounts, smoothed where events are few."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from popaccounts.engine.accounts.account import NEGLIGIBLE
from popaccounts.engine.arrays import Floats, in_states, ratio
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.mortality.model import fit_mortality
from popaccounts.engine.projection.period import (
    Assumptions,
    Destinations,
    Schedule,
    at_risk_before_deaths,
)
from popaccounts.engine.rates.rates import Changes, arrivals_of, smoothed
from popaccounts.engine.rates.states import apart

_DEATHS_NEEDED = 10  # times `smoothing`, as the model leaves chance little to add


@dataclass(frozen=True)
class Base:
    """The sum of `periods` accounts, by sex, cohort and region. `births` are by child's sex and
    mothers' cohort, and `pairs` has the migrants between regions in a row for each cell, and those
    between the `states` of one."""

    changes: Changes
    births: Floats
    pairs: sparse.csr_array
    died_on_arrival: Floats
    periods: int
    moves: bool
    states: int = 1


@dataclass
class Calibration:
    """`smoothing` is the number of events from which a cell keeps its own rate. `drawn` gathers,
    for each series, the events in cells that did not. With `cohorts`, death rates are those of the
    model of mortality."""

    base: Base
    coefficients: bool
    smoothing: float
    immigration_as_rate: bool = False
    cohorts: Groups | None = None
    drawn: dict[str, tuple[int, float]] = field(default_factory=dict)

    def assumptions(self) -> Assumptions:
        base = self.base
        changes = self.base.changes
        # What is unattributed is an error of the base period, and is not projected.
        implied = changes.start + changes.arrivals - changes.departures - changes.deaths
        mean = (changes.start + np.maximum(implied, 0.0)) / 2
        on_start = self.coefficients or not base.moves
        movers = changes.start if on_start else mean
        none = Schedule.none(mean.shape)
        immigration = replace(none, count=changes.immigration / base.periods)
        if self.immigration_as_rate:
            immigration = self._schedule("immigration", changes.immigration, changes.start, True)
        crude = mean.shape[1] == 2
        parents = np.broadcast_to(changes.start.sum(axis=0) if crude else mean[:1], mean.shape)
        pairs, changed = apart(base.pairs, base.states)
        assumed = Assumptions(
            self._schedule("births", base.births, parents, crude),
            none,
            self._schedule("out_migration", changes.out_migration, movers, on_start),
            immigration,
            self._schedule("emigration", changes.emigration, movers, on_start),
            destinations_of(pairs, changes.out_migration, changes.in_migration, base.states),
            base.moves,
        )
        if base.states > 1:
            change = self._schedule("change", changes.changed_out, movers, on_start)
            new_states = _new_states(changed.reshape(*mean.shape, -1))
            assumed = replace(assumed, change=change, new_states=new_states)
        if base.moves:
            return replace(assumed, deaths=self._mortality(changes.deaths, mean))
        return self._survivorship(assumed) if self.coefficients else self._accounts_model(assumed)

    def _schedule(self, name: str, events: Floats, at_risk: Floats, on_start: bool) -> Schedule:
        at_risk = np.where(at_risk > NEGLIGIBLE, at_risk, 0.0)
        rate, weight = smoothed(events, at_risk, self.smoothing, self.base.states)
        sparse_cells = (weight < 1) & (at_risk > 0)
        self.drawn[name] = int(sparse_cells.sum()), float(events[sparse_cells].sum())
        none = np.zeros(rate.shape)
        # Events that befell nobody have no rate. Unsmoothed, they are repeated as they were.
        count = events * (at_risk == 0) / self.base.periods if self.smoothing == 0 else none
        return Schedule(none, rate, count) if on_start else Schedule(rate, none, count)

    def _mortality(self, deaths: Floats, at_risk: Floats) -> Schedule:
        if self.cohorts is None or self.smoothing == 0:
            return self._observed_mortality(deaths, at_risk)
        at_risk = np.where(at_risk > NEGLIGIBLE, at_risk, 0.0)
        enough = _DEATHS_NEEDED * self.smoothing
        model = fit_mortality(deaths[None], at_risk[None], self.cohorts, enough=enough)
        thin = (model.own[0] < 1) & (at_risk > 0)
        self.drawn["deaths"] = int(thin.sum()), float(deaths[thin].sum())
        return replace(Schedule.none(deaths.shape), rate=model.rates[0])

    def _observed_mortality(self, deaths: Floats, at_risk: Floats) -> Schedule:
        """A cohort with hardly anyone in the whole country dies as the nearest one with more."""
        schedule = self._schedule("deaths", deaths, at_risk, False)
        for sex, people in enumerate(at_risk.sum(axis=2)):
            least = min(max(self.smoothing, NEGLIGIBLE), people.max())
            known = np.flatnonzero(people >= least)
            thin = np.flatnonzero(people < least)
            nearest = known[np.abs(thin[:, None] - known).argmin(axis=1)]
            national = ratio(deaths[sex].sum(axis=1), people)
            schedule.rate[sex, thin] = national[nearest, None]
        return schedule

    def _survivorship(self, assumed: Assumptions) -> Assumptions:
        changes = self.base.changes
        arrivals_died = self.base.died_on_arrival
        died = np.maximum(changes.deaths - arrivals_died, 0.0)
        at_risk = np.maximum(changes.start - changes.departures, died) - died / 2
        deaths = self._mortality(died, at_risk)
        own = np.isclose(deaths.rate, ratio(died, at_risk), rtol=1e-12, atol=0) & (at_risk > 0)
        observed = ratio(arrivals_died, changes.arrivals, np.nan)
        on_arrival = np.where(own | (self.smoothing == 0), observed, np.nan)
        return replace(assumed, deaths=deaths, on_arrival=on_arrival)

    def _accounts_model(self, assumed: Assumptions) -> Assumptions:
        """Death rates and the population at risk depend on each other (Rees 1978, steps 2-4)."""
        changes = self.base.changes
        rate = assumed.deaths.rate
        for _ in range(100):
            trial = replace(assumed, deaths=replace(assumed.deaths, rate=rate))
            at_risk = np.maximum(at_risk_before_deaths(trial, changes), changes.deaths * 0.75)
            at_risk = at_risk - changes.deaths / 2
            before = rate
            rate = ratio(changes.deaths, at_risk)
            if np.allclose(before, rate, rtol=1e-13, atol=0):
                break
        return replace(assumed, deaths=self._mortality(changes.deaths, at_risk))


def _new_states(changed: Floats) -> Floats:
    """Each cell's shares, or where nobody changed those of its cohort, or of all, in the nation."""
    states = changed.shape[-1]
    by_state = np.moveaxis(changed, -1, 0)
    shares = np.zeros(by_state.shape)
    in_cohort = in_states(by_state, states)
    for found in (in_cohort.sum(axis=(1, 2), keepdims=True), in_cohort, by_state):
        shares = np.where(found.sum(axis=0) > NEGLIGIBLE, ratio(found, found.sum(axis=0)), shares)
    return np.moveaxis(shares, 0, -1)


def destinations_of(
    pairs: sparse.csr_array, leaving: Floats, arriving: Floats, states: int = 1
) -> Destinations:
    """Shares from counts. The totals `leaving` and `arriving` include the pairs."""
    listed = pairs.sum(axis=1)
    total = np.where(leaving.ravel() > listed + NEGLIGIBLE, leaving.ravel(), listed)
    shares = sparse.csr_array(sparse.diags_array(ratio(1.0, total)) @ pairs)
    pooled = arriving - arrivals_of(pairs).reshape(arriving.shape)
    return Destinations(shares, pool_shares(pooled, arriving, states=states), states)


def pool_shares(*choices: Floats, states: int = 1) -> Floats:
    """For each cohort, regions' shares of the first of these arrivals that it has any of, or else
    of all cohorts' arrivals."""
    shares = np.zeros(choices[0].shape)
    for arrivals in (choices[-1].sum(axis=(0, 1), keepdims=True), *reversed(choices)):
        arrivals = np.where(arrivals > NEGLIGIBLE, arrivals, 0.0)
        total = in_states(arrivals, states)
        shares = np.where(total > 0, ratio(arrivals, total), shares)
    return shares
