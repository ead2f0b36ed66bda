"""The ways in which a nation departs from the standard, and a region from its nation.

Each shape is a column with a row for each sex and group. Its coefficient has a normal prior about
0, on the logit scale.
"""

from itertools import pairwise

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.mortality.groups import Groups

KANNISTO_FROM = 80
_NATIONAL_KNOTS = (0, 1, 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, KANNISTO_FROM)
_REGIONAL_KNOTS = (0, 10, 25, 45, 65, 85)
_SEX_GAP = 0.3  # the sexes differ less than nations do
# How much regions usually differ in level, slope, local bends and the gap between the sexes.
USUAL_SPREADS = np.array([0.12, 0.12, 0.06, 0.04])


def national_shapes(groups: Groups, sexes: int) -> Floats:
    """A linear spline, as in TOPALS (de Beer 2012), with no knot past `KANNISTO_FROM`. The columns
    are scaled so that their coefficients have a variance of 1."""
    age = groups.age
    columns = [
        np.ones(len(age)),
        1.5 * np.maximum(1 - age / KANNISTO_FROM, 0.0),
        0.015 * np.maximum(age - KANNISTO_FROM, 0.0),
        0.3 * _open_group(groups),
    ]
    for young, old in pairwise(_NATIONAL_KNOTS):
        columns.append((0.4 if young < 20 else 0.2) * np.interp(age, [young, old], [1, 0]))
    shared = np.column_stack(columns)
    return np.hstack([np.tile(shared, (sexes, 1)), _SEX_GAP * _between_sexes(shared, sexes)])


def regional_shapes(groups: Groups, sexes: int) -> tuple[Floats, Ints]:
    """The columns, and for each its kind: a position in `USUAL_SPREADS`."""
    age = groups.age
    level = np.ones(len(age))
    slope = (75 - np.clip(age, 25, 100)) / 50
    bends = [np.interp(age, _REGIONAL_KNOTS, knot) for knot in np.eye(len(_REGIONAL_KNOTS))]
    shared = np.column_stack([level, slope, *bends, 2 * _open_group(groups)])
    columns = np.hstack([np.tile(shared, (sexes, 1)), _between_sexes(shared[:, :2], sexes)])
    return columns, np.repeat(np.arange(4), [1, 1, len(bends) + 1, 2])


def _open_group(groups: Groups) -> Floats:
    """The rate of a wide open group also depends on the ages of those in it."""
    column = np.zeros(len(groups.age))
    column[-1] = np.interp(groups.open_age, [70, 100], [1.0, 0.1])
    return column


def _between_sexes(columns: Floats, sexes: int) -> Floats:
    return np.kron(np.array([[-1.0], [1.0]]) if sexes == 2 else np.zeros((1, 1)), columns)
