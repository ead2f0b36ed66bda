"""The accounts of simulated paths, in single precision. Arrays are by (cohort, region, path).

Chance comes as `bits`, 16 for each draw, as whole draws would take a third of the time.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from popaccounts.engine.arrays import Floats
from popaccounts.engine.kernels import kernel

Bits = NDArray[np.uint16]
_LEVELS = 2**16
NORMAL = np.asarray(ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS), np.float32)  # by a draw's bits
_LEVEL = np.float32(1 / _LEVELS)
_TINY = np.float32(1e-12)
_ZERO = np.float32(0)
_HALF = np.float32(0.5)
_ONE = np.float32(1)
_ROUNDING = np.float32(0.4)  # rounding at random gives a small count all the variance that it needs


@kernel
def migrate(
    start: Floats,
    central: Floats,
    regional: Floats,
    national: Floats,
    chance: Floats,
    abroad: np.float32,
    normal: Floats,
    bits: Bits,
) -> tuple[Floats, Floats]:
    """The net gains from other regions, and the people present after all migration.

    `central` has, by cohort and region, a count that is gained and a share that is lost: first
    between regions, and then abroad. `regional`, and `national` by cohort and path, are shocks'
    gains for each person. `chance` is by cohort, and `abroad` is its share that crosses the border.
    """
    cohorts, regions, paths = start.shape
    internal = np.empty_like(start)
    present = np.empty_like(start)
    for c in range(cohorts):
        people = np.zeros(paths, np.float32)
        moved = np.zeros(paths, np.float32)
        excess = np.zeros(paths, np.float32)
        lost = np.zeros(paths, np.float32)
        gained = np.zeros(paths, np.float32)
        for r in range(regions):
            count = central[0, c, r]
            share = central[1, c, r]
            for p in range(paths):
                own = start[c, r, p]
                # Chance cannot take from a cell much more than is in it.
                luck = min(np.sqrt(chance[c] * own), _HALF * own) * normal[c, r, p]
                gain = count + own * (regional[c, r, p] - share) + luck
                internal[c, r, p] = gain
                people[p] += own + _TINY
                moved[p] += luck
                excess[p] += gain
        for r in range(regions):
            count = central[2, c, r]
            share = central[3, c, r]
            for p in range(paths):
                own = start[c, r, p]
                part = (own + _TINY) / people[p]
                external = count + own * (national[c, p] - share) + part * abroad * moved[p]
                # A region cannot lose more than it has, and the others then gain less.
                gain = max(internal[c, r, p] - part * excess[p], -own - max(external, _ZERO))
                internal[c, r, p] = gain
                present[c, r, p] = own + external
                lost[p] += max(-gain, _ZERO)
                gained[p] += max(gain, _ZERO)
        for r in range(regions):
            for p in range(paths):
                gain = internal[c, r, p]
                gain = min(gain, _ZERO) + max(gain, _ZERO) * lost[p] / (gained[p] + _TINY)
                internal[c, r, p] = gain
                exact = max(present[c, r, p] + gain, _ZERO)
                whole = np.floor(exact + (np.float32(bits[c, r, p]) + _HALF) * _LEVEL)
                # Whole persons, or a cell of 0.1 would never be empty.
                present[c, r, p] = whole if abroad > 0 else exact
    return internal, present


@kernel
def die(
    start: Floats, present: Floats, central: Floats, factor: Floats, normal: Floats, bits: Bits
) -> Floats:
    """Nearly binomial, in whole persons, so that the last few of a cohort die out.

    `central` has, by cohort and region, deaths over the sum of `start` and `present`, and how
    saturated they are: where most die, a `factor` on the hazard, by region and path, adds few.
    """
    cohorts, regions, paths = start.shape
    deaths = np.empty_like(start)
    for c in range(cohorts):
        for r in range(regions):
            rate = central[0, c, r]
            saturation = central[1, c, r]
            for p in range(paths):
                people = present[c, r, p]
                shocked = rate * factor[r, p] / (_ONE + (factor[r, p] - _ONE) * saturation)
                risk = min(shocked * (start[c, r, p] + people) / (people + _TINY), _ONE)
                persons = np.ceil(people)
                mean = persons * risk
                spread = np.sqrt(max(mean * (_ONE - risk) - _ROUNDING, _ZERO))
                rounding = (np.float32(bits[c, r, p]) + _HALF) * _LEVEL
                drawn = np.floor(mean + spread * normal[c, r, p] + rounding)
                deaths[c, r, p] = people * min(max(drawn / (persons + _TINY), _ZERO), _ONE)
    return deaths


@kernel
def looked_up(table: Floats, bits: Bits) -> Floats:
    found = np.empty(len(bits), np.float32)
    for draw in range(len(bits)):
        found[draw] = table[bits[draw]]
    return found
