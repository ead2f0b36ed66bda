"""From death rates to who survives each age group, and the years that are lived in it.

Arrays end in the axes (age, area). `starts` are the groups' first exact ages, and the last is open.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, ratio
from popaccounts.engine.rates.infants import years_lived_by_dying_infants
from popaccounts.engine.rates.open_group import open_expectancy

_SLOPES = -0.4, 0.15  # of the log rate, for a year of age: in early childhood, and at its steepest
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True)
class Decrements:
    """For one person who enters each group."""

    surviving: Floats
    lived: Floats

    def __getitem__(self, cells: Any) -> Self:
        return type(self)(self.surviving[cells], self.lived[cells])

    @property
    def rates(self) -> Floats:
        return (1 - self.surviving) / self.lived

    def with_first_two_joined(self) -> Self:
        surviving = self.surviving[..., 1:, :].copy()
        lived = self.lived[..., 1:, :].copy()
        first = self[..., 0, :]
        surviving[..., 0, :] *= first.surviving
        lived[..., 0, :] = first.lived + first.surviving * lived[..., 0, :]
        return type(self)(surviving, lived)


def linear(rates: Floats, step: int) -> Decrements:
    """Rogers' form, or the exponential where that would kill more than everyone."""
    hazard = step * rates
    surviving = np.where(hazard > 2, np.exp(-hazard), (2 - hazard) / (2 + hazard))
    lived = np.where(hazard > 2, ratio(1 - surviving, rates), step * (1 + surviving) / 2)
    surviving[..., -1, :] = 0.0
    lived[..., -1, :] = 1 / rates[..., -1, :]
    return Decrements(surviving, lived)


def graduated(rates: Floats, starts: Ints, growth: Floats, male: Floats | float) -> Decrements:
    """Within a group, the force of mortality changes as it does between the neighbouring ones.

    `growth` is each group's yearly rate of increase. A growing group is younger than the life
    table's, so its observed rate is corrected. `male` is the share of boys among infants.
    """
    width = np.diff(starts)[:, None]
    slope = _slopes(rates[..., :-1, :], starts)
    closed = rates[..., :-1, :] * np.exp(growth[..., :-1, :] * slope * width**2 / 12)
    hazard = _cumulative_hazard(closed * width, slope * width)
    surviving = np.zeros(rates.shape)
    lived = np.zeros(rates.shape)
    surviving[..., :-1, :] = np.exp(-hazard)
    lived[..., :-1, :] = np.where(closed > 0, ratio(-np.expm1(-hazard), closed), width)
    if starts[1] == 1:
        infants = rates[..., :1, :]
        early = years_lived_by_dying_infants(infants, male)
        infants = infants * np.exp(growth[..., :1, :] * (early - 0.5))
        dying = np.minimum(infants / (1 + (1 - early) * infants), 1.0)
        surviving[..., :1, :] = 1 - dying
        lived[..., :1, :] = 1 - (1 - early) * dying
    lived[..., -1, :] = open_expectancy(rates[..., -1, :], growth[..., -1, :])
    return Decrements(surviving, lived)


def _slopes(rates: Floats, starts: Ints) -> Floats:
    if rates.shape[-2] < 2:
        return np.zeros(rates.shape)
    middle = (starts[:-1] + starts[1:]) / 2
    return np.clip(np.gradient(np.log(np.maximum(rates, 1e-9)), middle, axis=-2), *_SLOPES)


def _cumulative_hazard(even: Floats, rise: Floats) -> Floats:
    """The hazard at which deaths over years lived are as observed, if its log goes up by `rise`
    across the group. With no rise it is `even`."""
    times = (_POINTS + 1) / 2
    rise = np.where(np.abs(rise) < 1e-9, 1e-9, rise)
    passed = [np.expm1(rise * time) / np.expm1(rise) for time in times]
    hazard = even
    for _ in range(4):
        capped = np.minimum(hazard, 10.0)  # beyond this nobody is left to weigh
        sloping = sum(w * np.exp(-capped * part) for w, part in zip(_WEIGHTS, passed, strict=True))
        level = sum(w * np.exp(-capped * time) for w, time in zip(_WEIGHTS, times, strict=True))
        hazard = even * sloping / level
    return hazard
