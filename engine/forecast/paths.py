"""One period of many simulated paths, each an account around the central one.

Arrays are by (sex, cohort, region, path), in single precision. A path takes the central period's
rates, so whatever a user changed in those holds in it too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.shocks import Shocks, age_weights
from popaccounts.engine.forecast.uncertainty import Uncertainty
from popaccounts.engine.projection.period import ProjectedPeriod
from popaccounts.engine.rates.rates import Changes

_CELLS_AT_ONCE = 100_000  # so that the arrays stay in the processor's cache
_TINY = 1e-12


@dataclass(frozen=True)
class PathAccount:
    """Some cohorts of one sex, by cohort, region and path."""

    sex: int
    cohorts: slice
    start: Floats
    net_migration: Floats
    present: Floats  # after all migration
    deaths: Floats

    @property
    def net_immigration(self) -> Floats:
        return self.present - self.start - self.net_migration

    @property
    def closing(self) -> Floats:
        return self.present - self.deaths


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
        from popaccounts.engine.kernels import paths as kernels

        rng = np.random.Generator(np.random.SFC64(self.seed))
        start = np.concatenate([self._births(stock, rng)[:, None], stock], axis=1, dtype=np.float32)
        flows = _flows(self.central.changes)
        risks = _risks(self.central.changes)
        factors = _single(self.shocks.mortality)
        chance = _single(self.spread.chance[:, 0])
        abroad = np.float32(self.spread.abroad)
        for cohorts, levels in self._levels(max(_CELLS_AT_ONCE // start[0, 0].size, 1)):
            for sex, people in enumerate(start[:, cohorts]):
                bits = rng.bit_generator.random_raw(people.size).view(np.uint16)
                normal = kernels.looked_up(kernels.NORMAL, bits[: 2 * people.size])
                normal = normal.reshape(2, *people.shape)
                bits = bits[2 * people.size :].reshape(normal.shape)
                moving, dying = (_single(central[:, sex, cohorts]) for central in (flows, risks))
                internal, present = kernels.migrate(
                    people, moving, *levels, chance[cohorts], abroad, normal[0], bits[0]
                )
                deaths = kernels.die(people, present, dying, factors[sex], normal[1], bits[1])
                yield PathAccount(sex, cohorts, people, internal, present, deaths)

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

    def _levels(self, size: int) -> Iterator[tuple[slice, tuple[Floats, Floats]]]:
        """For so many cohorts at a time, the gains for each person that shocks bring to regions,
        and to the nation."""
        spread = self.spread
        shocks = self.shocks
        knots = age_weights(spread.step * np.arange(float(len(spread.mobility))))
        national = _single(spread.mobility * (knots @ shocks.national_pattern + shocks.national))
        weights = _single(np.hstack([spread.mobility, spread.pattern * knots]))
        regional = _single(np.concatenate([shocks.regional[None], shocks.pattern]))
        for first in range(0, len(knots), size):
            cohorts = slice(first, first + size)
            yield cohorts, (np.tensordot(weights[cohorts], regional, 1), national[cohorts])


def _flows(central: Changes) -> Floats:
    """The central net flows in a path: a gain as it is, and a loss as a share of those who start.

    Gross flows would pull each path back to the centre, and the spreads already allow for that.
    """
    found = []
    for gains in (
        central.in_migration - central.out_migration + central.changed_in - central.changed_out,
        central.immigration - central.emigration + central.other,
    ):
        share = np.minimum(ratio(np.maximum(-gains, 0.0), central.start), 1.0)
        found += [gains + share * central.start, share]
    return np.array(found)


def _risks(central: Changes) -> Floats:
    """The saturation makes a small change in the hazard exact."""
    present = central.closing + central.deaths
    dying = ratio(central.deaths, present)
    saturation = 1 + ratio(xlogy(1 - dying, 1 - dying), dying, -1.0)
    return np.array([ratio(central.deaths, central.start + present), np.clip(saturation, 0, 1)])


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)
