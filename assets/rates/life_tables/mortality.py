"""The death rates of every area's life table, for each run of pooled periods."""

from functools import cached_property

import numpy as np

from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.assets.rates.areas import Areas, pooled
from popaccounts.assets.rates.exposure import Exposed
from popaccounts.assets.rates.sources import counting, infant_deaths
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.engine.arrays import Floats, Mask, ratio
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.mortality.model import Mortality, fit_mortality
from popaccounts.engine.rates import decrements, life_table, rates
from popaccounts.engine.rates.decrements import Decrements
from popaccounts.engine.rates.infants import infant_exposure
from popaccounts.engine.rates.open_group import growth_rates

_YEARS_OF_GROWTH = 10  # the open group's ages are the work of many years' entrants


class AreaMortality:
    """Arrays are by first period, sex, age group and area. The groups begin at `starts`: those of
    the frame, with the first year of life apart where the formulas are graduated."""

    def __init__(self, accounts: AccountArrays, exposed: Exposed) -> None:
        options = accounts.study.life_table
        frame = accounts.axes.frame
        self.accounts = accounts
        self.areas = Areas.of(accounts.axes)
        self.regions = len(accounts.axes.regions)
        self.step = frame.step
        self.pool = options.pool
        self.is_graduated = options.formulas != "linear"
        self.has_deaths = bool(counting(accounts.study, "deaths"))
        self.is_modelled = options.death_rates == "model" and self.has_deaths
        self.starts = np.arange(0, frame.open_age + 1, frame.step)
        changes = accounts.changes
        self.stocks = np.concatenate([changes.start[:, :, 1:], rates.aged(changes.closing[-1:])])
        deaths = exposed.events["deaths"]
        exposure = exposed.exposure
        told: Mask = np.full(deaths[:, :, 0].shape, self.step == 1)
        if self.is_graduated and self.step > 1 and frame.open_age:
            # The accounts' person-years take survivors to fall in a straight line, which over
            # several years they do not, in childhood or in old age.
            mean = (self.stocks[:-1] + self.stocks[1:]) / 2
            exposure = self.step * rates.floored(mean, deaths / self.step)
            infants, told = infant_deaths(accounts, deaths[:, :, 0], exposure[:, :, 0])
            first = changes.start[:, :, 0], infants, deaths[:, :, 0], exposure[:, :, 0]
            exposure = _split_first(exposure, infant_exposure(*first, self.step))
            deaths = _split_first(deaths, infants)
            self.starts = np.insert(self.starts, 1, 1)
        self.deaths = self.summed(deaths)
        self.exposure = self.summed(exposure)
        self.tells_infants = self.summed(1.0 - np.min(told, axis=1, keepdims=True)) == 0

    def summed(self, values: Floats) -> Floats:
        return self.areas.totals(pooled(values, self.pool))

    @cached_property
    def model(self) -> Mortality:
        return fit_mortality(self.deaths, self.exposure, Groups.of_ages(self.starts), self.regions)

    @cached_property
    def observed(self) -> tuple[Floats, Mask]:
        """The rates as counted, and which of the regions' had to be borrowed."""
        exposure = self.exposure[..., : self.regions]
        open_rate = life_table.standard_open_rate(int(self.starts[-1]))
        found, borrowed = life_table.filled_rates(
            self.deaths[..., : self.regions], exposure, open_rate
        )
        return self.areas.with_groups(found, exposure), borrowed

    @property
    def rates(self) -> Floats:
        return self.model.rates if self.is_modelled else self.observed[0]

    def variance(self, gradient: Floats) -> Floats:
        """By period and area, that of a figure with this gradient in the log rates."""
        if self.is_modelled:
            return self.model.variance(gradient)
        return np.asarray((gradient**2 / np.maximum(self.deaths, 1.0)).sum(axis=(1, 2)))

    @cached_property
    def by_sex(self) -> Decrements:
        return self._decrements(self.rates, self._growth, share_of_boys(self.accounts.axes))

    @cached_property
    def in_frame(self) -> Decrements:
        """By the frame's own age groups."""
        is_split = self.starts[1] < self.step
        return self.by_sex.with_first_two_joined() if is_split else self.by_sex

    def of_both_sexes(self) -> tuple[Decrements, Floats]:
        """Their table, and each sex's share of the deaths in it."""
        people = self.exposure + 1e-9 * self.exposure[..., -1:] + 1e-30
        shares = people / people.sum(axis=1, keepdims=True)
        both, growth = ((shares * v).sum(axis=1, keepdims=True) for v in (self.rates, self._growth))
        return self._decrements(both, growth, 0.5), ratio(shares * self.rates, both)

    def _decrements(self, death_rates: Floats, growth: Floats, boys: Floats | float) -> Decrements:
        if self.is_graduated:
            return decrements.graduated(death_rates, self.starts, growth, boys)
        return decrements.linear(death_rates, self.step)

    @cached_property
    def _growth(self) -> Floats:
        stocks = self.areas.totals(self.stocks)
        growth = growth_rates(stocks[: -self.pool], stocks[self.pool :], self.pool * self.step)
        last = np.arange(self.pool, len(stocks))
        first = np.maximum(last - max(self.pool, _YEARS_OF_GROWTH // self.step), 0)
        years = float(self.step) * (last - first)[:, None, None]
        growth[:, :, -1] = growth_rates(stocks[first, :, -1], stocks[last, :, -1], years)
        return growth[:, :, self.starts // self.step]


def share_of_boys(axes: Axes) -> Floats:
    """In each sex of the stocks, shaped for an array by sex, age and area."""
    return np.array([{"female": 0.0, "male": 1.0}.get(s, 0.5) for s in axes.sexes])[:, None, None]


def _split_first(values: Floats, infants: Floats) -> Floats:
    split = np.concatenate([infants[:, :, None], values], axis=2)
    split[:, :, 1] = np.maximum(split[:, :, 1] - infants, 0.0)
    return split
