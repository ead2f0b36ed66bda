"""Death rates in three layers: the nation's smooth curve, a region's departure from it, and the
cell's own deaths.

Arrays are by (period, sex, group, area). Each period is fitted alone.
"""

from dataclasses import dataclass

import numpy as np

from popaccounts.engine.arrays import Floats, Mask, ratio
from popaccounts.engine.mortality.curves import Curves
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.mortality.shapes import USUAL_SPREADS, national_shapes, regional_shapes

ENOUGH_DEATHS = 100.0  # chance then moves a rate by a tenth, as much as a year of age does
RISING_FROM = 60
_NATIONAL_STEPS = 20
_REGIONAL_STEPS = 12
_USUAL_WEIGHT = 2.0  # the usual spreads count as much as this many regions known exactly


@dataclass(frozen=True)
class Mortality:
    """`own` is the weight that each cell's observed rate has in `rates`."""

    rates: Floats
    own: Floats
    _chance: Floats  # the variance that its own deaths give each log rate
    _nation: Curves
    _areas: Curves

    def variance(self, gradient: Floats) -> Floats:
        """By period and area, that of a figure with this gradient in the log rates.

        It is the curves' error, and the part of the cells' own chance that no curve follows.
        """
        whole = _by_area(gradient)
        kept = whole * _by_area(self.own)
        chance = (gradient**2 * self._chance).sum(axis=(1, 2))
        return self._of_curves(whole) + np.maximum(chance - self._of_curves(kept), 0.0)

    def _of_curves(self, gradient: Floats) -> Floats:
        regional, in_nation = self._areas.error(gradient * (1 - self._areas.share))
        return regional + self._nation.error(in_nation)[0]


def fit_mortality(
    deaths: Floats,
    at_risk: Floats,
    groups: Groups,
    regions: int | None = None,
    enough: float = ENOUGH_DEATHS,
) -> Mortality:
    """The first `regions` areas make up the nation, and any others are sums of them. A cell with
    `enough` deaths keeps its observed rate."""
    sexes = deaths.shape[1]
    died = _by_area(deaths * (at_risk > 0))
    most = _by_area(at_risk) * groups.ceiling
    nation = Curves(
        died[:, :regions].sum(axis=1, keepdims=True),
        most[:, :regions].sum(axis=1, keepdims=True),
        np.tile(groups.standard, sexes),
        national_shapes(groups, sexes),
    )
    for _ in range(_NATIONAL_STEPS):
        nation.improve(np.ones(1))
    areas = _fit_areas(died, most, nation, groups, regions)
    smooth = groups.ceiling * areas.share.transpose(0, 2, 1).reshape(deaths.shape)
    # Deaths far beyond what the curve expects are evidence too.
    evidence = np.maximum(smooth * at_risk, deaths - 3 * np.sqrt(deaths)) * (at_risk > 0)
    own = np.minimum(evidence / enough, np.where(deaths > 0, 1.0, 0.9))
    rates = own * ratio(deaths, at_risk) + (1 - own) * smooth
    old = groups.age >= RISING_FROM
    rates[:, :, old] = rising(rates[:, :, old], own[:, :, old] == 1)
    return Mortality(rates, own, ratio(own**2, rates * at_risk), nation, areas)


def _fit_areas(
    deaths: Floats, most: Floats, nation: Curves, groups: Groups, regions: int | None
) -> Curves:
    """Empirical Bayes: how much regions truly differ is estimated along with their curves."""
    shapes, kind = regional_shapes(groups, deaths.shape[2] // len(groups.age))
    areas = Curves(deaths, most, nation.logit, shapes)
    expected = (most * nation.share).sum(axis=2, keepdims=True)
    # The more of the nation an area is, the less it can differ from it.
    room = np.maximum(1 - ratio(expected, expected[:, :regions].sum(axis=1, keepdims=True)), 1e-9)
    alike = 1.0 * (kind[:, None] == kind)
    usual = USUAL_SPREADS[kind] ** 2
    spread = usual
    for _ in range(_REGIONAL_STEPS):
        prior = room * spread
        areas.improve(prior)
        learnt = 1 - np.diagonal(areas.covariance, axis1=2, axis2=3) / prior
        squares = (areas.coefficients**2 / room)[:, :regions].sum(axis=1, keepdims=True) @ alike
        known = learnt[:, :regions].sum(axis=1, keepdims=True) @ alike
        spread = (squares + _USUAL_WEIGHT * usual) / (known + _USUAL_WEIGHT)
    return areas


def rising(rates: Floats, fixed: Mask) -> Floats:
    """Rates that do not fall along their last axis but one, except between `fixed` cells."""

    def highest_before(values: Floats) -> Floats:
        return np.maximum.accumulate(values, axis=-2)

    def lowest_after(values: Floats) -> Floats:
        return np.flip(np.minimum.accumulate(np.flip(values, -2), axis=-2), -2)

    floor = highest_before(np.where(fixed, rates, 0.0))
    roof = lowest_after(np.where(fixed, rates, np.inf))
    between = np.maximum(np.minimum(rates, roof), np.minimum(floor, roof))
    return np.where(fixed, rates, (highest_before(between) + lowest_after(between)) / 2)


def _by_area(values: Floats) -> Floats:
    """By period, area and cell."""
    return np.ascontiguousarray(values.reshape(len(values), -1, values.shape[3]).transpose(0, 2, 1))
