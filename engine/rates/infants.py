"""The first year of life, which holds most of the deaths of any wider first age group."""

import numpy as np

from popaccounts.engine.arrays import Floats, ratio

# Andreev and Kingkade 2015: the death rates at which the line bends, and its height there.
_GIRLS = (0.0, 0.01724, 0.06891), (0.14903, 0.11359, 0.31411)
_BOYS = (0.0, 0.0230, 0.08307), (0.14929, 0.10335, 0.29915)


def years_lived_by_dying_infants(rate: Floats, male: Floats | float) -> Floats:
    return np.asarray(male * np.interp(rate, *_BOYS) + (1 - male) * np.interp(rate, *_GIRLS))


def usual_infant_share(deaths: Floats, exposure: Floats, step: int) -> Floats:
    """Of the first group's deaths. Where many children die, more do so after infancy."""
    return np.interp(step * ratio(deaths, exposure), [0.01, 0.15, 0.4], [0.82, 0.68, 0.52])


def infant_exposure(
    births: Floats, infant_deaths: Floats, deaths: Floats, exposure: Floats, step: int
) -> Floats:
    """The part of the first group's person-years that is lived before the first birthday.

    The births and deaths imply person-years for the whole group. Growth and migration make the
    true ones differ from those, the more so the older the children.
    """
    early = years_lived_by_dying_infants(ratio(infant_deaths, births), 0.5)
    first_year = births - (1 - early) * infant_deaths
    later = (step - 1) * (births - infant_deaths - 0.6 * (deaths - infant_deaths))
    difference = ratio(exposure, first_year + later)
    credible = (difference > 0.5) & (difference < 2) & (later > 0)
    found = first_year * difference ** (1 / step)
    return np.where(credible, np.minimum(found, 0.9 * exposure), exposure / step)
