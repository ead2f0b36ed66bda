"""Projection by survivorship: each cohort repeats the base period's account, in proportion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from popaccounts.engine.account import Account
from popaccounts.engine.flows import Floats, ratio
from popaccounts.engine.history import BORN
from popaccounts.engine.survivorship import row_totals

Cohort = tuple[str, int]  # sex, and age at the start of the period


@dataclass(frozen=True)
class Projected:
    """One cohort in one projected period, by region. `closing` is the sum of its survivors."""

    period: int
    sex: str
    age: int
    opening: Floats
    births: Floats
    deaths: Floats
    net_flows: Floats
    closing: Floats


@dataclass(frozen=True)
class Base:
    """The base period: transition accounts, and births by child's sex, region and mothers' cohort.

    `mothers` is the sex that gives birth. With no `BORN` account, infants join the only age group.
    """

    accounts: Mapping[Cohort, Account]
    births: Mapping[str, Floats]
    opening: Mapping[str, Floats]
    mothers: str

    @property
    def ages(self) -> int:
        return int(self.opening[self.mothers].shape[1])

    def fertility(self, sex: str) -> Floats:
        """Births for each woman at risk. A region with no such women takes the national rate."""
        closing = [self.accounts[self.mothers, age].closing for age in range(self.ages)]
        women = self.at_risk(self.opening[self.mothers], np.column_stack(closing))
        national = ratio(self.births[sex].sum(axis=0), women.sum(axis=0))
        return np.where(women > 0, ratio(self.births[sex], women), national)

    def at_risk(self, opening: Floats, closing: Floats) -> Floats:
        return (opening + closing) / 2 if self.ages > 1 else opening

    def survival(self, sex: str, age: int) -> float:
        """A cohort's national survival, or where it was empty that of the nearest cohort."""
        cohorts = [key for key in self.accounts if key[0] == sex]
        for key in sorted(cohorts, key=lambda key: abs(key[1] - age)):
            account = self.accounts[key]
            if (people := account.closing.sum() + account.deaths.sum()) > 0:
                return float(account.closing.sum() / people)
        return 1.0


def project(base: Base, stocks: Mapping[str, Floats], periods: int) -> Iterator[Projected]:
    """`stocks` are by sex, region and age group. Immigrants keep their base-period numbers."""
    fertility = {sex: base.fertility(sex) for sex in stocks}
    apart = (base.mothers, BORN) in base.accounts
    for period in range(periods):
        none = np.zeros(len(stocks[base.mothers]))
        women = [
            _survive(base, period, base.mothers, age, stocks[base.mothers][:, age], none)
            for age in range(base.ages)
        ]
        at_risk = base.at_risk(stocks[base.mothers], np.column_stack([w.closing for w in women]))
        later = {sex: np.zeros(stock.shape) for sex, stock in stocks.items()}
        for sex, age in base.accounts:
            born = (fertility[sex] * at_risk).sum(axis=1) if age == BORN or not apart else none
            cohort = _survive(
                base, period, sex, age, none if age == BORN else stocks[sex][:, age], born
            )
            later[sex][:, min(age + 1, base.ages - 1)] += cohort.closing
            yield cohort
        stocks = later


def _survive(
    base: Base, period: int, sex: str, age: int, opening: Floats, births: Floats
) -> Projected:
    account, start = base.accounts[sex, age], opening + births
    flows = account.migrants
    rows = row_totals(account)[: flows.regions]
    scale = np.append(ratio(start, rows), [1.0, 0.0])
    # The pool passes on what it takes in. If it sent nobody in the base period, nobody enters it.
    to_pool, from_pool = flows.destination == flows.pool, flows.origin == flows.pool
    entering = account.moved * scale[flows.origin] * to_pool
    scale[flows.pool] = ratio(entering.sum(), account.moved[from_pool].sum())
    factor = scale[flows.origin] * ~(to_pool & (scale[flows.pool] == 0))
    # People in a cell that was empty in the base period, or held back from the pool, stay put.
    staying = start * (rows <= 0) + flows.departures(entering) * (scale[flows.pool] == 0)
    survival = base.survival(sex, age) if staying.any() else 1.0
    own = scale[: flows.regions]
    closing = own * account.surviving_stayers + flows.arrivals(factor * flows.count)
    deaths = own * account.non_surviving_stayers + flows.arrivals(factor * account.non_surviving)
    deaths, closing = deaths + staying * (1 - survival), closing + staying * survival
    return Projected(
        period, sex, age, opening, births, deaths, flows.net(factor * account.moved), closing
    )
