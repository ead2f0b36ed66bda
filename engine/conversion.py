"""Moves to migrants and back, under the Markov assumption, on sparse flows.

Someone who moves twice is one migrant or none. For up to `_DENSE_REGIONS` regions the migrants come
from exp(-nM). For more, a share (1 - exp(-z)) / z of moves count, where z is the rate of moving
again: that is exact for two regions. No new pair is made, and every region keeps its net gain.
"""

import numpy as np
from scipy.linalg import expm

from popaccounts.engine.flows import Floats, Flows, Mask, ratio
from popaccounts.engine.solver import Constraints, Slack, fit_nearest
from popaccounts.engine.transition import (
    HIGHEST_DEATH_RATE,
    non_surviving_per_survivor,
    rate_on_arrival,
)

# Past this, migrants say almost nothing about moves: about three moves for each migrant.
_HIGHEST_RATE = 3.0
_MOST_GROWTH = 2.0  # between the opening and the mean population; only tiny cohorts pass it
_MOST_PASSES = 200
_DENSE_REGIONS = 50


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
    return _keeping_net(
        moves, np.maximum(moves.count - _surplus(moves, people, span), 0.0), span > 0
    )


def to_moves(counted: Flows, people: Floats, span: Floats) -> Floats:
    """The moves behind transitions over `span` periods, by pair. A span of 0 marks moves."""
    moves = counted.count
    for _ in range(_MOST_PASSES):
        surplus = _surplus(counted.with_count(moves), people, span)
        before, moves = moves, np.maximum(counted.count + surplus, counted.count / _MOST_GROWTH)
        if (np.abs(moves - before) <= 1e-10 * moves).all():
            break
    return _keeping_net(counted, moves, span > 0)


def _repeat_share(rate: Floats) -> Floats:
    rate = np.minimum(rate, _HIGHEST_RATE)
    return 1 - ratio(-np.expm1(-rate), rate, 1.0)


def _time_present(rate: Floats) -> Floats:
    """The share of a net gain that is in the mean population: over half, as the gain slows."""
    rate = np.clip(rate, 1e-4, _HIGHEST_RATE)
    return -1 / np.expm1(-rate) - 1 / rate


def _between_regions(flows: Flows) -> Mask:
    return (flows.origin < flows.regions) & (flows.destination < flows.regions)


def _surplus(moves: Flows, people: Floats, span: Floats) -> Floats:
    """By pair, the moves that a comparison of addresses `span` periods apart would miss."""
    surplus = _passing_through(moves, people, span)
    internal = _between_regions(moves)
    if not internal.any():
        return surplus
    if moves.regions > _DENSE_REGIONS:
        surplus[internal] = _pairwise_surplus(moves.only(internal), people, span[internal])
        return surplus
    located = ~moves.touching(moves.pool)
    surplus[located] = 0.0
    for length in np.unique(span[located & (span > 0)]):
        migrants = _exponential(moves.only(located), people, float(length))
        surplus[located] += (span[located] == length) * (moves.count[located] - migrants)
    return surplus


def _exponential(moves: Flows, people: Floats, span: float) -> Floats:
    """By pair, the transitions of a Markov process in which emigrants stay away."""
    regions, size = moves.regions, moves.regions + 2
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
    reached, lived = block[:size, :size], block[:size, size:]
    opening = np.linalg.solve(lived[:regions, :regions].T, people - inflow * lived[-1, :regions])
    opening = np.clip(opening, people / _MOST_GROWTH, people * _MOST_GROWTH)
    migrants = np.append(opening, [0.0, inflow])[:, None] * np.maximum(reached, 0.0) / span
    np.fill_diagonal(migrants, 0.0)
    # Those who reach a region only by way of another are shared among the origin's own pairs.
    listed = migrants * (counts > 0)
    listed *= ratio(migrants.sum(axis=1), listed.sum(axis=1))[:, None]
    return moves.count * ratio(listed, counts)[origin, moves.destination]


def _pairwise_surplus(pairs: Flows, people: Floats, span: Floats) -> Floats:
    pair_rate = ratio(pairs.count, people[pairs.origin])
    leaving = pairs.departures(pair_rate)
    rate = leaving[pairs.origin] + leaving[pairs.destination] + pair_rate + pairs.reverse(pair_rate)
    rate = span * rate / 2
    # Moves come from the mean population, but migrants from the opening one.
    gain = span * ratio(pairs.net(), people)[pairs.origin]
    opening = np.clip(1 - gain * _time_present(rate), 1 / _MOST_GROWTH, _MOST_GROWTH)
    return pairs.count * (1 - opening * (1 - _repeat_share(rate)))


def _passing_through(moves: Flows, people: Floats, span: Floats) -> Floats:
    """Those who come from outside or the pool and go back there cancel out, region by region."""
    surplus = np.zeros(len(moves.count))
    for end in (moves.outside, moves.pool):
        coming, going = moves.origin == end, moves.destination == end
        arrivals = moves.arrivals(moves.count * coming)
        departures = moves.departures(moves.count * going)
        both = coming | going
        region = np.minimum(moves.origin, moves.destination)[both]
        share = _repeat_share(span[both] * ratio(departures, people)[region])
        passing = np.minimum(arrivals[region] * share, departures[region])
        own_total = np.where(coming[both], arrivals[region], departures[region])
        surplus[both] = passing * ratio(moves.count[both], own_total)
    return surplus


def _keeping_net(original: Flows, converted: Floats, changed: Mask) -> Floats:
    """Scale the `changed` flows so that each region has the net gain of the original ones."""
    scaled = changed & ~original.touching(original.pool) & (original.count > 0)
    pairs = original.only(scaled)
    if np.allclose(pairs.net(converted[scaled]), pairs.net(), rtol=1e-13, atol=1e-11):
        return converted
    end = np.concatenate([pairs.destination, pairs.origin])
    cell, sign = np.tile(np.arange(len(pairs.count)), 2), np.repeat([1.0, -1.0], len(pairs.count))
    inside = end < pairs.regions
    constraints = Constraints(end[inside], cell[inside], sign[inside], pairs.net())
    slack = Slack.either_way(np.arange(pairs.regions), 1.0)
    result = converted.copy()
    tolerance = 1e-9 + 1e-14 * float(pairs.count.sum())
    seed = np.maximum(converted[scaled], 1e-6 * pairs.count)
    result[scaled] = fit_nearest(seed, constraints, slack, tolerance).cells
    return result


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
