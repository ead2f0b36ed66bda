"""Compiled: the two local steps of expectation propagation on an account's network.

The rest of the account tells each variable something, which is taken to be Gaussian: its cavity.
A group's own prior and data are kept exactly, and summed over whole numbers with that cavity.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.compiling import inlined, inner, kernel, lean_kernel
from popaccounts.engine.bayes.constants import BOTH, WALL
from popaccounts.engine.bayes.density import log_factorial
from popaccounts.engine.bayes.likelihoods import log_likelihood
from popaccounts.engine.bayes.network import Links
from popaccounts.engine.bayes.special import log_gamma

# A gross count has a `shape`, and its lower side's `share`, which is beta if it has a `firmness`.
# A net count has a `precision`.
PRIOR = np.dtype([(name, float) for name in ("mean", "shape", "share", "firmness", "precision")])
_WIDTH = 5.0  # of a grid, in standard deviations to each side
_POINTS = 2048  # to each side, at most
_PASSES = 24
_DEEPEST = 30.0  # of a log factor at the centre, below its highest
_EDGE = 1e-3  # more probability than this on a grid's last point, and it is too narrow


class Sites(NamedTuple):
    """Each group's own part of the density. Its data run from `first[group]` to the next's."""

    priors: np.ndarray
    first: Ints
    data: np.ndarray
    side: Ints  # by datum
    tables: Floats
    is_cell: np.ndarray  # by group. The others are sums of cells, so whole already


class Cavity(NamedTuple):
    """By group and side, slope x (x - centre) - precision x (x - centre)^2 / 2."""

    centre: Floats
    slope: Floats
    precision: Floats


@lean_kernel
def pass_messages(links: Links, blocks: Floats, messages: Floats, precision: Floats) -> None:
    """Update the precision that each identity gives each of its variables, and their sums by group
    and side. An identity's variables are taken to be independent but for it."""
    count = len(links.first_variable) - 1
    for turn in range(2 * count):
        identity = turn if turn < count else 2 * count - 1 - turn
        total = 0.0
        for entry in range(links.first_variable[identity], links.first_variable[identity + 1]):
            group = links.group[links.variable[entry]]
            side = int(links.members[group, 0] != links.variable[entry])
            twin = precision[group, 1 - side]
            own = blocks[group, side]
            own = max(own - blocks[group, 2] ** 2 * twin / (1 + blocks[group, 1 - side] * twin), 0)
            precision[group, side] = max(precision[group, side] - messages[entry], 0.0)
            messages[entry] = own / (1 + own * precision[group, side])
            total += messages[entry]
        for entry in range(links.first_variable[identity], links.first_variable[identity + 1]):
            group = links.group[links.variable[entry]]
            side = int(links.members[group, 0] != links.variable[entry])
            messages[entry] = 1 / (max(total - messages[entry], 0.0) + 1e-4)
            precision[group, side] += messages[entry]


@inner
def _log_data(sites: Sites, group: int, side: int, count: int) -> float:
    total = 0.0
    for position in range(sites.first[group], sites.first[group + 1]):
        if sites.side[position] == side:
            datum = sites.data[position]
            total += log_likelihood(datum, datum.coverage * count, sites.tables, WALL)
    return total


@inlined
def _log_prior(prior: Any, side: int, count: int, log_odds: float) -> float:
    """The negative binomial of the sum and the split of it, as a factor for each side."""
    if not prior.shape:
        return -0.5 * prior.precision * (count - prior.mean) ** 2 * (side == 0)
    if side == BOTH:
        split = log_gamma(count + prior.firmness) if prior.firmness else 0.0
        return log_gamma(count + prior.shape) + count * log_odds - split
    if prior.firmness:
        share = 1 - prior.share if side else prior.share
        return log_gamma(count + share * prior.firmness) - log_factorial(count)
    return count * log_odds - log_factorial(count)


@inlined
def _exponentiate(values: Floats, first: int, last: int) -> None:
    most = -math.inf
    for point in range(first, last + 1):
        most = max(most, values[point])
    for point in range(first, last + 1):
        values[point] = math.exp(values[point] - most)


@inlined
def _split_variance(block: Floats) -> float:
    """Of the lower side, given the sum."""
    both = block[0] + block[1] + 2 * block[2]
    return max(block[0] - (block[0] + block[2]) ** 2 / max(both, 1e-9), 0.0)


@inner
def _of_cells(
    sites: Sites,
    cavity: Cavity,
    group: int,
    bounds: Ints,
    mean: Floats,
    block: Floats,
    grids: Floats,
    places: Ints,
) -> bool:
    """One sum over a lattice around the last moments, which it replaces. Says if it was fine and
    wide enough. `grids` and `places` are room to work in."""
    prior = sites.priors[group]
    variances = block[0], block[1], block[0] + block[1] + 2 * block[2]
    narrowest = math.inf
    for side in range(3):
        if bounds[side, 0] < bounds[side, 1]:
            narrowest = min(narrowest, max(variances[side], 0.0))
    split = _split_variance(block)
    if bounds[0, 0] < bounds[0, 1] and bounds[1, 0] < bounds[1, 1]:
        narrowest = min(narrowest, split)
    widest = math.sqrt(max(variances))
    stride = 1 if narrowest == math.inf else max(int(0.8 * math.sqrt(narrowest)), 1)
    coarsest = int(_WIDTH * widest / _POINTS) + 1
    stride = max(stride, coarsest)
    total = min(max(round(mean[0] + mean[1]), bounds[BOTH, 0]), bounds[BOTH, 1])
    least = max(bounds[0, 0], total - bounds[1, 1])
    lower = min(max(round(mean[0]), least), min(bounds[0, 1], total - bounds[1, 0]))
    centres = lower, total - lower, total
    chances = prior.share, 1 - prior.share, prior.mean / (prior.mean + prior.shape)
    for side in range(3):
        reach = min(int((_WIDTH * math.sqrt(max(variances[side], 0.0)) + 2) / stride), _POINTS)
        first = _POINTS - min(reach, (centres[side] - bounds[side, 0]) // stride)
        last = _POINTS + min(reach, (bounds[side, 1] - centres[side]) // stride)
        places[side, 0] = first
        places[side, 1] = last
        if first >= last:
            places[side, 0] = places[side, 1] = _POINTS
            grids[side, _POINTS] = 0.0
            continue
        log_odds = math.log(max(chances[side], 1e-300)) if prior.shape else 0.0
        for point in range(first, last + 1):
            count = centres[side] + (point - _POINTS) * stride
            value = _log_prior(prior, side, count, log_odds) + _log_data(sites, group, side, count)
            if side < BOTH:
                off = count - cavity.centre[group, side]
                value += off * (cavity.slope[group, side] - off * cavity.precision[group, side] / 2)
            grids[side, point] = value
    # The sides' slopes largely cancel in the sum. Left in, they would underflow.
    steep = int(places[1, 1] - places[1, 0] > places[0, 1] - places[0, 0])
    rise = grids[steep, places[steep, 1]] - grids[steep, places[steep, 0]]
    rise /= max(places[steep, 1] - places[steep, 0], 1)
    # If they still would, the sum is far looser than the split, and only a band is summed, in logs.
    depth = 0.0
    for side in range(3):
        for point in range(places[side, 0], places[side, 1] + 1):
            grids[side, point] += (rise if side == BOTH else -rise) * (point - _POINTS)
        if side == BOTH:
            for point in range(places[side, 0], places[side, 1] + 1):
                depth = max(depth, grids[side, point] - grids[side, _POINTS])
    in_logs = depth > _DEEPEST
    band = 2 * _POINTS
    along = 0.0
    if in_logs:
        band = int((2 * _WIDTH * math.sqrt(split) + 2) / stride) + 1
        along = (block[0] + block[2]) / max(variances[BOTH], 1e-9)
    else:
        for side in range(3):
            _exponentiate(grids[side], places[side, 0], places[side, 1])

    most = -math.inf
    mass = sum_l = sum_u = sum_ll = sum_uu = sum_lu = edge = 0.0
    for both in range(places[BOTH, 0], places[BOTH, 1] + 1):
        line = _POINTS + round(along * (both - _POINTS))
        begin = max(places[0, 0], both + _POINTS - places[1, 1], line - band)
        for one in range(begin, min(places[0, 1], both + _POINTS - places[1, 0], line + band) + 1):
            other = both + _POINTS - one
            if in_logs:
                log = grids[BOTH, both] + grids[0, one] + grids[1, other]
                if log > most:
                    shrink = math.exp(most - log)
                    most = log
                    mass *= shrink
                    sum_l *= shrink
                    sum_u *= shrink
                    sum_ll *= shrink
                    sum_uu *= shrink
                    sum_lu *= shrink
                weight = math.exp(log - most)
            else:
                weight = grids[BOTH, both] * grids[0, one] * grids[1, other] + 1e-300
            i = one - _POINTS
            j = other - _POINTS
            mass += weight
            sum_l += weight * i
            sum_u += weight * j
            sum_ll += weight * i * i
            sum_uu += weight * j * j
            sum_lu += weight * i * j
    for side in range(3):
        # Each end of a grid must be a bound, or well out in the tail.
        middle = (sum_l, sum_u, sum_l + sum_u)[side] / mass
        square = (sum_ll, sum_uu, sum_ll + sum_uu + 2 * sum_lu)[side] / mass
        tail = 3.5 * math.sqrt(max(square - middle**2, 0.0)) + 0.5
        for end in range(2):
            point = places[side, end] - _POINTS
            beyond = centres[side] + (point + 2 * end - 1) * stride
            if bounds[side, 0] <= beyond <= bounds[side, 1] and abs(point - middle) < tail:
                edge = 1.0
    mean[0] = centres[0] + stride * sum_l / mass
    mean[1] = centres[1] + stride * sum_u / mass
    block[0] = stride**2 * max(sum_ll / mass - (sum_l / mass) ** 2, 0.0)
    block[1] = stride**2 * max(sum_uu / mass - (sum_u / mass) ** 2, 0.0)
    block[2] = stride**2 * (sum_lu / mass - sum_l / mass * (sum_u / mass))
    if edge:
        # Wider in the same shape, so that a band stays one.
        along = (block[0] + block[2]) / max(block[0] + block[1] + 2 * block[2], 1e-9)
        along = min(max(along, 0.0), 1.0)
        split = max(3 * _split_variance(block), split) + 1
        wider = 3 * max(variances[BOTH], 0.0) + 1
        block[0] = split + along**2 * wider
        block[1] = split + (1 - along) ** 2 * wider
        block[2] = along * (1 - along) * wider - split
        return False
    if (
        stride > coarsest
        and min(block[0], block[1]) > 0
        and _split_variance(block) < 0.7 * stride**2
    ):
        block[0] += 0.1 * stride**2
        block[1] += 0.1 * stride**2
        block[2] -= 0.1 * stride**2
        return False
    found = block[0], block[1], block[0] + block[1] + 2 * block[2]
    for side in range(3):
        if (
            stride > coarsest
            and bounds[side, 0] < bounds[side, 1]
            and found[side] < 0.7 * stride**2
        ):
            block[0] += 0.1 * stride**2
            block[1] += 0.1 * stride**2
            block[2] -= 0.05 * stride**2
            return False
    return True


@inner
def _of_sum(
    sites: Sites,
    cavity: Cavity,
    group: int,
    bounds: Ints,
    mean: Floats,
    block: Floats,
    grid: Floats,
) -> bool:
    """The same for a sum of cells. A lattice here would count their wholeness again, so it is
    continuous, and the data's log probability is a straight line between whole numbers."""
    sd = math.sqrt(max(block[0], 1e-6))
    stride = float(int(0.8 * sd)) if sd > 1.25 else 0.5 * sd
    centre = min(max(float(round(mean[0])) if sd > 1.25 else mean[0], bounds[0, 0]), bounds[0, 1])
    reach = int(_WIDTH * sd / stride) + 1
    for point in range(2 * reach + 1):
        value = centre + (point - reach) * stride
        inside = min(max(value, bounds[0, 0]), bounds[0, 1])
        whole = math.floor(inside)
        log = _log_data(sites, group, 0, whole)
        if inside > whole:
            log += (inside - whole) * (_log_data(sites, group, 0, whole + 1) - log)
        # The share of the point's own width that lies within half a person of the bounds.
        log += math.log(min(max((0.5 - abs(value - inside)) / stride + 0.5, 1e-300), 1.0)) * (
            value != inside
        )
        off = value - cavity.centre[group, 0]
        grid[point] = log + off * (cavity.slope[group, 0] - off * cavity.precision[group, 0] / 2)
    _exponentiate(grid, 0, 2 * reach)
    mass = first = second = 0.0
    for point in range(2 * reach + 1):
        mass += grid[point]
        first += grid[point] * (point - reach)
        second += grid[point] * (point - reach) ** 2
    mean[0] = centre + stride * first / mass
    variance = max(second / mass - (first / mass) ** 2, 0.0)
    if max(grid[0], grid[2 * reach]) > _EDGE * mass:
        block[0] = 3 * sd * sd
        return False
    block[0] = max(variance, 0.1) * stride**2
    return variance > 0.7


@kernel
def tilt(sites: Sites, cavity: Cavity, bounds: Ints, means: Floats, blocks: Floats) -> None:
    """Replace each group's means and covariance by those of its site times its cavity."""
    grids = np.zeros((3, 2 * _POINTS + 1))
    places = np.zeros((3, 2), np.int64)
    for group in range(len(means)):
        own = bounds[group]
        mean = means[group]
        block = blocks[group]
        if own[0, 0] >= own[0, 1] and own[1, 0] >= own[1, 1]:
            mean[0] = own[0, 0]
            mean[1] = own[1, 0]
            block[0] = block[1] = block[2] = 0.0
            continue
        for _ in range(_PASSES):
            if sites.is_cell[group]:
                if _of_cells(sites, cavity, group, own, mean, block, grids, places):
                    break
            elif _of_sum(sites, cavity, group, own, mean, block, grids[0]):
                break
