"""A cohort through all its periods: stocks rolled forward, tied to later counts, or back-cast.

Ages here are positions in the frame: 0 is the first age group, and `BORN` is born in the period.
Dates are positions too: period k runs from date k to date k + 1.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from popaccounts.engine.accounts import all_age, open_group, transition
from popaccounts.engine.accounts.account import Account, deficit, movement_account
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.flows import Flows

BORN = -1
SHORTFALL_SHARE = 0.05
Stocks = dict[int, Floats]  # by age


@dataclass(frozen=True)
class Events:
    """What the sources count for one cohort in one period. Infants may come by mother's cohort.

    Other changes lie outside its account: the `gained` join those who start it, and the `lost`
    leave those who close it. So neither can make a count of the account negative.
    """

    period: int
    age: int
    births: Floats
    deaths: Floats
    migrants: Flows
    mother_age: int | None = None
    gained: Floats | float = 0.0
    lost: Floats | float = 0.0

    def kept(self, account: Account) -> Floats:
        """The cohort's closing stock."""
        return np.maximum(account.closing - self.lost, 0.0)


@dataclass(frozen=True)
class Estimate:
    """`closing` is the stock that the account must meet: None where it is only rolled forward."""

    events: Events
    account: Account
    opening: Floats
    closing: Floats | None


@dataclass(frozen=True)
class Model:
    kind: Literal["transition", "movement"]
    step: int
    open_group: int
    equations: all_age.Equations = "1977"
    shortfall_limit: float = 10.0
    stationary_open_group: bool = False  # in a back-cast
    linear: bool = True  # whether migrants die by equation 15 even at the highest rates

    def older(self, age: int) -> int:
        return min(age + 1, self.open_group)

    def accounts(self, cohorts: Sequence[Events], opening: Stocks) -> list[Account]:
        """The accounts of one period, with any negative opening stock taken as empty."""
        starts = [np.maximum(opening.get(c.age, 0.0), 0.0) + c.births + c.gained for c in cohorts]
        pairs = zip(cohorts, self._from_starts(cohorts, starts), strict=True)
        return [
            replace(a, shortfall=a.shortfall + deficit(a.closing - c.lost)) if np.any(c.lost) else a
            for c, a in pairs
        ]

    def _from_starts(self, cohorts: Sequence[Events], starts: Sequence[Floats]) -> list[Account]:
        pairs = zip(cohorts, starts, strict=True)
        if self.kind == "movement":
            return [movement_account(start, c.deaths, c.migrants) for c, start in pairs]
        if self.open_group > 0:
            return [
                transition.estimate(start, c.deaths, c.migrants, self.linear) for c, start in pairs
            ]
        born, alive = cohorts
        deaths = born.deaths + alive.deaths
        existing, infants = all_age.estimate(
            starts[1], starts[0], deaths, alive.migrants, born.migrants, self.equations
        )
        return [infants, existing]


@dataclass(eq=False)
class Contradiction(Exception):
    """More people left a region or died than can have been there, by too many to be a slip."""

    events: Events
    account: Account
    region: int
    limit: float


@dataclass
class History:
    """Cohorts that end in one age group, with their events in order of period and age.

    `counted` holds the observed stocks by date, and by age within it. The open group may come in
    two parts, the second at `open_group` + 1, where the count tells its entrants from the rest.
    """

    model: Model
    events: Sequence[Events]
    counted: Mapping[int, Stocks]
    split_open: Collection[int] = ()
    _stocks: dict[int, Stocks] = field(init=False, default_factory=dict)

    def estimates(self) -> Iterator[Estimate]:
        self._fill_stocks()
        largest: Stocks = {}
        for period in sorted({events.period for events in self.events}):
            cohorts = self._cohorts(period)
            opening = self._stocks.get(period, {})
            if period in self.counted or not largest:
                largest = opening
            accounts = self.model.accounts(cohorts, opening)
            closings: Sequence[Floats | None] = [None] * len(cohorts)
            if period < max(self.counted, default=0):
                closings = self._shares(cohorts, accounts, period + 1)
            else:
                self._stocks[period + 1] = self._older(
                    cohorts, list(map(Events.kept, cohorts, accounts))
                )
            sizes = [
                np.maximum(largest.get(c.age, 0.0), a.start + a.migrants.arrivals())
                for c, a in zip(cohorts, accounts, strict=True)
            ]
            for cohort, account, closing, size in zip(
                cohorts, accounts, closings, sizes, strict=True
            ):
                self._refuse_contradiction(cohort, account, size)
                stock = opening.get(cohort.age, np.zeros(len(account.start)))
                yield Estimate(cohort, account, stock, closing)
            # Errors pile up while a cohort is rolled on, so judge them against its earlier size.
            largest = self._older(cohorts, sizes)
            if self.model.open_group in largest:
                entering = [s for c, s in zip(cohorts, sizes, strict=True) if self._is_last(c)]
                largest[self.model.open_group] = np.max(entering, axis=0)

    def _is_last(self, cohort: Events) -> bool:
        return self.model.older(cohort.age) == self.model.open_group

    def _refuse_contradiction(self, cohort: Events, account: Account, size: Floats) -> None:
        limit = self.model.shortfall_limit + SHORTFALL_SHARE * size
        region = int(np.argmax(account.shortfall - limit))
        if account.shortfall[region] > limit[region]:
            raise Contradiction(cohort, account, region, float(limit[region]))

    def _cohorts(self, period: int) -> list[Events]:
        return [events for events in self.events if events.period == period]

    def _older(self, cohorts: Sequence[Events], values: Sequence[Floats]) -> Stocks:
        """Sum the cohorts' values by their age group at the end of the period."""
        stocks: Stocks = {}
        for cohort, value in zip(cohorts, values, strict=True):
            age = self.model.older(cohort.age)
            stocks[age] = stocks.get(age, 0.0) + value
        return stocks

    def _fill_stocks(self) -> None:
        last = self.model.open_group
        for date, stocks in self.counted.items():
            self._stocks[date] = {age: stock for age, stock in stocks.items() if age <= last}
            if last + 1 in stocks:
                self._stocks[date][last] = stocks[last] + stocks[last + 1]
        dates = sorted(self.counted)
        for period in reversed(range(min(dates, default=0))):
            self._stocks[period] = self._back_cast(period)
        for first, second in itertools.pairwise(dates):
            if second - first > 1:
                self._spread_error(first, second)

    def _shares(
        self, cohorts: Sequence[Events], accounts: Sequence[Account], date: int
    ) -> list[Floats]:
        """Each cohort's part of the stock at `date`: pro rata where several end in one group."""
        ages = [self.model.older(cohort.age) for cohort in cohorts]
        stocks = self._stocks[date]
        if date in self.split_open:
            ages = [cohort.age + 1 for cohort in cohorts]
            stocks = self.counted[date]
        return _pro_rata(ages, stocks, list(zip(cohorts, accounts, strict=True)))

    def _spread_error(self, first: int, second: int) -> None:
        """Roll forward from one count to the next, then spread the error evenly over the time
        that each cohort lived between them."""
        rolled = {first: self._stocks[first]}
        accounts = {}
        for period in range(first, second):
            cohorts = self._cohorts(period)
            opening = rolled[period]
            accounts[period] = self.model.accounts(cohorts, opening)
            # Deficits are carried, not floored: the later count is what corrects them.
            closings = [
                a.implied_closing - c.lost + np.minimum(opening.get(c.age, 0.0), 0.0)
                for c, a in zip(cohorts, accounts[period], strict=True)
            ]
            rolled[period + 1] = self._older(cohorts, closings)
        error: Stocks = {
            age: self._stocks[second][age] - stock for age, stock in rolled[second].items()
        }
        for period in range(second - 1, first, -1):
            alive = [
                (cohort, account)
                for cohort, account in zip(self._cohorts(period), accounts[period], strict=True)
                if cohort.age != BORN
            ]
            ages = [self.model.older(cohort.age) for cohort, _ in alive]
            parts = _pro_rata(ages, error, alive)
            if period + 1 == second and second in self.split_open:
                # The count tells the open group's two cohorts apart, so each has its own error.
                own = {c.age: closing for c, closing in zip(cohorts, closings, strict=True)}
                parts = [self.counted[second][c.age + 1] - own[c.age] for c, _ in alive]
            error = {}
            for (cohort, _), part in zip(alive, parts, strict=True):
                lived: float = period - first
                if cohort.age < self.model.open_group:
                    lived = min(lived, cohort.age + 0.5)
                error[cohort.age] = part * lived / (lived + 1)
            self._stocks[period] = {
                age: np.maximum(rolled[period][age] + part, 0.0) for age, part in error.items()
            }

    def _back_cast(self, period: int) -> Stocks:
        cohorts = self._cohorts(period)
        model = self.model
        if not cohorts:
            return {}
        closing = self._stocks[period + 1]
        if model.open_group == 0:
            opening = closing[0]
            for _ in range(20):
                accounts = model.accounts(cohorts, {0: opening})
                implied = sum(
                    a.implied_closing - c.lost for a, c in zip(accounts, cohorts, strict=True)
                )
                opening = np.maximum(opening + closing[0] - implied, 0.0)
            return {0: opening}
        if period + 1 in self.split_open:
            closing = self.counted[period + 1]
        elif cohorts[-1].age == model.open_group:
            closing = closing | self._split_open_group(cohorts[-1], closing[model.open_group])
        stocks = {}
        for cohort in cohorts:
            if cohort.age == BORN:
                continue
            stock = closing[cohort.age + 1] + cohort.lost
            if model.kind == "movement":
                start = stock + cohort.deaths - cohort.migrants.net()
            else:
                start = transition.estimate_from_closing(
                    stock, cohort.deaths, cohort.migrants, linear=model.linear
                ).start
            stocks[cohort.age] = np.maximum(start - cohort.gained, 0.0)
        return stocks

    def _split_open_group(self, oldest: Events, stock: Floats) -> Stocks:
        """Tell the open group's entrants from the rest."""
        if self.model.stationary_open_group:
            share: Floats = np.minimum(ratio(oldest.deaths.sum(), stock.sum()), 1.0)
        else:
            deaths = np.array([events.deaths for events in self.events if events.age == oldest.age])
            growth = open_group.growth(deaths, self.model.step)
            share = open_group.entrants_share(stock, oldest.deaths - oldest.migrants.net(), growth)
        return {oldest.age: stock * share, oldest.age + 1: stock * (1 - share)}


def _pro_rata(
    ages: Sequence[int], stocks: Stocks, accounts: Sequence[tuple[Events, Account]]
) -> list[Floats]:
    """Share each stock between the accounts that end at its age, by their own closing stocks."""
    # The tiny terms decide only where every one of them closes empty.
    weights = [c.kept(a) + 1e-20 * (a.start + a.migrants.arrivals()) for c, a in accounts]
    weights = [weight + 1e-40 * (ages.index(ages[k]) == k) for k, weight in enumerate(weights)]
    sums: Stocks = {}
    for age, weight in zip(ages, weights, strict=True):
        sums[age] = sums.get(age, 0.0) + weight
    shares = [weight / sums[age] for age, weight in zip(ages, weights, strict=True)]
    return [stocks[age] * np.where(s < 1e-15, 0.0, s) for age, s in zip(ages, shares, strict=True)]
