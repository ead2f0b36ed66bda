"""What follows from each draw of an account: exposure, accession, rates and their indicators.

A rate is the system model's, drawn given that draw's events, exposure and parameters. So it is the
risk behind the count, and is uncertain even where the count is exact.
Arrays are one period's, by place, sex, age and draw.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.bayes.account import NET, matrix
from popaccounts.engine.bayes.gaussian import at_risk
from popaccounts.engine.bayes.model import JointModel
from popaccounts.engine.bayes.system import women_years
from popaccounts.engine.rates.decrements import graduated
from popaccounts.engine.rates.infants import infant_exposure, usual_infant_share
from popaccounts.engine.rates.life_table import single
from popaccounts.engine.rates.open_group import growth_rates

Counts = Callable[[slice], np.ndarray]  # some rows of what a draw records, by row and draw
_YEARS_OF_GROWTH = 10  # the open group's ages are the work of many years' entrants
_DRAWS_AT_ONCE = 25


class Derived:
    def __init__(self, model: JointModel, counts: Counts, parameters: Floats) -> None:
        self.model = model
        self.account = model.account
        self.counts = counts
        sizes = [len(system.effects) + len(system.scales) for system in model.systems]
        by_system = np.split(parameters.T, np.cumsum(sizes)[:-1])
        self.parameters = dict(zip(model.account.modelled, by_system, strict=True))
        self.with_rates = [
            series
            for series in self.account.flows
            if series not in NET and (series == "births" or self.account.uses_exposure(series))
        ]

    def recorded(self, series: str, period: int) -> np.ndarray:
        account = self.account
        rows = self.model.rows[series]
        size = (rows.stop - rows.start) // (account.periods + (series == "population"))
        found = self.counts(slice(rows.start + period * size, rows.start + (period + 1) * size))
        places = len(account.places(series)[0])
        return found.reshape(places, account.sexes, size // places // account.sexes, found.shape[1])

    def exposure(self, period: int) -> Floats:
        return self.recorded("exposure", period) * (self.account.step / 6)

    def newborn(self, period: int) -> np.ndarray:
        """By the child's region, sex and draw."""
        account = self.account
        if "births" not in account.flows:
            return np.zeros(
                (account.regions, account.sexes, self.parameters["population"].shape[1])
            )
        born = self.recorded("births", period).sum(axis=2)
        return np.asarray(born.reshape(-1, account.regions, *born.shape[1:]).sum(axis=0))

    def exposed(self, series: str, years: Floats) -> Floats:
        """From person-years, those that a series' rates are for. For births, the mothers'."""
        account = self.account
        if series == "births" and account.mothers:
            years = years[:, :1, account.mothers.start : account.mothers.stop]
        elif series == "births":
            years = women_years(
                account, np.moveaxis(years, -1, 0).transpose(0, 2, 3, 1)[:, :, :, None]
            )
            years = years.T[:, None, None]
        return years[account.places(series)[0]]

    @cached_property
    def _start(self) -> tuple[Floats, Floats]:
        """The starting account's person-years, and each rate's weighted exposure in it."""
        account = self.account
        years = account.person_years(self.model.start).reshape(account.triangles.shape).sum(axis=3)
        weighted = at_risk(self.model, account.floored_sixths(self.model.start)).sum(axis=1)
        return np.moveaxis(years, -1, 1)[..., None], weighted

    def rates(self, series: str, period: int, years: Floats, random: np.random.Generator) -> Floats:
        """Events a person-year."""
        number = self.account.modelled.index(series)
        system = self.model.systems[number]
        periods, sexes, ages, _, places = self.account.shape(series)

        def of_period(values: np.ndarray) -> np.ndarray:
            return np.moveaxis(values.reshape(periods, sexes, ages, places, -1)[period], 2, 0)

        drawn = self.parameters[series]
        effects = np.concatenate([drawn[: len(system.effects)], np.zeros((1, drawn.shape[1]))])
        design = of_period(system.regression.design)
        terms = design.reshape(-1, design.shape[-1])
        summing = matrix(np.indices(terms.shape)[0], terms, 1, (len(terms), len(effects)))
        mean = np.exp(summing @ effects).reshape(*design.shape[:-1], -1)
        start_years, weighted = self._start
        mean *= of_period(weighted[self.model.rates[number]]) / self.exposed(
            series, start_years[period]
        )
        shape = drawn[-1] ** -2
        gammas = random.standard_gamma(shape + self.recorded(series, period))
        return np.asarray(gammas / (shape / mean + self.exposed(series, years)))

    def total_fertility(self, rates: Floats, years: Floats) -> Floats:
        """By the mother's region, then the nation, and by draw."""
        regions = self.account.regions
        own = rates.sum(axis=1).reshape(regions, -1, *rates.shape[2:]).sum(axis=1)
        women = self.exposed("births", years)[:: len(rates) // regions, 0]
        return np.asarray(self.account.step * _with_nation(own, women).sum(axis=1))

    def life_expectancy(self, period: int, rates: Floats, years: Floats, boys: Floats) -> Floats:
        """At birth, by region and then the nation, sex and draw, from a graduated life table.
        `boys` is their share in each sex, shaped for an array by sex, age and area."""
        account = self.account
        step = account.step
        opening, closing = (self.recorded("population", period + date) for date in (0, 1))
        growth = self._growth(period, opening, closing)
        starts = np.arange(account.ages) * step
        deaths = rates * years
        if step > 1:
            # A triangle's person-years take survivors to fall in a straight line, which over
            # several years they do not, in childhood or in old age.
            years = np.maximum(step * (opening + closing) / 2, years / 2)
        rates = _with_nation(np.where(years > 0, ratio(deaths, years), rates), years)
        if step > 1:
            rates = self._with_infants_apart(period, rates, years)
            starts = np.insert(starts, 1, 1)
        found = []
        for first in range(0, rates.shape[-1], _DRAWS_AT_ONCE):
            own = np.maximum(rates[..., first : first + _DRAWS_AT_ONCE], 1e-9).transpose(3, 1, 2, 0)
            table = graduated(own, starts, growth[None, :, starts // step], boys)
            found.append(single(table).expectancy[:, :, 0].T)
        return np.concatenate(found, axis=-1)

    def _with_infants_apart(self, period: int, rates: Floats, years: Floats) -> Floats:
        step = self.account.step
        exposure = _totalled(np.maximum(years[:, :, 0], step / 6))
        deaths = rates[:, :, 0] * exposure
        births = _totalled(self.newborn(period))
        infants = deaths * usual_infant_share(deaths, exposure, step)
        lived = infant_exposure(births, infants, deaths, exposure, step)
        first = np.stack([infants / lived, (deaths - infants) / (exposure - lived)], axis=2)
        return np.concatenate([first, rates[:, :, 1:]], axis=2)

    def _growth(self, period: int, opening: np.ndarray, closing: np.ndarray) -> Floats:
        """By sex, age and area."""
        step = self.account.step
        first = max(period + 1 - max(_YEARS_OF_GROWTH // step, 1), 0)
        early, before, after = (
            np.moveaxis(_totalled(stock.mean(axis=-1)), 0, -1)
            for stock in (self.recorded("population", first), opening, closing)
        )
        growth = growth_rates(before, after, step)
        growth[:, -1] = growth_rates(early[:, -1], after[:, -1], step * (period + 1.0 - first))
        return growth


def _totalled(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, values.sum(axis=0, keepdims=True)])


def _with_nation(rates: Floats, years: Floats) -> Floats:
    nation = np.average(rates, axis=0, weights=years + 1e-9, keepdims=True)
    return np.concatenate([rates, nation])
