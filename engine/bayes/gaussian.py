"""A Gaussian account in which effects are unknown too, expanded about given counts.

Counts and coverage are each well known given the other, and far less well known together: the
posterior is a ridge. So it is with a series that has little data and its own effects. This finds
the ridge's directions and widths.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from popaccounts.engine.arrays import Floats, Ints, Mask
from popaccounts.engine.bayes.account import matrix
from popaccounts.engine.bayes.constants import BOTH, NET_FLOOR, NET_UNIT, WALL
from popaccounts.engine.bayes.coverage import SourceParameters
from popaccounts.engine.bayes.likelihoods import coverage_curves
from popaccounts.engine.bayes.model import JointModel
from popaccounts.engine.bayes.network import Conditioned, Network
from popaccounts.engine.bayes.regression import Parameters
from popaccounts.engine.bayes.system import Regression

_VAGUE = 1e-7  # the precision of a variable that nothing measures, times its size
_LOOSE = 0.8  # a series' data are weaker than this share of its prior, in the median
_GAPS = 0.01  # or more than this share of its cells have none
_MANY_PLACES = 40
_VALUES_AT_ONCE = 40_000_000
_TOLERANCE = 1e-6


class Pull(NamedTuple):
    """Factors of the density, each weight x (a side of a group + size x its effects)^2 / 2."""

    weight: Floats
    size: Floats
    design: sparse.csr_array
    prior: Floats  # the precision of the effects

    @property
    def precision(self) -> Floats:
        """Of the effects, given the counts."""
        weighted = self.design * (self.weight * self.size**2)[:, None]
        return np.asarray((self.design.T @ weighted).toarray() + self.prior)


def at_risk(model: JointModel, sixths: np.ndarray, rates: slice = slice(None)) -> Floats:
    """By rate and side, the weighted exposure."""
    members = model.members[rates]
    triangle = model.triangle[members]
    exposure = np.where(triangle < 0, 1, np.maximum(sixths[triangle], 1))
    return np.asarray(model.weight[members] * exposure * (members >= 0))


def prior_precision(model: Regression, log_scales: Floats) -> Floats:
    return model.fixed + model.structure * np.exp(-2 * log_scales)[model.term]


def _design(positions: Ints, size: int) -> sparse.csr_array:
    rows = np.indices(positions.shape)[0]
    return matrix(rows, positions, 1, (len(positions), size + 1))[:, :size]


def system_pull(model: Regression, own: Parameters, events: Floats, exposure: Floats) -> Pull:
    """A large count and its prior grow together at no cost, so the size is the count's own."""
    shape = np.exp(-2 * own.log_scales[-1])
    if model.is_net:
        size = NET_UNIT * exposure
        variance = NET_FLOOR + exposure / shape
    else:
        mean = exposure * np.exp(own.effects[model.design].sum(axis=1))
        size = np.maximum(mean * (shape + np.maximum(events, 0)) / (shape + mean), 1e-6)
        variance = size + size**2 / shape
    design = _design(model.design, len(model.term))
    return Pull(1 / variance, -size, design, prior_precision(model, own.log_scales))


def loose_series(model: JointModel, weights: Floats, pulls: Sequence[Pull]) -> list[int]:
    """The system models whose prior says more than data of these `weights` do."""
    precision = np.zeros(model.counts.shape[0])
    for dataset, own in zip(model.datasets, model.data_of, strict=True):
        told = abs(dataset.measures).T @ weights[own]
        if dataset.series == "population":
            told[model.account.cells["population"].size :] = 0
        precision[: len(told)] += told
    told_by_series = (
        precision[model.members[rates, 0]] / pull.weight
        for rates, pull in zip(model.rates, pulls, strict=True)
    )
    return [
        number
        for number, own in enumerate(told_by_series)
        if np.median(own) < _LOOSE or np.mean(own == 0) > _GAPS
    ]


class Expansion:
    """The density's factors near some `values` of the network's variables.

    The `free` effects are those of each source's coverage, and then those of the `loose` series.
    """

    def __init__(
        self,
        model: JointModel,
        network: Network,
        values: Floats,
        systems: Sequence[Parameters],
        sources: Sequence[SourceParameters],
        loose: list[int] | None = None,
    ) -> None:
        self.model = model
        self.network = network
        self.sides = network.sides(values)
        true = self.sides[network.datum_group, network.datum_side]
        slopes, self.weights = np.zeros((2, len(true)))
        coverage_curves(model.data_given(sources), true, model.tables, slopes, self.weights)
        self.exposure = at_risk(model, model.account.sixths @ values[: network.ends.stop])
        events = np.append(model.counts @ values[network.cells], 0.0)[model.members].sum(axis=1)
        self.systems = [
            system_pull(system.regression, own, events[rates], self.exposure[rates].sum(axis=1))
            for system, own, rates in zip(model.systems, systems, model.rates, strict=True)
        ]
        self.sources = [
            Pull(
                self.weights[source.rows],
                true[source.rows],
                _design(source.design[source.stratum], len(source.term)),
                source.precision(own.log_scales),
            )
            for source, own in zip(model.sources, sources, strict=True)
        ]
        known = self.weights.copy()  # data of unknown coverage hold no level
        for source in model.sources:
            known[source.rows] *= not source.unknowns.cv
        self.loose = loose_series(model, known, self.systems) if loose is None else loose

    def free(self, number: int) -> Ints:
        """A loose series' effects. Those of many places average out, unless coverage has them."""
        system = self.model.systems[number]
        by_region = any("region" in source.unknowns.by for source in self.model.sources)
        held = self.model.account.regions > _MANY_PLACES and not by_region
        return np.flatnonzero(
            [not (held and term in ("region", "destination")) for term, _ in system.effects]
        )

    def pulls(self) -> Iterator[tuple[Pull, sparse.csr_array]]:
        """On the free effects, each with its map from the variables."""
        network = self.network
        for source, pull in zip(self.model.sources, self.sources, strict=True):
            sides = network.datum_group[source.rows], network.datum_side[source.rows]
            yield pull, network.forms(*sides)
        for number in self.loose:
            rates = self.model.rates[number]
            group = np.flatnonzero((network.rates >= rates.start) & (network.rates < rates.stop))
            own = network.rates[group] - rates.start
            free = self.free(number)
            weight, size, design, prior = self.systems[number]
            pull = Pull(weight[own], size[own], design[own][:, free], prior[np.ix_(free, free)])
            yield pull, network.forms(group, np.full(len(group), BOTH))

    def blocks(self, splits: Floats | None = None) -> Floats:
        """Each group's covariance given the effects. Without `splits`, tilts are given too."""
        network = self.network
        rated = slice(len(network.rates))
        weights = _VAGUE / (np.abs(self.sides) + 1)
        np.add.at(weights, (network.datum_group, network.datum_side), self.weights)
        priors = np.concatenate([pull.weight for pull in self.systems])
        weights[rated, BOTH] += priors[network.rates]
        weights[network.bounds[:, :, 0] == network.bounds[:, :, 1]] = WALL**2
        lower, upper, both = weights.T

        exposure = self.exposure[network.rates]
        counts = np.abs(self.sides[rated, :2]) + exposure / exposure.sum(axis=1, keepdims=True)
        total = counts.sum(axis=1)
        share = np.ones(len(weights))
        share[rated] = counts[:, 0] / total
        variance = total * share[rated] * (1 - share[rated])
        if splits is not None:
            shapes = splits[network.rates].sum(axis=1)
            variance *= 1 + (shapes > 0) * total / (shapes + 1)
        split = np.zeros(len(weights))
        split[rated] = 1 / np.maximum(variance, 1e-9)
        # Every term is positive, so an exact side cancels nothing.
        determinant = lower * upper + (lower + upper) * both
        determinant += split * (both + lower * share**2 + upper * (1 - share) ** 2)
        adjugate = [
            upper + both + split * share**2,
            lower + both + split * (1 - share) ** 2,
            split * share * (1 - share) - both,
        ]
        return np.asarray(np.stack(adjugate, axis=1) / determinant[:, None])


class FreeEffects:
    """The free effects' precision given the counts, and with the counts integrated out."""

    def __init__(self, expansion: Expansion, blocks: Floats) -> None:
        network = expansion.network
        pulls, forms = zip(*expansion.pulls(), strict=True)
        covariance = network.covariance(blocks)
        self.account = Conditioned(network.identities, network.shared, covariance)
        self.cross = sparse.hstack(
            [
                form.T @ (pull.design * (pull.weight * pull.size)[:, None])
                for pull, form in zip(pulls, forms, strict=True)
            ],
            format="csc",
        )
        self.conditional = linalg.block_diag(*(pull.precision for pull in pulls))
        size = len(self.conditional)
        information = self.conditional - linalg.block_diag(*(pull.prior for pull in pulls))
        at_once = max(_VALUES_AT_ONCE // network.size, 1)
        for first in range(0, size, at_once):
            own = slice(first, first + at_once)
            information[:, own] += self.cross.T @ self.response(np.eye(size)[:, own])
        # Along a flat ridge this is a difference of large numbers, and rounding may pass zero.
        values, vectors = np.linalg.eigh((information + information.T) / 2)
        self.information = vectors * np.maximum(values, 0) @ vectors.T
        self.marginal = self.information + linalg.block_diag(*(pull.prior for pull in pulls))

    def response(self, changes: Floats) -> Floats:
        """How the variables follow each column of changes in the effects."""
        pushed = self.account.covariance @ (self.cross @ -changes)
        return self.account.conditioned(pushed, _TOLERANCE)


def is_fixed(bounds: Ints) -> Mask:
    return np.asarray(bounds[:, :, 0] == bounds[:, :, 1])
