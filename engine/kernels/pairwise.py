"""The moves that a census misses, pair by pair, where regions are too many for exp(-nM)."""

from math import factorial

import numpy as np

from popaccounts.engine.flows import Floats, Ints
from popaccounts.engine.kernels import kernel

# The series of (exp(-z) - 1 + z) / z^2, exact to rounding up to z = 3. Unlike exp, it vectorises.
_SERIES = tuple((-1) ** power / factorial(power + 2) for power in reversed(range(26)))


@kernel
def _grouped(key: Ints, size: int) -> tuple[Ints, Ints]:
    """A counting sort: the entries with key v are `order[first[v]:first[v + 1]]`."""
    first, order = np.zeros(size + 1, np.int64), np.zeros(len(key), np.int64)
    for value in key:
        first[value + 1] += 1
    for value in range(size):
        first[value + 1] += first[value]
    free = first.copy()
    for entry in range(len(key)):
        order[free[key[entry]]] = entry
        free[key[entry]] += 1
    return first, order


@kernel
def twins(origin: Ints, destination: Ints, regions: int) -> tuple[Ints, Ints]:
    """For each entry, the one that stands for its pair, and the one that stands for the reverse
    pair. A pair that is not listed has the position after the last."""
    pairs = len(origin)
    first_out, leaving = _grouped(origin, regions)
    first_in, arriving = _grouped(destination, regions)
    own, opposite = np.empty(pairs, np.uint32), np.empty(pairs, np.uint32)
    towards = np.full(regions, pairs)
    for region in range(regions):
        out = leaving[first_out[region] : first_out[region + 1]]
        for pair in out:
            towards[destination[pair]] = pair
        for pair in out:
            own[pair] = towards[destination[pair]]
        for pair in arriving[first_in[region] : first_in[region + 1]]:
            opposite[pair] = towards[origin[pair]]
        for pair in out:
            towards[destination[pair]] = pairs
    return own, opposite


@kernel
def surplus(
    origin: Ints,
    destination: Ints,
    own: Ints,
    opposite: Ints,
    per_person: Floats,
    span: Floats,
    highest_rate: float,
    most_growth: float,
    count: Floats,
) -> Floats:
    """By pair, the moves less the migrants. `per_person` is 1 over each mean population."""
    pairs, regions = len(count), len(per_person)
    leaving, arriving, pair_rate = np.zeros(regions), np.zeros(regions), np.zeros(pairs + 1)
    for pair in range(pairs):
        leaving[origin[pair]] += count[pair]
        arriving[destination[pair]] += count[pair]
        pair_rate[own[pair]] += count[pair] * per_person[origin[pair]]
    again, result = np.empty(pairs), np.empty(pairs)
    for pair in range(pairs):
        start, end = origin[pair], destination[pair]
        rate = (leaving[start] + count[pair]) * per_person[start] + leaving[end] * per_person[end]
        again[pair] = span[pair] * (rate + pair_rate[opposite[pair]]) / 2
        result[pair] = span[pair] * (arriving[start] - leaving[start]) * per_person[start]
    for pair in range(pairs):
        rate, gain, series = min(again[pair], highest_rate), result[pair], 0.0
        for coefficient in _SERIES:
            series = series * rate + coefficient
        counted = 1 - rate * series
        # Moves come from the mean population, but migrants from the opening one. Over half of a
        # net gain is in the mean, as the gain slows.
        opening = min(max(1 - gain * series / counted, 1 / most_growth), most_growth)
        result[pair] = count[pair] * (1 - opening * counted)
    return result
