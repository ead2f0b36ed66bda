"""The trend of mortality: one rate of change for each age, common to all regions and both sexes.

This is the common factor of Li and Lee 2005. What sets a region or a sex apart is held, so none
can drift away from the others.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.past import RECENT_YEARS, Past

# The prior: the log rate's change in a year, at these ages.
_USUAL_TREND = (0, 20, 70, 90, 110), (-0.025, -0.015, -0.015, -0.007, 0.0)
TREND_SPREAD = 0.008  # how far a country's trend is from that
YEARLY_SHOCK = 0.015  # of the level, which is a random walk about its trend
_PERSISTENCE = 0.98  # of a country's own trend, from one year to the next
_AGE_BANDWIDTH = 8.0


@dataclass(frozen=True)
class MortalityTrend:
    """By cohort. `since` are the years from the middle of the recent periods to the start."""

    usual: Floats
    own: Floats
    since: float

    @classmethod
    def of(cls, past: Past) -> Self:
        since = float(past.last(RECENT_YEARS).ago.mean())
        if not past.has_ages:  # ageing offsets progress, so a crude rate has no usual trend
            return cls(np.zeros(2), np.zeros(2), since)
        usual = np.interp(past.ages, *_USUAL_TREND)
        return cls(usual, _own_trend(past, usual), since)

    def factor(self, ahead: float) -> Floats:
        """On the recent rates, so many years after the start."""
        lasting = self.since + (_PERSISTENCE**ahead - 1) / np.log(_PERSISTENCE)
        return np.exp(self.usual * (self.since + ahead) + self.own * lasting)[:, None]


def _own_trend(past: Past, usual: Floats) -> Floats:
    """The departure from the usual trend: a Poisson regression on time, local in age, and shrunk
    by how little a short or thin history can tell."""
    deaths = past.changes.deaths.sum(axis=3)
    people = past.mean.sum(axis=3)
    time = -past.ago[:, None, None]
    near = np.exp(-0.5 * ((past.ages[:, None] - past.ages) / _AGE_BANDWIDTH) ** 2)
    own = np.zeros(len(usual))
    for _ in range(4):
        shape = people * np.exp((usual + own) * time)
        expected = shape * ratio(deaths.sum(axis=0), shape.sum(axis=0))
        centred = time - ratio((expected * time).sum(axis=0), expected.sum(axis=0))
        information = (expected * centred**2).sum(axis=(0, 1))
        score = (centred * (deaths - expected)).sum(axis=(0, 1)) + information * own
        chance = ratio(1.0, near @ information, np.inf) + YEARLY_SHOCK**2 / past.years
        trust = TREND_SPREAD**2 / (TREND_SPREAD**2 + chance)
        # Two periods cannot tell a trend from one bad winter.
        trust *= np.ptp(past.ago) ** 2 / (np.ptp(past.ago) ** 2 + RECENT_YEARS**2)
        own = trust * ratio(near @ score, near @ information)
    return own
