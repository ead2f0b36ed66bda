"""Death rates by single year within an open age group, from the model of the groups below it."""

import numpy as np
from scipy.special import expit, logit

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.mortality.model import fit_mortality

_SLOPES = 0.06, 0.16  # of the logit, for a year of age: no population is known outside these


def rates_in_open_group(deaths: Floats, lived: Floats, starts: Ints) -> Floats:
    """Kannisto's law through the last closed group's rate, at the slope that gives the open one's.

    `deaths` and the person-years `lived` are by region and single year of age from 0. The deaths
    are known only in groups that begin at `starts`.
    """
    groups = Groups.of_ages(starts)
    died, exposure = (np.add.reduceat(v, starts, axis=1).T[None, None] for v in (deaths, lived))
    below, within = fit_mortality(died, exposure, groups).rates[0, 0, -2:, :, None]
    people = lived[:, starts[-1] :] + 1e-30
    years = np.arange(starts[-1], lived.shape[1]) + 0.5 - groups.age[-2]
    first = logit(np.minimum(below, 0.9))
    slope = np.full(first.shape, np.mean(_SLOPES))
    for change in np.ptp(_SLOPES) / 2 ** np.arange(2, 20):
        excess = ((expit(first + slope * years) - within) * people).sum(axis=1, keepdims=True)
        slope -= change * np.sign(excess)
    return np.asarray(expit(first + slope * years))
