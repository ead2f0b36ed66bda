"""One period of many simulated paths, each an account around the central one.

Arrays are by (sex, cohort, region, path), in single precision. A path takes the central period's
rates, so whatever a user changed in those holds in it too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast import noise
from popaccounts.engine.forecast.shocks import Shocks, age_weights
from popaccounts.engine.forecast.uncertainty import Uncertainty
from popaccounts.engine.projection.period import ProjectedPeriod

_CELLS_AT_ONCE = 50_000  # so that the arrays stay in the processor's cache
_TINY = 1e-12


@dataclass(frozen=True)
class PathAccount:
    """Some cohorts of one sex, by cohort, region and path."""

    sex: int
    cohorts: slice
    start: Floats
    deaths: Floats
    net_migration: Floats
    net_immigration: Floats
    closing: Floats


@dataclass(frozen=True)
class PathPeriod:
    central: ProjectedPeriod
    spread: Uncertainty
    shocks: Shocks
    seed: tuple[int, ...]

    def closing(self, stock: Floats) -> Floats:
        """By age group, as `stock` is."""
        closing = np.zeros((len(stock), stock.shape[1] + 1, *stock.shape[2:]), np.float32)
        for account in self.accounts(stock):
            closing[account.sex, account.cohorts] = account.closing
        closing[:, -2] += closing[:, -1]
        return closing[:, :-1]

    def accounts(self, stock: Floats) -> Iterator[PathAccount]:
        rng = np.random.Generator(np.random.SFC64(self.seed))
        start = np.concatenate([self._births(stock, rng)[:, None], stock], axis=1, dtype=np.float32)
        size = max(_CELLS_AT_ONCE // start[0, 0].size, 1)
        for first in range(0, start.shape[1], size):
            cohorts = slice(first, first + size)
            levels = self._levels(cohorts)
            for sex, people in enumerate(start[:, cohorts]):
                yield self._account(sex, cohorts, people, levels, rng)

    def _births(self, stock: Floats, rng: np.random.Generator) -> Floats:
        """The central births, by the path's parents over the central ones."""
        central = self.central.changes
        parents = slice(1) if stock.shape[1] > 1 else slice(None)  # a crude rate is of both sexes
        arriving = np.maximum(central.arrivals - central.departures, 0)[parents, 1:] / 2 + _TINY
        weights = self.central.births_by_mother.sum(axis=0)[1:] + _TINY
        each = weights / weights.sum(axis=0) / (central.start[parents, 1:] + arriving).sum(axis=0)
        relative = np.einsum("cr,scrp->rp", each.astype(np.float32), stock[parents])
        relative = relative + (each * arriving).sum(axis=(0, 1))[:, None]
        return 1.0 * rng.poisson(central.start[:, 0, :, None] * relative * self.shocks.fertility)

    def _levels(self, cohorts: slice) -> tuple[Floats, Floats]:
        """The gains for each person that shocks bring to regions, and to the nation."""
        spread = self.spread
        ages = spread.step * np.arange(float(len(spread.mobility)))
        mobility = spread.mobility[cohorts, :, None]
        knots = age_weights(ages)[cohorts]
        by_age = np.tensordot(spread.pattern[cohorts] * knots, self.shocks.pattern, 1)
        regional = mobility * self.shocks.regional + by_age
        national = mobility * (knots @ self.shocks.national_pattern + self.shocks.national)[:, None]
        return _single(regional), _single(national)

    def _account(
        self,
        sex: int,
        cohorts: slice,
        start: Floats,
        levels: tuple[Floats, Floats],
        rng: np.random.Generator,
    ) -> PathAccount:
        central = self.central.changes.map(lambda values: values[sex, cohorts, :, None])
        shares = (start + _TINY) / _in_all(start + _TINY)
        # Chance cannot take from a cell much more than is in it.
        chance = np.minimum(np.sqrt(_single(self.spread.chance[cohorts, None]) * start), start / 2)
        moved = chance * noise.normal(rng, start.shape)
        internal = _following(central.in_migration - central.out_migration, central.start, start)
        internal += moved + start * levels[0]
        internal -= shares * _in_all(internal)
        external = _following(central.immigration - central.emigration, central.start, start)
        external += start * levels[1]
        external += shares * (self.spread.abroad * _in_all(moved))

        # A region cannot lose more than it has, and the others then gain less.
        losses = np.minimum(np.maximum(-internal, 0), start + np.maximum(external, 0))
        gains = np.maximum(internal, 0)
        internal = gains * (_in_all(losses) / (_in_all(gains) + _TINY)) - losses
        present = np.maximum(start + internal + external, 0)
        if self.spread.abroad:  # whole persons, or a cell of 0.1 would never be empty
            present = np.floor(present + noise.uniform(rng, start.shape))
        external = present - start - internal

        exposed = central.start + central.closing + central.deaths
        dying = ratio(central.deaths, central.closing + central.deaths)
        risk = _single(ratio(central.deaths, exposed)) * _on_hazard(
            self.shocks.mortality[sex], dying
        )
        deaths = _deaths(np.minimum(risk * (start + present), present), present, rng)
        return PathAccount(sex, cohorts, start, deaths, internal, external, present - deaths)


def _following(gains: Floats, central: Floats, start: Floats) -> Floats:
    """The central net flow in a path: a gain as it is, and a loss as a share of those who start.

    Gross flows would pull each path back to the centre, and the spreads already allow for that.
    """
    share = np.minimum(ratio(np.maximum(-gains, 0.0), central), 1.0)
    return _single(gains + share * central) - _single(share) * start


def _on_hazard(factor: Floats, dying: Floats) -> Floats:
    """The factor on deaths that one on the hazard gives, nearly. Where most die, few more can."""
    saturation = 1 + ratio(xlogy(1 - dying, 1 - dying), dying, -1.0)
    return _single(factor) / (1 + _single(factor - 1) * _single(saturation))


def _deaths(expected: Floats, present: Floats, rng: np.random.Generator) -> Floats:
    """Nearly binomial, in whole persons, so that the last few of a cohort die out."""
    persons = np.ceil(present)
    risk = expected / (present + _TINY)
    mean = persons * risk
    # Rounding at random gives a small count all the variance that it needs.
    spread = np.sqrt(np.maximum(mean * (1 - risk) - 0.4, 0))
    drawn = mean + spread * noise.normal(rng, mean.shape)
    drawn = np.floor(drawn + noise.uniform(rng, mean.shape))
    return np.asarray(present * np.clip(drawn / (persons + _TINY), 0, 1))


def _single(values: Floats) -> Floats:
    return values.astype(np.float32)


def _in_all(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True)
