"""Which cohorts an assumption's age group speaks of."""

from functools import cache

import numpy as np

from popaccounts.engine.ages import schedules
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats, ratio, totals


@cache
def cohort_cover(lower: int, upper: int, timing: str, step: int, open_group: int) -> Floats:
    """By cohort, infants first, the share of its person-years that have ages from `lower` up to
    `upper`, at the period's `start`, its `end` or the `event`. Ages below 0 mean infants."""
    first_age = np.arange(-step, OLDEST)
    cohort = np.minimum(first_age // step + 1, open_group + 1)
    # The open group thins out with age. The others are taken to be even.
    weight = np.where(cohort > open_group, schedules.stationary()[np.maximum(first_age, 0)], 1.0)
    if upper <= 0:
        return 1.0 * (np.arange(open_group + 2) == 0)
    older = np.array([0 if timing == "start" else step])
    time = np.ones(1)
    if timing == "event":
        older = np.arange(step + 1)
        time = np.array([0.5, *[1.0] * (step - 1), 0.5])
    age = np.minimum(first_age[:, None] + older, OLDEST - 1)
    inside = (age >= lower) & (age < upper)
    alive = (age >= 0) | (timing == "start")
    lived = [totals(cohort, weight * (part @ time), open_group + 2) for part in (inside, alive)]
    return ratio(lived[0], lived[1])
