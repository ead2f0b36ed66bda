"""The age groups or cohorts whose death rates are modelled, and the standard that shapes them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logit

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, Ints, totals


@dataclass(frozen=True)
class Groups:
    """A rate is `ceiling` x the logistic of a curve over `age`, the middle of each group. So a
    straight line is Kannisto's law. `standard` is the curve of the standard schedule.

    The last group is open, and begins at `open_age`.
    """

    age: Floats
    standard: Floats
    ceiling: float
    open_age: int

    @classmethod
    def of_ages(cls, starts: Ints) -> Self:
        """For deaths over person-years, in groups that begin at these exact ages."""
        lived = schedules.stationary()
        alive = schedules.survivors(starts.astype(float))
        years = np.add.reduceat(lived, starts)
        rates = -np.diff(alive, append=0.0) / years
        age = np.append((starts[:-1] + starts[1:]) / 2, starts[-1] + 1 / rates[-1])
        age[0] = 0.0  # children die at the very start of their group
        return cls(age, logit(rates), 1.0, int(starts[-1]))

    @classmethod
    def of_cohorts(cls, step: int, open_group: int) -> Self:
        """For a period's deaths over the mean of a cohort's two stocks, infants first."""
        first_age = np.arange(-step, schedules.OLDEST) + 0.5
        cohort = np.minimum(first_age // step + 1, open_group + 1).astype(int)
        start = totals(cohort, schedules.survivors(first_age), open_group + 2)
        end = totals(cohort, schedules.survivors(first_age + step), open_group + 2)
        rates = 2 * (start - end) / (start + end)
        ceiling = 2 * float(np.tanh(step / 2))  # a force of mortality of 1, all period
        age = step * np.arange(open_group + 2.0)
        age[-1] = cls.of_ages(np.array([0, step * open_group])).age[-1] + step / 2
        return cls(age, logit(np.minimum(rates / ceiling, 0.999)), ceiling, step * open_group)
