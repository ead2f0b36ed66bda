"""Compiled: where a projection's leavers go, where flows are between pairs of regions.

Arrays have any groups of people on their first axis, and then origins. `rates` and `destination`
also have each origin's ways out.
"""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inlined, kernel

_FEW = 60  # leavers for each way out, up to which a chance each is quicker than binomials
_GRAIN = 2**26  # a uniform has the bits for two chances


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
def _below(chances: np.ndarray, people: int, share: float) -> int:
    limit = np.int32(share * _GRAIN + 0.5)
    count = np.int32(0)
    for person in range(people):
        count = np.int32(count + (chances[person] < limit))
    return int(count)


@kernel
def drawn_arrivals(
    leavers: Ints, rates: Floats, destination: Ints, random: np.random.Generator
) -> Ints:
    """Each origin's leavers are multinomial, in proportion to its rates."""
    ways = destination.shape[1]
    arrivals = np.zeros(leavers.shape, np.int64)
    chances = np.zeros(_FEW * ways + 1, np.int32)
    onward = np.zeros(ways + 1)  # the rates of each way and of those after it
    for group in range(len(leavers)):
        for origin in range(len(destination)):
            people = leavers[group, origin]
            for way in range(ways - 1, -1, -1):
                onward[way] = onward[way + 1] + rates[group, origin, way] + 1e-200
            are_few = people < len(chances)
            for person in range(0, people * are_few, 2):
                bits = int(random.random() * _GRAIN**2)
                chances[person] = bits // _GRAIN
                chances[person + 1] = bits % _GRAIN
            left = people
            for way in range(ways):
                if are_few:
                    beyond = _below(chances, people, onward[way + 1] / onward[0])
                else:
                    beyond = random.binomial(left, onward[way + 1] / onward[way])
                arrivals[group, destination[origin, way]] += left - beyond
                left = beyond
    return arrivals
