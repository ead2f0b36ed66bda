"""The moves that a census misses, pair by pair, where regions are too many for exp(-nM)."""

from math import factorial

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.kernels import kernel

# The series of (exp(-z) - 1 + z) / z^2, exact to rounding up to z = 3. Unlike exp, it vectorises.
_SERIES = np.array([(-1) ** power / factorial(power + 2) for power in reversed(range(27))])
_BLOCK = 512  # pairs whose series stay in the nearest cache


@kernel
def _grouped(key: Ints, size: int) -> tuple[Ints, Ints]:
    """A counting sort: the entries with key v are `order[first[v]:first[v + 1]]`."""
    first = np.zeros(size + 1, np.int64)
    order = np.zeros(len(key), np.int64)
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
    own = np.empty(pairs, np.uint32)
    opposite = np.empty(pairs, np.uint32)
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
def _missed(count: Floats, again: Floats, growth: Floats, most_growth: float, out: Floats) -> None:
    """Moves less migrants, given the rate of moving again and the origin's rate of net gain."""
    for pair in range(len(out)):
        out[pair] = 0.0
    for term in range(0, len(_SERIES), 3):
        a = _SERIES[term]
        b = _SERIES[term + 1]
        c = _SERIES[term + 2]
        for pair in range(len(out)):
            out[pair] = ((out[pair] * again[pair] + a) * again[pair] + b) * again[pair] + c
    for pair in range(len(out)):
        counted = 1 - again[pair] * out[pair]
        # Moves come from the mean population, but migrants from the opening one. Over half of a
        # net gain is in the mean, as the gain slows.
        opening = min(max(1 - growth[pair] * out[pair] / counted, 1 / most_growth), most_growth)
        out[pair] = count[pair] * (1 - opening * counted)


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
    pairs = len(count)
    regions = len(per_person)
    leaving = np.zeros(regions)
    gain = np.zeros(regions)
    pair_rate = np.zeros(pairs + 1)
    for pair in range(pairs):
        leaving[origin[pair]] += count[pair]
        gain[destination[pair]] += count[pair]
        pair_rate[own[pair]] += count[pair] * per_person[origin[pair]]
    for region in range(regions):
        gain[region] = (gain[region] - leaving[region]) * per_person[region]
        leaving[region] *= per_person[region]
    again = np.empty(_BLOCK)
    growth = np.empty(_BLOCK)
    result = np.empty(pairs)
    for first in range(0, pairs, _BLOCK):
        last = min(first + _BLOCK, pairs)
        for at in range(np.uint64(last - first)):
            entry = np.uint64(first) + at
            start = origin[entry]
            end = destination[entry]
            both_ways = count[entry] * per_person[start] + pair_rate[opposite[entry]]
            rate = span[entry] * (leaving[start] + leaving[end] + both_ways) / 2
            again[at] = min(rate, highest_rate)
            growth[at] = span[entry] * gain[start]
        _missed(count[first:last], again, growth, most_growth, result[first:last])
    return result
