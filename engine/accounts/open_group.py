"""Who has just entered an open age group, for a back-cast from a count that does not say."""

import numpy as np

from popaccounts.engine.arrays import Floats, ratio

_YEARLY_GROWTH = 0.02  # its standard deviation before any deaths are seen
_PERIOD_NOISE = 0.03  # of old people's deaths beyond chance, as from a hard winter
_DEATHS_OF_A_FIRM_SHARE = 20.0


def growth(deaths: Floats, step: int) -> Floats:
    """Each region's factor of growth over a period, from the group's deaths by period and region.

    At steady death rates the group grows as its deaths do. A region leans on the nation's trend.
    """
    national = _trend(deaths.sum(axis=1, keepdims=True), step, 0.0)
    return np.exp(step * _trend(deaths, step, national))


def _trend(deaths: Floats, step: int, prior: Floats | float) -> Floats:
    years = step * (np.arange(len(deaths)) - (len(deaths) - 1) / 2)
    precision = 1 / (1 / (deaths.mean(axis=0) + 0.5) + _PERIOD_NOISE**2)
    evidence = precision * (years[:, None] * np.log(deaths + 0.5)).sum(axis=0)
    whole = precision * (years**2).sum() + _YEARLY_GROWTH**-2
    return np.asarray((evidence + prior * _YEARLY_GROWTH**-2) / whole)


def entrants_share(stock: Floats, losses: Floats, growth: Floats) -> Floats:
    """Entrants make up for the `losses` of those already in the group, and for its growth."""
    national = max(float(ratio(losses.sum(), stock.sum())), 0.0)
    people = ratio(_DEATHS_OF_A_FIRM_SHARE, national, 1.0)
    replacing = (losses + national * people) / (stock + people)
    return np.clip(replacing + 1 - 1 / growth, 0.0, 1.0)
