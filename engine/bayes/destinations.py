"""Compiled: where a projection's leavers go, where flows are between pairs of regions.

Arrays have any groups of people on their first axis, and then origins. `rates` and `destination`
also have each origin's ways out.
"""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inlined, kernel

_FEW = 80  # leavers for each way out, up to which a chance each is quicker than binomials
_GRAIN = 2**15  # a chance is a whole number below this
_LANES = 64  # chances that the processor compares in one turn of a loop


@kernel
def expected_arrivals(years: Floats, rates: Floats, destination: Ints) -> Floats:
    arrivals = np.zeros(years.shape)
    for group in range(len(years)):
        for origin in range(len(destination)):
            for way in range(destination.shape[1]):
                moves = years[group, origin] * rates[group, origin, way]
                arrivals[group, destination[origin, way]] += moves
    return arrivals


@inlined
def _below(chances: np.ndarray, people: int, limit: np.uint16) -> int:
    count = np.uint16(0)
    for person in range(np.uint64(people)):
        count = np.uint16(count + (chances[person] < limit))
    return int(count)


@kernel
def drawn_arrivals(
    leavers: Ints, rates: Floats, destination: Ints, random: np.random.Generator
) -> Ints:
    """Each origin's leavers are multinomial, in proportion to its rates. The limits between the
    ways are rounded to the grain at random, so that even the rarest way gets its due."""
    ways = destination.shape[1]
    arrivals = np.zeros(leavers.shape, np.int64)
    chances = np.zeros(_GRAIN, np.uint16)
    unused = chances[:0]
    onward = np.zeros(ways + 1)  # the rates of each way and of those after it
    for group in range(len(leavers)):
        for origin in range(len(destination)):
            people = leavers[group, origin]
            if not people:
                continue
            for way in range(ways - 1, -1, -1):
                onward[way] = onward[way + 1] + rates[group, origin, way] + 1e-200
            are_few = people <= min(_FEW * ways, _GRAIN // 4)
            padded = -(-people // _LANES) * _LANES
            if are_few:
                if len(unused) < padded:
                    unused = _bits(random).view(np.uint16)
                for person in range(np.uint64(padded)):
                    chances[person] = unused[person] % np.uint16(_GRAIN)
                chances[people:padded] = _GRAIN
                unused = unused[people:]
            rounding = random.random()
            grains = _GRAIN / onward[0]
            left = people
            for way in range(ways - 1):
                if are_few:
                    limit = np.uint16(min(onward[way + 1] * grains + rounding, _GRAIN))
                    beyond = _below(chances, padded, limit)
                else:
                    beyond = random.binomial(left, onward[way + 1] / onward[way])
                arrivals[group, destination[origin, way]] += left - beyond
                left = beyond
            arrivals[group, destination[origin, ways - 1]] += left
    return arrivals


@kernel
def _bits(random: np.random.Generator) -> np.ndarray:
    return random.integers(np.uint64(0), np.uint64(2**64 - 1), _GRAIN // 4, np.uint64, True)
