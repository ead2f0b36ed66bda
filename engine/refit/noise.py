"""How much real error a set of sources has, measured where no share can have caused it.

Shares only move people between cohorts, and between sexes where those are estimated. So a place's
residual over all ages is real error, and a residual over a wide band of ages nearly all is.
Arrays are on the grid of identities. A level is a variance for each person of `people`.
"""

import numpy as np

from popaccounts.engine.arrays import Floats

_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_BAND_YEARS = 20
_WITHIN_CHANCE = 4.0  # deviations, of an error that is already allowed for


def level_of_error(
    residual: Floats, people: Floats, chance: Floats, step: int, joined_sexes: bool
) -> Floats:
    axes = (1, 3) if joined_sexes else (3,)
    parts = (residual, people, chance)
    overall = _per_person(*(values.sum(axes, keepdims=True) for values in parts))
    # Error is rarely even over the ages: the old seldom migrate.
    cohorts = residual.shape[-1]
    band = np.arange(cohorts)[::-1] // max(_BAND_YEARS // step, 1)
    starts = np.flatnonzero(np.diff(band, prepend=-1))
    sums = (np.add.reduceat(values, starts, axis=-1) for values in parts)
    in_bands = np.repeat(_per_person(*sums), np.diff(starts, append=cohorts), axis=-1)
    return np.minimum(overall, in_bands)


def _per_person(residual: Floats, people: Floats, chance: Floats) -> Floats:
    """A place's own square may be small by chance, so the typical one is its floor."""
    own = np.maximum(residual**2 - _WITHIN_CHANCE**2 * chance, 0) / people
    typical = np.median(own[:, :, :-1], axis=(0, 1, 2), keepdims=True) / _MEDIAN_SQUARE
    return np.asarray(np.maximum(own, typical))
