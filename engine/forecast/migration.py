"""The level of net migration at all ages, in the nation and in each region beside it.

Levels are gains for each person in a year. The latest returns to the long-run one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.past import Past

NATIONAL_PERSISTENCE = 0.7  # of a departure from the long-run level, from one year to the next
REGIONAL_PERSISTENCE = 0.9
_ADVANTAGE_PERSISTENCE = 0.9  # of a region's long-run gain over the nation's
_LASTING = 0.003  # the most of that which does not fade
_LATEST_HALF_LIFE = 2.0  # years
_ADVANTAGE_SPREAD = 0.01
MOVES_A_YEAR = 0.1  # in and out for each person, which sets the chance in a net flow


@dataclass(frozen=True)
class MigrationLevels:
    """`nation` is by period, and `regions`, less the nation's, by period and region. `years` are
    the person-years behind each of those."""

    nation: Floats
    regions: Floats
    years: Floats
    ago: Floats

    @classmethod
    def of(cls, past: Past) -> Self:
        gains = past.net_migration.sum(axis=(1, 2))
        years = past.step * past.mean[:, :, 1:].sum(axis=(1, 2))
        nation = ratio(gains.sum(axis=1), years.sum(axis=1))
        return cls(nation, ratio(gains - nation[:, None] * years, years), years, past.ago)

    def national_change(self, ahead: float) -> float:
        """From the long-run level, so many years after the start."""
        departure = self._latest @ self.nation - self.nation.mean()
        return float(departure * NATIONAL_PERSISTENCE ** (self.ago[-1] + ahead))

    def regional_changes(self, ahead: float) -> Floats:
        """The same by region. A small area's advantage is partly chance, so it is shrunk. A large
        advantage is a boom or a closure, and fades."""
        years = self.ago[-1] + ahead
        size = self.years.mean(axis=0)
        gains = self.regions * self.years
        long_run = ratio(gains.mean(axis=0), size)
        departure = (ratio(self._latest @ gains, size) - long_run) * REGIONAL_PERSISTENCE**years
        spread = _ADVANTAGE_SPREAD**2 * self.years.sum(axis=0)
        trust = spread / (spread + MOVES_A_YEAR)
        lasting = _LASTING * np.tanh(long_run / _LASTING)
        passing = (long_run - lasting + departure) * _ADVANTAGE_PERSISTENCE**years
        return np.asarray(trust * (lasting + passing) - long_run)

    @property
    def _latest(self) -> Floats:
        weights = 0.5 ** (self.ago / _LATEST_HALF_LIFE)
        return np.asarray(weights / weights.sum())


def mobility(ages: Floats, people: Floats) -> Floats:
    """By cohort, how a change of level falls: 1 on average over `people`, and 0 in the very old."""
    if len(ages) == 2:
        return np.array([[0.0], [1.0]])
    shape = schedules.mobility(ages) * np.interp(ages, [70, 95], [1, 0])
    shape[0] /= 2  # infants are there for half the period
    by_cohort = people.sum(axis=(0, 2))
    return (shape * ratio(by_cohort[1:].sum(), by_cohort @ shape))[:, None]
