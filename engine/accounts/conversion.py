"""Moves to migrants and back, under the Markov assumption, on sparse flows.

Someone who moves twice is one migrant or none. For up to `_DENSE_REGIONS` regions the migrants come
from exp(-nM). For more, a share (1 - exp(-z)) / z of moves count, where z is the rate of moving
again: that is exact for two regions. No new pair is made, and every region keeps its net gain.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import expm

from popaccounts.engine.accounts.transition import (
    HIGHEST_DEATH_RATE,
    non_surviving_per_survivor,
    rate_on_arrival,
)
from popaccounts.engine.arrays import Floats, Mask, ratio, totals, unsigned
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.constraints import Network, Slack
from popaccounts.engine.solver.newton import fit_nearest

# Past this, migrants say almost nothing about moves: about three moves for each migrant.
_HIGHEST_RATE = 3.0
_MOST_GROWTH = 2.0  # between the opening and the mean population; only tiny cohorts pass it
_MOST_PASSES = 200
_DENSE_REGIONS = 50

Surplus = Callable[[Floats], Floats]


def surviving_share(
    flows: Flows, people: Floats, deaths: Floats, span: Floats | float = 1.0
) -> Floats:
    """By pair, the share of migrants alive at the end of `span` periods.

    `people` is the mean population at risk over the period.
    """
    rate = np.minimum(ratio(deaths, people), HIGHEST_DEATH_RATE)
    return 1 / (1 + non_surviving_per_survivor(span * rate_on_arrival(flows, rate)))


def to_transitions(moves: Flows, people: Floats) -> Floats:
    """By pair, the persons who began the period at the origin and ended it, or their life, at
    the destination."""
    span = np.ones(len(moves.count))
    surplus = _surplus(moves, people, span)(moves.count)
    return _keeping_net(moves, np.maximum(moves.count - surplus, 0.0), span > 0)


def to_moves(counted: Flows, people: Floats, span: Floats) -> Floats:
    """The moves behind transitions over `span` periods, by pair. A span of 0 marks moves."""
    moves = counted.count
    least = counted.count / _MOST_GROWTH
    surplus = _surplus(counted, people, span)
    for _ in range(_MOST_PASSES):
        before = moves
        moves = np.maximum(counted.count + surplus(moves), least)
        if (np.abs(moves - before) <= 1e-10 * moves).all():
            break
    return _keeping_net(counted, moves, span > 0)


def _repeat_share(rate: Floats) -> Floats:
    rate = np.minimum(rate, _HIGHEST_RATE)
    return 1 - ratio(-np.expm1(-rate), rate, 1.0)


def _between_regions(flows: Flows) -> Mask:
    return (flows.origin < flows.regions) & (flows.destination < flows.regions)


def _surplus(flows: Flows, people: Floats, span: Floats) -> Surplus:
    """From the moves on these pairs to those that a comparison of addresses `span` periods apart
    would miss."""
    internal = _between_regions(flows)
    if not internal.any():
        return _passing_through(flows, people, span)
    if flows.regions <= _DENSE_REGIONS:
        return lambda count: _exact_surplus(flows.with_count(count), people, span)
    pairwise = _pairwise_surplus(flows.only(internal), people, span[internal])
    external = np.flatnonzero(~internal)
    passing = _passing_through(flows.only(external), people, span[external])

    def surplus(count: Floats) -> Floats:
        result = np.empty(len(count))
        result[internal] = pairwise(count[internal].astype(float, copy=False))
        result[external] = passing(count[external])
        return result

    return surplus


def _exact_surplus(moves: Flows, people: Floats, span: Floats) -> Floats:
    surplus = _passing_through(moves, people, span)(moves.count)
    located = ~moves.touching(moves.pool)
    surplus[located] = 0.0
    for length in np.unique(span[located & (span > 0)]):
        migrants = _exponential(moves.only(located), people, float(length))
        surplus[located] += (span[located] == length) * (moves.count[located] - migrants)
    return surplus


def _exponential(moves: Flows, people: Floats, span: float) -> Floats:
    """By pair, the transitions of a Markov process in which emigrants stay away."""
    regions = moves.regions
    size = moves.regions + 2
    # Two more states follow the regions: abroad, and a steady source of immigrants.
    origin = np.where(moves.immigration, regions + 1, moves.origin)
    counts = np.zeros((size, size))
    np.add.at(counts, (origin, moves.destination), moves.count)
    rates = span * ratio(counts, np.append(people, [1.0, 1.0])[:, None])
    leaving = rates[:regions].sum(axis=1)
    rates[:regions] *= np.minimum(ratio(_HIGHEST_RATE, leaving, 1.0), 1.0)[:, None]
    rates[range(regions), range(regions)] = -np.minimum(leaving, _HIGHEST_RATE)
    inflow = max(rates[-1].sum(), 1.0)  # scaled out, or it would slow the exponential
    rates[-1] /= inflow
    block = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]))
    reached = block[:size, :size]
    lived = block[:size, size:]
    opening = np.linalg.solve(lived[:regions, :regions].T, people - inflow * lived[-1, :regions])
    opening = np.clip(opening, people / _MOST_GROWTH, people * _MOST_GROWTH)
    migrants = np.append(opening, [0.0, inflow])[:, None] * np.maximum(reached, 0.0) / span
    np.fill_diagonal(migrants, 0.0)
    # Those who reach a region only by way of another are shared among the origin's own pairs.
    listed = migrants * (counts > 0)
    listed *= ratio(migrants.sum(axis=1), listed.sum(axis=1))[:, None]
    return moves.count * ratio(listed, counts)[origin, moves.destination]


def _pairwise_surplus(pairs: Flows, people: Floats, span: Floats) -> Surplus:
    from popaccounts.engine.kernels import pairwise

    origin, destination = (unsigned(end, len(people)) for end in (pairs.origin, pairs.destination))
    layout = origin, destination, *pairwise.twins(origin, destination, len(people))
    limits = _HIGHEST_RATE, _MOST_GROWTH
    return partial(pairwise.surplus, *layout, ratio(1.0, people), span.astype(float), *limits)


def _passing_through(flows: Flows, people: Floats, span: Floats) -> Surplus:
    """Those who come from outside or the pool and go back there cancel out, region by region."""
    regions = flows.regions
    crossing = np.flatnonzero(~_between_regions(flows))
    origin = flows.origin[crossing]
    destination = flows.destination[crossing]
    region = np.minimum(origin, destination)
    # Each region has four totals: from the outside and from the pool, then to each.
    coming = (np.maximum(origin, destination) - regions) * regions + region
    going = coming + 2 * regions
    own = np.where(origin == region, going, coming)
    exposure = ratio(span[crossing], people[region])

    def surplus(count: Floats) -> Floats:
        result = np.zeros(len(count))
        moves = count[crossing]
        sums = totals(own, moves, 4 * regions)
        passing = np.minimum(sums[coming] * _repeat_share(exposure * sums[going]), sums[going])
        result[crossing] = passing * ratio(moves, sums[own])
        return result

    return surplus


def _keeping_net(original: Flows, converted: Floats, changed: Mask) -> Floats:
    """Scale the `changed` flows so that each region has the net gain of the original ones."""
    scaled = changed & ~original.touching(original.pool) & (original.count > 0)
    # Other flows take part as empty cells, which spares picking these out and putting them back.
    count = original.count * scaled
    start = converted * scaled
    net = original.net(count)
    if (np.abs(original.net(start) - net) <= 1e-11 + 1e-13 * np.abs(net)).all():
        return converted
    abroad = count[original.emigration].sum() - count[original.immigration].sum()
    network = Network(original.origin, original.destination, np.append(net, [abroad, 0.0]))
    slack = Slack.either_way(np.arange(original.regions + 1), 1.0)
    tolerance = 1e-9 + 1e-14 * float(count.sum())
    cells = fit_nearest(np.maximum(start, 1e-6 * count), network, slack, tolerance).cells
    return np.where(scaled, cells, converted)


def infant_migrants(children: Flows, opening: Floats, births: Floats) -> Floats:
    """By pair, surviving migrants born in the period, from those of the youngest cohort.

    Infants move as that cohort does, for half as long (Rees and Wilson 1972). Arrivals from
    outside or the pool follow the national ratio of births to children.
    """
    national = float(ratio(births.sum(), opening.sum()))
    per_child = np.append(ratio(births, opening, national), [national, national])
    infants = 0.5 * children.count * per_child[children.origin]
    within_births = np.minimum(ratio(births, children.departures(infants), 1.0), 1.0)
    return infants * np.append(within_births, [1.0, 1.0])[children.origin]
