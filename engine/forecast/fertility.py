"""The level of fertility, which returns from its latest value to the country's long-run one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.past import LONG_RUN_YEARS, RECENT_YEARS, Past, periods_in

PERSISTENCE = 0.9  # of a departure from the long-run level, from one year to the next
USUAL_SHOCK = 0.04  # of the log level, in a year
_REPLACEMENT = 2.1
_EVENTUAL = 1.7  # children a woman, which the long-run level itself approaches
_APPROACH = 0.98


@dataclass(frozen=True)
class FertilityLevel:
    """Logs of levels over the recent one. `since` is the age of the latest, in years."""

    latest: float = 0.0
    long_run: float = 0.0
    eventual: float = 0.0
    since: float = 0.0

    @classmethod
    def of(cls, past: Past) -> Self:
        past = past.last(LONG_RUN_YEARS)
        births = past.births.sum(axis=(1, 2, 3))
        if not births.all():
            return cls()
        levels = _levels(past)
        recent = levels[-len(past.last(RECENT_YEARS).ago) :].mean()
        # In a small country the latest level is partly chance.
        trust = USUAL_SHOCK**2 / (USUAL_SHOCK**2 + 1 / births[-1])
        latest = recent + trust * (levels[-1] - recent)
        long_run = eventual = levels.mean()
        if past.ages[-1] > 50 and past.births.shape[1] == 2:
            # A fall from above replacement is a transition, and is not undone.
            long_run = min(long_run, max(latest, _REPLACEMENT))
            eventual = _EVENTUAL
        logs = np.log(np.array([latest, long_run, eventual]) / recent)
        return cls(logs[0], logs[1], logs[2], past.ago[-1])

    def factor(self, ahead: float) -> float:
        """On the recent rates, so many years after the start."""
        years = self.since + ahead
        settled = self.eventual + (self.long_run - self.eventual) * _APPROACH**years
        return float(np.exp(settled + (self.latest - self.long_run) * PERSISTENCE**years))


def _levels(past: Past) -> Floats:
    """By period: total fertility, or with no ages the crude birth rate."""
    births = past.births.sum(axis=(1, 3))
    if not past.has_ages:
        return ratio(births.sum(axis=1), past.changes.start.sum(axis=(1, 2, 3)))
    return ratio(births, past.mean[:, 0].sum(axis=2)).sum(axis=1)


def squared_shocks(past: Past) -> float:
    """For each change between periods, the square of the log level's shock in a year, summed.

    Fertility moves in waves, so a change over five years says more than one over a single year.
    """
    births = past.births.sum(axis=(1, 2, 3))
    lag = min(periods_in(RECENT_YEARS, past.step), len(births) - 1)
    if not lag or not births.all():
        return USUAL_SHOCK**2 * (len(births) - 1)
    logs = np.log(_levels(past))
    squares = (logs[lag:] - logs[:-lag]) ** 2 - 1 / births[lag:] - 1 / births[:-lag]
    return float(max(squares.mean(), 0.0) / (lag * past.step) * (len(births) - 1))
