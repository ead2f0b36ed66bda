"""A source's coverage and extra dispersion, as parameters of its data model.

The log coverage of a datum is the source's level plus effects that average zero over its people.
Age and year are random walks, and so is age within each sex. Sex and region are exchangeable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy import linalg

from popaccounts.engine.arrays import Floats, Ints, totals
from popaccounts.engine.bayes.account import NONE
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.likelihoods import coverage_curves, total_log_likelihood

AXES = ("period", "region", "sex", "age")
_LEAST_SCALE = 0.03  # a level that is well known may still hide differences of several per cent
_WALK_YEARS = 5  # a walk's scale is its step over this many years
_CENTRED = 1e8  # the precision of a term's weighted mean
_NEWTON_STEPS = 20
_SCALE_STEP = 0.7  # in the logarithm


class Unknowns(NamedTuple):
    """What is to be estimated of a source. `cv` is the prior's of its level, or 0 where its
    coverage is known. `dispersion` is the prior mean of that, or 0."""

    source: str
    cv: float = 0.0
    by: tuple[str, ...] = ()
    dispersion: float = 0.0


class SourceParameters(NamedTuple):
    """`log_scales` has each term's, and then the dispersion if it is estimated."""

    effects: Floats
    log_scales: Floats


@dataclass(frozen=True)
class SourceModel:
    """A stratum is the data that share their effects. The prior precision of the effects is `fixed`
    plus `structure` over the squared scale of each one's `term`. Scales are gamma, of shape 2."""

    unknowns: Unknowns
    rows: slice  # its data, among those of all datasets
    centre: Floats  # by datum, its coverage when every effect is zero
    stratum: Ints  # by datum
    strata: Ints  # by stratum, its position on each of AXES, or NONE
    people: Floats  # by datum, as counted
    design: Ints  # by stratum and term, the effect's position
    term: Ints
    structure: Floats
    fixed: Floats
    ranks: Floats
    effects: list[tuple[str, int]]  # each one's term, and the first stratum that has it
    scales: list[str]
    scale_means: Floats

    @property
    def width(self) -> int:
        """The columns that it has in a draw."""
        return len(self.effects) + len(self.scales)

    @property
    def level_sd(self) -> float:
        return float(np.sqrt(np.log1p(self.unknowns.cv**2)))

    def first_guess(self) -> SourceParameters:
        return SourceParameters(np.zeros(len(self.term)), np.log(self.scale_means))

    def precision(self, log_scales: Floats) -> Floats:
        by_term = np.exp(-2 * np.concatenate([[0.0], log_scales]))
        return self.fixed + self.structure * by_term[self.term]

    def log_prior(self, own: SourceParameters) -> float:
        effects = own.effects @ self.precision(own.log_scales) @ own.effects
        scales = (2 - self.ranks) * own.log_scales - 2 * np.exp(own.log_scales) / self.scale_means
        return float(scales.sum() - effects / 2)

    def apply(self, own: SourceParameters, data: np.ndarray) -> None:
        """Give its own `data` these parameters."""
        data["coverage"] = self.centre * np.exp(own.effects[self.design].sum(axis=1))[self.stratum]
        if self.unknowns.dispersion:
            data["extra"] = np.exp(2 * own.log_scales[-1])

    def slopes(self, by_datum: Floats) -> Floats:
        """From slopes in the data's log coverage, those in the effects."""
        by_stratum = totals(self.stratum, by_datum, len(self.strata)).repeat(self.design.shape[1])
        return totals(self.design.ravel(), by_stratum, len(self.term))

    def curvature(self, by_datum: Floats) -> Floats:
        size = len(self.term)
        by_stratum = totals(self.stratum, by_datum, len(self.strata)).repeat(
            self.design.shape[1] ** 2
        )
        return totals(self._pairs, by_stratum, size**2).reshape(size, size)

    @cached_property
    def _pairs(self) -> Ints:
        return (self.design[:, :, None] * len(self.term) + self.design[:, None]).ravel()


def source_model(unknowns: Unknowns, datasets: Sequence[Dataset], step: int) -> SourceModel:
    """One model serves all the datasets of a source, such as its moves at home and abroad. They
    stand next to each other."""
    earlier = takewhile(lambda dataset: dataset.name != unknowns.source, datasets)
    first = sum(len(dataset.observed) for dataset in earlier)
    own = [dataset for dataset in datasets if dataset.name == unknowns.source]
    people = np.abs(np.concatenate([dataset.observed for dataset in own])) + 0.5
    where = np.full((len(people), len(AXES)), NONE)
    for axis in unknowns.by:
        where[:, AXES.index(axis)] = np.concatenate([d.labels[axis] for d in own])
    strata, stratum = np.unique(where, axis=0, return_inverse=True)
    size = totals(stratum, people, len(strata))
    level_variance = np.log1p(unknowns.cv**2)

    columns = []
    structures: list[Floats] = [np.zeros((0, 0))]
    fixed: list[Floats] = [np.zeros((0, 0))]
    terms = _terms(strata)
    effects = [("level", 0)] * bool(unknowns.cv)
    if unknowns.cv:
        columns.append(np.zeros(len(strata), int))
        structures = [np.zeros((1, 1))]
        fixed = [np.full((1, 1), 1 / level_variance)]
    for term, (position, apart) in terms.items():
        levels, level = np.unique(np.stack([apart, position], axis=1), axis=0, return_inverse=True)
        columns.append(sum(map(len, structures)) + level)
        effects += [(term, int(n)) for n in np.unique(level, return_index=True)[1]]
        structure, centring = _prior(term, levels, totals(level, size, len(levels)), step)
        structures.append(structure)
        fixed.append(centring)
    scale = max(float(np.sqrt(level_variance)), _LEAST_SCALE)
    dispersion = [unknowns.dispersion] * bool(unknowns.dispersion)
    stated = np.concatenate([np.broadcast_to(d.coverage, len(d.observed)) for d in own])
    return SourceModel(
        unknowns,
        slice(first, first + len(people)),
        stated * np.exp(-level_variance / 2),
        stratum,
        strata,
        people,
        np.array(columns, int).reshape(-1, len(strata)).T,
        np.repeat(np.arange(len(structures)), [len(structure) for structure in structures]),
        linalg.block_diag(*structures),
        linalg.block_diag(*fixed),
        np.array([*map(np.linalg.matrix_rank, structures[1:]), *[0.0] * len(dispersion)]),
        effects,
        [*terms, *["dispersion"] * len(dispersion)],
        np.array([*[scale] * len(terms), *dispersion]),
    )


def _terms(strata: Ints) -> dict[str, tuple[Ints, Ints]]:
    """For each term that varies, each stratum's position, and which of its walks that is on."""
    axes = dict(zip(AXES, strata.T, strict=True))
    terms = {axis: (position, 0 * position) for axis, position in axes.items() if np.ptp(position)}
    if terms.keys() >= {"age", "sex"}:
        terms["age_by_sex"] = axes["age"], axes["sex"]
    return terms


def _prior(term: str, levels: Ints, people: Floats, step: int) -> tuple[Floats, Floats]:
    walk, position = levels.T
    shares = people * (walk == np.unique(walk)[:, None])
    shares /= shares.sum(axis=1, keepdims=True)
    centring = _CENTRED * shares.T @ shares
    if term in ("region", "sex"):
        return np.eye(len(levels)) - 1 / len(levels), centring
    joined = np.diff(walk) == 0
    steps = np.diff(np.eye(len(levels)), axis=0)[joined]
    years = np.diff(position)[joined] * step
    return steps.T * (_WALK_YEARS / years) @ steps, centring


def coverages(model: SourceModel, effects: Floats) -> tuple[Floats, Floats]:
    """By draw, the source's overall level, and by stratum and draw, its coverage. Where the stated
    coverage differs between data, these start from its geometric mean over their people."""
    logs = model.people * np.log(model.centre)
    stated = np.bincount(model.stratum, logs) / np.bincount(model.stratum, model.people)
    varying = sum(effects.T[column] for column in model.design.T)
    return np.exp(logs.sum() / model.people.sum() + effects[:, 0]), np.exp(
        stated[:, None] + varying
    )


class Conditional:
    """A source's parameters given the true counts. `data` are its own, and get changed."""

    def __init__(self, model: SourceModel, data: np.ndarray, true: Floats, tables: Floats) -> None:
        self.model = model
        self.data = data
        self.true = true
        self.tables = tables

    def log_density(self, own: SourceParameters) -> float:
        self.model.apply(own, self.data)
        return total_log_likelihood(self.data, self.true, self.tables) + self.model.log_prior(own)

    def update(self, own: SourceParameters, random: np.random.Generator) -> SourceParameters:
        if len(own.effects):
            own = self._update_effects(own, random)
        return self.update_dispersion(own, random)

    def update_dispersion(
        self, own: SourceParameters, random: np.random.Generator
    ) -> SourceParameters:
        """How well it is known depends on the data, so the steps are of three sizes."""
        if self.model.unknowns.dispersion:
            density = self.log_density(own)
            for step in (1.0, 0.2, 0.04):
                new = own._replace(log_scales=own.log_scales.copy())
                new.log_scales[-1] += random.normal(0, step)
                new_density = self.log_density(new)
                if np.log(random.random()) < new_density - density:
                    own = new
                    density = new_density
        self.model.apply(own, self.data)
        return own

    def _expansion(self, log_scales: Floats) -> tuple[Floats, Floats]:
        """The likelihood's curvature and linear term near its mode. They must not depend on the
        parameters that they are used to update, so the search starts afresh."""
        model = self.model
        own = model.first_guess()
        own.log_scales[model.ranks == 0] = log_scales[model.ranks == 0]
        own.effects[0] = np.log(model.people.sum() / (model.centre @ (np.abs(self.true) + 0.5)))
        prior = model.precision(own.log_scales)
        slopes, weights = np.zeros((2, len(self.data)))
        for _ in range(_NEWTON_STEPS):
            model.apply(own, self.data)
            coverage_curves(self.data, self.true, self.tables, slopes, weights)
            curvature = model.curvature(weights * self.true**2)
            linear = model.slopes(slopes) + curvature @ own.effects
            step = np.linalg.solve(curvature + prior, linear) - own.effects
            own.effects[:] += step / max(1, 2 * np.abs(step).max())
            if step @ curvature @ step < 1 or np.abs(step).max() < 0.005:
                break
        return curvature, linear

    def _update_effects(
        self, own: SourceParameters, random: np.random.Generator
    ) -> SourceParameters:
        """As a system model's: elliptical slice sampling of the effects' noise, and then each scale
        with that noise held."""
        curvature, linear = self._expansion(own.log_scales)

        def gaussian(log_scales: Floats) -> tuple[Floats, Floats]:
            factor = np.linalg.cholesky(curvature + self.model.precision(log_scales))
            return factor, linalg.solve_triangular(factor, linear, lower=True, check_finite=False)

        def effects(factor: Floats, whitened: Floats) -> Floats:
            return linalg.solve_triangular(factor.T, whitened, check_finite=False)

        factor, mode = gaussian(own.log_scales)
        noise = factor.T @ own.effects - mode
        other = random.standard_normal(len(noise))
        level = self.log_density(own) + noise @ noise / 2 + np.log(random.random())
        angle = 2 * np.pi * random.random()
        low = angle - 2 * np.pi
        high = angle
        for _ in range(200):  # by then the angle is zero, to the last bit
            turned = noise * np.cos(angle) + other * np.sin(angle)
            own = own._replace(effects=effects(factor, mode + turned))
            density = self.log_density(own)
            if density + turned @ turned / 2 > level:
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * random.random()

        density -= np.log(factor.diagonal()).sum()
        for term in np.flatnonzero(self.model.ranks):
            log_scales = own.log_scales.copy()
            log_scales[term] += random.normal(0, _SCALE_STEP)
            factor, mode = gaussian(log_scales)
            new = SourceParameters(effects(factor, mode + turned), log_scales)
            new_density = self.log_density(new) - np.log(factor.diagonal()).sum()
            if np.log(random.random()) < new_density - density:
                own = new
                density = new_density
        return own
