"""Whole, consistent accounts from a Gaussian approximation."""

from collections.abc import Iterator

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.approximation import Approximation, noise
from popaccounts.engine.bayes.constants import NET_UNIT
from popaccounts.engine.bayes.gaussian import at_risk
from popaccounts.engine.bayes.model import REPLICATE_EVERY, Draws, NoAccount
from popaccounts.engine.bayes.network import Conditioned
from popaccounts.engine.bayes.rounding import capped, mend, round_groups

_TOLERANCE = 1e-3  # rounding closes the pool in any case
_TRIES = 5
_PULL = 1.0
_EASY = 2.0  # or stocks, with their larger variance, would hand each person on and on


class Drawer:
    """Draws come in pairs, on opposite sides of the mean. A pair depends only on its number."""

    def __init__(self, approximation: Approximation, seed: int) -> None:
        self.approximation = approximation
        self.model = approximation.model
        self.network = network = approximation.network
        self.seed = seed
        covariance = network.covariance(approximation.sites)
        self.account = Conditioned(network.identities, network.shared, covariance)
        self.links = network.links(network.bounds)
        self.ease = capped(approximation.blocks, _EASY)

    def pair(self, number: int) -> Iterator[Draws]:
        found = self.approximation
        random = np.random.default_rng([self.seed, 2**34, number])
        draws = range(2 * number, min(2 * number + 2, len(found.shifts)))
        columns = [self.network.by_variable(noise(found.sites, random))]
        columns += [found.pushes @ found.shifts[draw] for draw in draws if found.shifts.size]
        deviation, *shifts = self.account.conditioned(np.stack(columns, axis=1), _TOLERANCE).T
        for side, draw in enumerate(draws):
            mean = found.mean + shifts[side] if shifts else found.mean
            whole = self._whole(mean, mean + (1 - 2 * side) * deviation, random)
            yield self._recorded(whole, draw, random)

    def _whole(self, mean: Floats, values: Floats, random: np.random.Generator) -> Ints:
        blocks = self.approximation.blocks
        means = self.network.sides(mean)
        for _ in range(_TRIES):
            whole = round_groups(self.links, values, means, blocks, random)
            if (unmet := mend(self.links, whole, values, self.ease, _PULL, random)) < 0:
                return np.asarray(whole)
        raise self._obstacle(unmet)

    def _obstacle(self, identity: int) -> NoAccount:
        """The strictest datum on the identity that could not be met, or else the nearest to it."""
        network = self.network
        near = network.identities[[identity]]
        while True:
            data = np.flatnonzero(np.isin(network.datum_group, network.group[near.indices]))
            wider = abs(near) @ abs(network.identities).T @ abs(network.identities)
            if len(data) or wider.nnz == near.nnz:
                break
            near = wider
        datum = data[self.model.data["model"][data].argmin()] if len(data) else 0
        number = next(n for n, own in enumerate(self.model.data_of) if datum < own.stop)
        return NoAccount(number, int(datum - self.model.data_of[number].start))

    def _recorded(self, whole: Ints, draw: int, random: np.random.Generator) -> Draws:
        model = self.model
        network = self.network
        with_ends = whole[: network.ends.stop]
        sides = network.sides(whole).astype(np.int64)
        true = sides[network.datum_group, network.datum_side]
        data = model.data_given(self.approximation.sources[draw])
        return {
            "counts": (model.reported @ with_ends).astype(model.count_type),
            "checks": model.checks(true, data, None if draw % REPLICATE_EVERY else random),
            "log_means": self._log_means(with_ends, sides[:, 2], draw, random),
        }

    def _log_means(
        self, with_ends: Ints, events: Ints, draw: int, random: np.random.Generator
    ) -> Floats:
        """Of the last period's flows, as the sampler records them."""
        model = self.model
        sixths = model.account.sixths @ with_ends
        found = np.zeros(model.account.size + 1, np.float32)
        systems = zip(model.systems, self.approximation.systems[draw], model.rates, strict=True)
        for system, parameters, rates in list(systems)[1:]:
            own = system.regression
            count = len(own.members) // model.account.periods
            last = slice(rates.stop - count, rates.stop)
            members = model.members[last]
            exposure = at_risk(model, sixths, last).sum(axis=1)
            linear = parameters.effects[own.design[-count:]].sum(axis=1)
            if own.is_net:
                found[members[:, 0]] = NET_UNIT * exposure * linear
                continue
            shape = np.exp(-2 * parameters.log_scales[-1])
            rate = random.standard_gamma(shape + events[last]) / (
                shape * np.exp(-linear) + exposure
            )
            found[members] = np.log(np.maximum(rate, 1e-100)[:, None] * model.weight[members])
        return found[model.account.last_flows]
