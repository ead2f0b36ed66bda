"""Migration that is known only net: its long-run pattern, and its place among the assumptions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, in_states, ratio
from popaccounts.engine.forecast.past import Past
from popaccounts.engine.projection.base import pool_shares
from popaccounts.engine.projection.period import Assumptions, Destinations

_ENOUGH_YEARS = 200.0  # person-years at which a cell's own rate has half the weight
_AS_COUNTS = (
    (65, 85),
    (0.5, 0.0),
)  # by age: the few who are very old must not be fed at a set number


@dataclass(frozen=True)
class NetPattern:
    """By sex, cohort and region: the `rate` of gain in a period, among so many `people`."""

    rate: Floats
    people: Floats
    as_counts: Floats
    states: int

    @classmethod
    def of(cls, gains: Floats, past: Past, mobility: Floats) -> Self:
        """A thin cell is drawn toward the nation's rate, and its region keeps its total."""
        people = past.changes.start.mean(axis=0)
        gain = gains.mean(axis=0)
        prior = _ENOUGH_YEARS / past.years
        national = in_states(gain, past.states) / (in_states(people, past.states) + prior)
        rate = (gain + prior * national) / (people + prior)
        lost = (gain - rate * people).sum(axis=(0, 1))
        rate = rate + mobility * ratio(lost, (mobility * people).sum(axis=(0, 1)))
        return cls(rate, people, np.interp(past.ages, *_AS_COUNTS)[:, None], past.states)

    def gains(self, people: Floats) -> Floats:
        """Half go on as counts, and half as rates on today's ages. A region's growth does not
        feed on itself, and the regions add up to the nation's own forecast."""
        in_all = partial(in_states, states=self.states)
        counts = self.as_counts * self.people
        exposed = counts + (1 - self.as_counts) * people
        national = ratio(in_all(self.rate * self.people), in_all(self.people))
        advantage = (self.rate - national) * exposed
        level = ratio(advantage.sum(axis=(0, 1)), exposed.sum(axis=(0, 1)))
        grown = np.maximum(1 - ratio(self.people.sum(axis=(0, 1)), exposed.sum(axis=(0, 1))), 0)
        gains = national * people + advantage - np.maximum(level, 0.0) * grown * exposed
        return balanced(gains, people, self.states, national * in_all(exposed))


def balanced(gains: Floats, people: Floats, states: int, national: Floats | float = 0.0) -> Floats:
    """Gains that add up to the nation's in each state. The gap is shared as the people are."""
    weights = people + 1e-12
    return gains + (national - in_states(gains, states)) * weights / in_states(weights, states)


def with_net_flows(
    assumed: Assumptions, people: Floats, internal: Floats, external: Floats
) -> Assumptions:
    """Gains become arrivals, and losses a share of the `people` who start."""

    def share(losses: Floats) -> Floats:
        return np.minimum(ratio(np.maximum(losses, 0.0), people), 1.0)

    coming = assumed.immigration
    going = assumed.emigration
    assumed = replace(
        assumed,
        immigration=replace(coming, count=coming.count + np.maximum(external, 0.0)),
        emigration=replace(going, share=going.share + share(-external)),
    )
    if not internal.any():
        return assumed
    leaving = assumed.out_migration
    known = assumed.destinations
    gross = leaving.events(people, people)
    kept = ratio(gross, gross + share(-internal) * people, 1.0)
    states = known.states
    arriving = in_states(gross * known.to_pool, states) * known.from_pool + np.maximum(
        internal, 0.0
    )
    pairs = sparse.csr_array(sparse.diags_array(kept.ravel()) @ known.pairs)
    return replace(
        assumed,
        out_migration=replace(leaving, share=leaving.share + share(-internal)),
        destinations=Destinations(pairs, pool_shares(arriving, states=states), states),
    )
