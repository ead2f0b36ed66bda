"""The simulated country's yearly rates by exact age.

They differ in form from the standard schedules on purpose: estimates that lean on those must be
tested against another truth. `urban` runs from 0 in the countryside to 1 in a city.
"""

import numpy as np

from popaccounts.engine.arrays import Floats

POINTS = 52  # a year; rates are constant within a week of age
AGES = 112  # rates beyond this age are those of its last week
EXACT_AGE = (np.arange(AGES * POINTS) + 0.5) / POINTS


def mortality(male: bool, urban: float) -> Floats:
    """Neonatal, later infant, accidental and senescent deaths, the last with a plateau."""
    age = EXACT_AGE
    infant = 0.16 * np.exp(-age / 0.02) + 0.006 * np.exp(-age / 0.3) + 0.0004 * np.exp(-age / 3)
    accidents = (0.0007 if male else 0.0002) * (1.3 - 0.6 * urban) * _hump(23, 0.25)
    slope = (0.095 if male else 0.112) - 0.008 * urban
    gompertz = (0.075 if male else 0.047) * np.exp(slope * (age - 80))
    return (1.2 if male else 1.0) * infant + 0.00008 + accidents + gompertz / (1 + gompertz / 1.5)


def fertility(urban: float) -> Floats:
    """Births for each woman, later and fewer in cities."""
    shape = _hump(26.5 + 4.5 * urban, 0.19 - 0.03 * urban) * (EXACT_AGE >= 15) * (EXACT_AGE < 50)
    return (2.0 - 0.4 * urban) * shape * POINTS / shape.sum()


def mobility(male: bool, urban: float) -> Floats:
    """Chances to move: with parents, to study, for work, on retiring and into care."""
    age = EXACT_AGE
    children = (0.045 + 0.03 * urban) / (1 + (age / 6) ** 2)
    students = (0.16 - 0.11 * urban) * _hump(19, 0.04)
    workers = (0.09 + 0.04 * urban) * _hump(26 if male else 24, 0.24)
    retiring = 0.02 * urban * _hump(65 if male else 62, 0.05)
    care = 0.02 / (1 + np.exp((85 - age) / 4))
    return 0.018 + children + students + workers + retiring + care


def appeal(urban: float) -> Floats:
    """The share of chances to move to such a region that are taken. Cities draw the young."""
    return 0.8 + 0.2 * (2 * urban - 1) * (2 * _hump(23, 0.25) - 1)


def emigration(male: bool) -> Floats:
    workers = (0.016 if male else 0.013) * _hump(29 if male else 27, 0.27)
    return 0.001 + 0.004 * np.exp(-EXACT_AGE / 9) + workers


def immigration(male: bool) -> Floats:
    """First arrivals at each age, in proportion."""
    workers = (1.1 if male else 1.0) * _hump(27 if male else 25, 0.27)
    return workers + (0.3 * np.exp(-EXACT_AGE / 12) + 0.05) / (1 + np.exp((EXACT_AGE - 70) / 5))


def _hump(peak: float, spread: float) -> Floats:
    return np.exp(-0.5 * (np.log(EXACT_AGE / peak) / spread) ** 2)
