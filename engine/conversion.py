"""Moves to migrants and back, under the Markov assumption, on sparse flows.

Someone who moves twice is one migrant or none, so only a share (1 - exp(-z)) / z of moves count,
where z is the rate of moving again. This is exp(-nM) in closed form for two regions, and close to
it for more. No new pair is made, and every region keeps its net gain.
"""

import numpy as np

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
    return _keeping_net(moves, np.maximum(moves.count - _surplus(moves, people, span), 0.0))


def to_moves(counted: Flows, people: Floats, span: Floats) -> Floats:
    """The moves behind transitions over `span` periods, by pair. A span of 0 marks moves."""
    moves = counted.count
    for _ in range(_MOST_PASSES):
        surplus = _surplus(counted.with_count(moves), people, span)
        before, moves = moves, np.maximum(counted.count + surplus, counted.count / _MOST_GROWTH)
        if (np.abs(moves - before) <= 1e-10 * moves).all():
            break
    return _keeping_net(counted, moves)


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
    surplus = np.zeros(len(moves.count))
    internal = _between_regions(moves)
    pairs = moves.only(internal)
    pair_rate = ratio(pairs.count, people[pairs.origin])
    leaving = pairs.departures(pair_rate)
    rate = leaving[pairs.origin] + leaving[pairs.destination] + pair_rate + pairs.reverse(pair_rate)
    rate = span[internal] * rate / 2
    # Moves come from the mean population, but migrants from the opening one.
    gain = span[internal] * ratio(pairs.net(), people)[pairs.origin]
    opening = np.clip(1 - gain * _time_present(rate), 1 / _MOST_GROWTH, _MOST_GROWTH)
    surplus[internal] = pairs.count * (1 - opening * (1 - _repeat_share(rate)))

    # Those who come from outside or the pool and go back there cancel out, region by region.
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


def _keeping_net(original: Flows, converted: Floats) -> Floats:
    """Scale the converted flows between regions to the net gains of the original ones."""
    internal = _between_regions(original) & (original.count > 0)
    if not internal.any():
        return converted
    pairs = original.only(internal)
    cell = np.arange(len(pairs.count))
    constraints = Constraints(
        np.concatenate([pairs.destination, pairs.origin]),
        np.tile(cell, 2),
        np.repeat([1.0, -1.0], len(cell)),
        pairs.net(),
    )
    slack = Slack.either_way(np.arange(pairs.regions), 1.0)
    result = converted.copy()
    tolerance = 1e-9 + 1e-14 * float(pairs.count.sum())
    result[internal] = fit_nearest(converted[internal], constraints, slack, tolerance).cells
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
