"""All that a forecast may know: the accounts of some periods before it starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.projection.base import Base
from popaccounts.engine.rates.rates import Changes, dying

RECENT_YEARS = 5  # give the ages and the regions of births and deaths
LONG_RUN_YEARS = 15  # give the levels that fertility and migration return to
TREND_YEARS = 30  # give the trend of mortality
_SETTLED_AGE = 60


@dataclass(frozen=True)
class Past:
    """Arrays are by (period, sex, cohort, region), as in `Base`. `ago` are the years from the
    middle of each period to the forecast's start, the latest last."""

    changes: Changes
    births: Floats
    died_on_arrival: Floats
    ago: Floats
    step: int
    moves: bool
    states: int = 1

    @cached_property
    def ages(self) -> Floats:
        """Each cohort's, half-way through a period."""
        return self.step * np.arange(float(self.births.shape[2]))

    @property
    def has_ages(self) -> bool:
        return len(self.ages) > 2

    @property
    def years(self) -> int:
        return self.step * len(self.ago)

    @property
    def mean(self) -> Floats:
        return (self.changes.start + self.changes.closing) / 2

    @property
    def net_migration(self) -> Floats:
        """All change but births, deaths and changes of state, whether or not a flow explains it."""
        changes = self.changes
        changed = changes.changed_in - changes.changed_out
        return changes.closing - changes.start + changes.deaths - changed

    def last(self, years: int) -> Self:
        kept = slice(-periods_in(years, self.step), None)
        return replace(
            self,
            changes=self.changes.map(lambda values: values[kept]),
            births=self.births[kept],
            died_on_arrival=self.died_on_arrival[kept],
            ago=self.ago[kept],
        )

    def base(self, pairs: sparse.csr_array | None = None) -> Base:
        if pairs is None:
            pairs = sparse.csr_array((self.births[0].size, self.births.shape[3]))
        changes = self.changes.map(lambda values: values.sum(axis=0))
        died = self.died_on_arrival.sum(axis=0)
        births = self.births.sum(axis=0)
        return Base(changes, births, pairs, died, len(self.ago), self.moves, self.states)

    def with_inferred_births(self) -> Self:
        """The children found at the end of a period, to mothers of the standard ages."""
        changes = self.changes
        start = changes.start.copy()
        born = changes.closing + changes.deaths + changes.departures - changes.arrivals
        start[:, :, 0] = np.maximum(born[:, :, 0], 0.0)
        mothers = (self.mean[:, :1] + 1e-9) * (schedules.fertility(self.ages) + 1e-9)[:, None]
        mothers[:, :, 0] = 0.0
        births = start[:, :, :1] * mothers / mothers.sum(axis=2, keepdims=True)
        return replace(self, changes=replace(changes, start=start), births=births)

    def with_inferred_deaths(self) -> Self:
        """The nation's unexplained losses in old age, and the standard's deaths before it."""
        changes = self.changes
        cohorts = Groups.of_cohorts(self.step, len(self.ages) - 2)
        standard = dying(cohorts.ceiling * expit(cohorts.standard))[:, None]
        lost = changes.start + changes.arrivals - changes.departures - changes.closing
        national = ratio(lost.sum(axis=3, keepdims=True), changes.start.sum(axis=3, keepdims=True))
        old = (self.ages >= min(_SETTLED_AGE, self.ages[-1]))[:, None]
        share = np.where(old, np.clip(national, 0.0, 1.0), standard)
        return replace(self, changes=replace(changes, deaths=share * changes.start))


def periods_in(years: int, step: int) -> int:
    return max(years // step, 1)
