"""Compiled: from real values of a network's variables to whole ones that meet its identities.

Each group is rounded at random. What that leaves in an identity is then handed on, a person at a
time, to one of its variables, until it reaches one that is in no other identity.
"""

import math

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inlined, kernel
from popaccounts.engine.bayes.constants import BOTH
from popaccounts.engine.bayes.network import Links

_TRIES = 400  # for each person that is out of place at first
_MENDS = 30.0  # how much likelier a change is for each other identity that it mends
_BREAKS = 0.3  # and for each that it breaks
_IDLE = -2
_CANDIDATES = 24  # of an identity's variables, at a time
# A count of zero can only rise, which would add up to a bias in a nation's totals. So neighbouring
# variables, which in a nation are of one series and year, lean against their net change so far.
_NEIGHBOURS = 16_384
_LEAN = 0.02


@inlined
def _whole(value: float, least: int, most: int, random: np.random.Generator) -> int:
    return min(max(math.floor(value + random.random()), least), most)


@inlined
def _narrowing(centre: float, variance: float) -> float:
    """Rounding adds variance of its own, so deviations are first shrunk by this factor."""
    fraction = centre - math.floor(centre)
    excess = variance - fraction * (1 - fraction)
    return excess / math.sqrt((excess + 0.3) * variance) if excess > 1e-9 else 0.0


@kernel
def round_groups(
    links: Links, values: Floats, means: Floats, blocks: Floats, random: np.random.Generator
) -> Ints:
    """`values` are one Gaussian draw, from groups with these `means` and covariance `blocks`. The
    whole numbers have about the same moments. A group's sum is rounded first, and then split."""
    whole = np.zeros(len(values), np.int64)
    for group in range(len(means)):
        lower, upper = links.members[group]
        bounds = links.bounds[group]
        mean = means[group, 0] + means[group, 1]
        deviation = values[lower] + (values[upper] if upper >= 0 else 0.0) - mean
        variance = blocks[group, 0] + blocks[group, 1] + 2 * blocks[group, 2]
        aim = mean + deviation * _narrowing(mean, variance)
        whole[lower] = total = _whole(aim, bounds[BOTH, 0], bounds[BOTH, 1], random)
        if upper >= 0:
            slope = (blocks[group, 0] + blocks[group, 2]) / variance if variance > 1e-9 else 0.0
            centre = means[group, 0] + slope * (total - mean)
            rest = values[lower] - means[group, 0] - slope * deviation
            aim = centre + rest * _narrowing(centre, blocks[group, 0] - slope * slope * variance)
            least = max(bounds[0, 0], total - bounds[1, 1])
            whole[lower] = _whole(aim, least, min(bounds[0, 1], total - bounds[1, 0]), random)
            whole[upper] = total - whole[lower]
    return whole


def capped(blocks: Floats, most: float) -> Floats:
    """Covariances with no variance above `most`, which is enough to take what rounding leaves."""
    return np.asarray(blocks * (most / np.maximum(blocks[:, :2].max(axis=1), most))[:, None])


@inlined
def _appeal(links: Links, gaps: Ints, identity: int, variable: int, step: int, off: float) -> float:
    """Of one step of a variable for the sake of one identity. `off` draws it back."""
    appeal = math.exp(min(max(-step * off, -20.0), 20.0))
    for entry in range(links.first_identity[variable], links.first_identity[variable + 1]):
        other = links.identity[entry]
        if other != identity:
            appeal *= _MENDS if gaps[other] * links.sign[entry] * step < 0 else _BREAKS
    return appeal


@inlined
def _change(links: Links, whole: Ints, gaps: Ints, below: Ints, variable: int, step: int) -> None:
    whole[variable] += step
    for entry in range(links.first_identity[variable], links.first_identity[variable + 1]):
        identity = links.identity[entry]
        gaps[identity] += step * links.sign[entry]
        if below[identity] == _IDLE:
            below[identity] = below[-1]
            below[-1] = identity


@kernel
def mend(
    links: Links,
    whole: Ints,
    values: Floats,
    blocks: Floats,
    pull: float,
    random: np.random.Generator,
) -> int:
    """Make `whole` meet the identities within its bounds. Variables change in proportion to their
    variance, and by a `pull` towards their `values`. Returns an identity left unmet, or -1."""
    gaps = np.zeros(len(links.first_variable) - 1, np.int64)
    for identity in range(len(gaps)):
        for entry in range(links.first_variable[identity], links.first_variable[identity + 1]):
            gaps[identity] += links.coefficient[entry] * whole[links.variable[entry]]
    tries = _TRIES * (np.abs(gaps).sum() + 100)
    # A stack of the identities to look at: each has the one below it, and the top is at the end.
    below = np.arange(-1, len(gaps))
    lean = np.zeros(len(whole) // _NEIGHBOURS + 1)
    while below[-1] >= 0:
        identity = below[-1]
        if not gaps[identity]:
            below[-1] = below[identity]
            below[identity] = _IDLE
            continue
        tries -= 1
        if tries < 0:
            return identity
        first = links.first_variable[identity]
        entries = links.first_variable[identity + 1] - first
        offset = int(random.random() * entries) if entries > _CANDIDATES else 0
        total = 0.0
        chosen = -1
        against = -1
        chosen_step = 0
        for position in range(entries):
            if position >= _CANDIDATES and total > 1.0:
                break
            entry = first + (offset + position) % entries
            variable = links.variable[entry]
            step = -1 if gaps[identity] * links.coefficient[entry] > 0 else 1
            group = links.group[variable]
            side = int(links.members[group, 0] != variable)
            bounds = links.bounds[group]
            if not bounds[side, 0] <= whole[variable] + step <= bounds[side, 1]:
                continue
            twin = links.members[group, 1 - side]
            own = blocks[group, side]
            strength = pull + 1 / (0.5 + own)
            off = strength * (whole[variable] - values[variable])
            off += lean[variable // _NEIGHBOURS]
            appeal = _appeal(links, gaps, identity, variable, step, off)
            alone = own
            swapped = 0.0
            if twin >= 0:
                # The part of its variance that is against its twin's is for changing them both.
                swapped = min(max(-blocks[group, 2], 0.0), own)
                alone -= swapped
                if not bounds[BOTH, 0] <= whole[variable] + whole[twin] + step <= bounds[BOTH, 1]:
                    alone = -1.0
                if bounds[1 - side, 0] <= whole[twin] - step <= bounds[1 - side, 1]:
                    off = strength * (whole[twin] - values[twin]) + lean[twin // _NEIGHBOURS]
                    swapped = (swapped + 1e-7) * _appeal(links, gaps, -1, twin, -step, off)
                else:
                    swapped = 0.0
            alone = max(alone + 1e-6, 0.0) * appeal
            swapped *= appeal
            total += alone + swapped
            drawn = random.random() * total
            if drawn < alone + swapped:
                chosen = variable
                chosen_step = step
                against = twin if drawn < swapped else -1
        if chosen < 0:
            return identity
        _change(links, whole, gaps, below, chosen, chosen_step)
        lean[chosen // _NEIGHBOURS] += _LEAN * chosen_step
        if against >= 0:
            lean[against // _NEIGHBOURS] -= _LEAN * chosen_step
            _change(links, whole, gaps, below, against, -chosen_step)
    return -1
