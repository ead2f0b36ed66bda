"""A Gaussian approximation of the posterior, by expectation propagation (Minka 2001).

Each round replaces every group's prior and data by the Gaussian that gives the same mean and
covariance beside the rest of the account, and then solves the identities exactly. Effects follow by
Newton's method, and scales by stochastic EM. Time and memory are in proportion to the cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from popaccounts.engine.arrays import Floats, Ints, totals
from popaccounts.engine.bayes import regression
from popaccounts.engine.bayes.constants import NET_FLOOR, NET_UNIT
from popaccounts.engine.bayes.coverage import Conditional, SourceParameters
from popaccounts.engine.bayes.gaussian import (
    Expansion,
    FreeEffects,
    at_risk,
    is_fixed,
    loose_series,
)
from popaccounts.engine.bayes.likelihoods import coverage_curves
from popaccounts.engine.bayes.model import JointModel, flattened
from popaccounts.engine.bayes.network import Conditioned, Network
from popaccounts.engine.bayes.regression import Parameters, first_guess
from popaccounts.engine.bayes.rounding import round_groups
from popaccounts.engine.bayes.tilted import PRIOR, Cavity, Sites, pass_messages, tilt

_SETTLED = 0.1  # a round moves a settled cell by less than this many standard deviations
_SHARE_SETTLED = 0.995
_LAST_ROUNDS = 60  # at most, once the parameters are held
_DAMPING = 0.7
_RUNAWAY = 1e7
_FLATTEST = 1e-4, 0.2  # a site's least share of the precision: a vague site's, and any other's
_LEAST_VARIANCE = 0.003  # of a site that is not exact, or no force would move it
_SHARPEST = (
    4.0,
    20.0,
)  # for cells and for sums: a Gaussian cavity with more precision says too much about whole numbers
_EFFORT = 3_000_000  # rates for which a model's parameters are updated in one round, if few
_EFFECTS_EVERY = 3  # rounds
_TOLERANCE = 1e-5


class Unsettled(Exception):
    """The rounds did not converge. `cell` moved most in the last of them."""

    def __init__(self, cell: int, rounds: int) -> None:
        super().__init__(cell, rounds)
        self.cell = cell
        self.rounds = rounds


@dataclass(frozen=True)
class Approximation:
    """`sites` are the covariances that the identities condition, and `blocks` what results.
    `pushes` turns a draw's row of `shifts` in the free effects into shifts of the sites."""

    model: JointModel
    network: Network
    mean: Floats
    sites: Floats
    blocks: Floats
    pushes: sparse.csc_array
    shifts: Floats
    systems: list[list[Parameters]]  # by draw
    sources: list[list[SourceParameters]]
    weak: list[str]  # the series whose data say less than their prior
    rounds: int

    def parameters(self) -> dict[str, Floats]:
        systems = [[(own.effects[:-1], own.log_scales) for own in draw] for draw in self.systems]
        return {
            "parameters": np.array(list(map(flattened, systems))),
            "sources": np.array(list(map(flattened, self.sources))),
        }


def noise(blocks: Floats, random: np.random.Generator) -> Floats:
    """By group and side, a Gaussian with these covariances."""
    values = random.standard_normal((len(blocks), 2))
    sd = np.sqrt(np.maximum(blocks[:, 0], 1e-18))
    along = blocks[:, 2] / sd
    values[:, 1] = (
        along * values[:, 0] + np.sqrt(np.maximum(blocks[:, 1] - along**2, 0)) * values[:, 1]
    )
    values[:, 0] *= sd
    return values


def approximate(
    model: JointModel, draws: int, seed: int, report: Callable[[int, float], None]
) -> Approximation:
    """`report` gets each round's number, and the share of variables that had settled in it."""
    fit = _Fit(model, np.random.default_rng([seed, 2**33]))
    learning = 24 if fit.has_free_effects else 12
    moves: Floats = np.zeros(1)
    for number in range(1, learning + _LAST_ROUNDS + 1):
        before = np.mean(moves)
        moves = fit.propagate()
        if not moves.max() < _RUNAWAY:
            break
        report(number, float(np.mean(moves < _SETTLED)))
        if number <= learning:
            # Later values are averaged, as each has the chance of one imputed account in it.
            fit.learn_scales(1 / max(number - learning // 2, 1))
            fit.learn_effects(number % _EFFECTS_EVERY == 0, anew=number in (3, 9, learning))
        elif np.mean(moves < _SETTLED) >= _SHARE_SETTLED and moves.max() < 10 * _SETTLED:
            return fit.result(draws, rounds=number)
        elif np.mean(moves) > before:
            fit.damping = max(fit.damping * _DAMPING, _DAMPING**3)
    worst = np.nan_to_num(moves[: model.account.size], nan=np.inf).argmax()
    raise Unsettled(int(worst), number)


class _Fit:
    def __init__(self, model: JointModel, random: np.random.Generator) -> None:
        self.model = model
        self.random = random
        self.network = network = Network(model)
        self.links = network.links(network.bounds)
        self.mean = network.values(model.account.with_ends(model.start))
        self.forces = np.zeros(network.size)
        self.events = network.sides(self.mean)[: len(model.members), 2]
        exposure = self.exposure().sum(axis=1)
        self.chains = [
            first_guess(system.regression, self.events[own].copy(), exposure[own])
            for system, own in zip(model.systems, model.rates, strict=True)
        ]
        self.systems = [Parameters(*(part.copy() for part in own)) for own in self.chains]
        self.sources = [source.first_guess() for source in model.sources]
        self.dispersions = [source.first_guess() for source in model.sources]
        expansion = self.expansion()
        self.loose = expansion.loose
        self.has_free_effects = bool(self.loose) or any(len(s.term) for s in model.sources)
        self.free: FreeEffects | None = None
        self.sites = expansion.blocks(model.splits)
        self.widest = 3 * self.sites[:, :2].max(axis=1) + 1e-9
        lower, upper, both = (~is_fixed(network.bounds)).T
        self.floor = _LEAST_VARIANCE * np.stack([lower, upper, -1 * (lower & ~both)], axis=1)
        self.messages = np.zeros(len(self.links.variable))
        self.precision = np.zeros((len(network.members), 2))
        for _ in range(3):
            pass_messages(self.links, self.sites, self.messages, self.precision)
        self.blocks = _joined(self.sites, self.precision)
        self.sites = _joined(self.sites, _FLATTEST[0] * self.precision)
        self.order = np.argsort(network.datum_group, kind="stable")
        self.first = np.searchsorted(
            network.datum_group[self.order], np.arange(len(self.sites) + 1)
        )
        self.end_sixths = model.account.sixths[:, network.ends].diagonal()
        self.damping = _DAMPING
        self.is_cell = network.members[:, 0] < model.account.size

    def sixths(self, values: np.ndarray) -> Floats:
        return np.asarray(self.model.account.sixths @ values[: self.network.ends.stop], float)

    def exposure(self) -> Floats:
        return at_risk(self.model, self.sixths(self.mean))

    def expansion(self, loose: list[int] | None = None) -> Expansion:
        return Expansion(self.model, self.network, self.mean, self.systems, self.sources, loose)

    def _priors(self) -> tuple[np.ndarray, Floats, Floats]:
        """Each group's prior. Then the slope and curvature that each variable has through the
        events that its people are exposed to."""
        model = self.model
        exposure = self.exposure()
        total = exposure.sum(axis=1)
        priors = np.zeros(len(self.sites), PRIOR)
        rated = priors[: len(total)]
        for system, parameters, own in zip(model.systems, self.systems, model.rates, strict=True):
            linear = parameters.effects[system.regression.design].sum(axis=1)
            shape = np.exp(-2 * parameters.log_scales[-1])
            if system.regression.is_net:
                rated["mean"][own] = NET_UNIT * total[own] * linear
                rated["precision"][own] = 1 / (NET_FLOOR + total[own] / shape)
            else:
                rated["mean"][own] = total[own] * np.exp(linear)
                rated["shape"][own] = shape
        rated["share"] = exposure[:, 0] / total
        rated["firmness"] = model.splits.sum(axis=1)

        triangle = np.append(model.triangle, -1)[model.members]
        exposed = triangle >= 0
        counts = np.maximum(self.network.sides(self.mean)[: len(total)], 0)
        mean = np.abs(rated["mean"]) + 1e-300
        expected = mean * (rated["shape"] + counts[:, 2]) / (rated["shape"] + mean)
        # A loose split follows its counts, and so holds back less of the exposure.
        firm = np.where(rated["firmness"] > 0, rated["firmness"], np.inf)
        following = counts[:, 2:] / (firm[:, None] + counts[:, 2:])
        shares = exposure / total[:, None]
        surplus = (1 - following) * (counts[:, :2] - shares * counts[:, 2:])
        surplus += shares * (counts[:, 2] - expected)[:, None]
        sixths = self.sixths(self.mean)
        slopes = totals(triangle[exposed], surplus[exposed], len(sixths))
        slopes *= np.clip(sixths, 0, 1) / np.maximum(sixths, 1)
        information = (1 - following) * (1 - shares)
        information += shares * (rated["shape"] / (rated["shape"] + mean))[:, None]
        information *= shares * expected[:, None]
        bends = np.bincount(triangle[exposed], information[exposed], len(sixths))
        ends = self.network.ends
        lean, bend = np.zeros((2, self.network.size))
        lean[: ends.stop] = model.account.sixths.T @ slopes
        bend[ends] = bends * (self.end_sixths / np.maximum(sixths, self.end_sixths)) ** 2
        return priors, lean, bend

    def propagate(self) -> Floats:
        """One round. Returns how far each variable had to move, in standard deviations."""
        model = self.model
        network = self.network
        pass_messages(self.links, self.sites, self.messages, self.precision)
        precision = np.minimum(self.precision, np.where(self.is_cell, *_SHARPEST)[:, None])
        priors, lean, bend = self._priors()
        data = model.data_given(self.sources)[self.order]
        side = network.datum_side[self.order]
        sites = Sites(priors, self.first, data, side, model.tables, self.is_cell)
        centre, forces, slope, bend = (
            np.append(values, 0.0)[network.members]
            for values in (self.mean, self.forces, self.forces + lean, bend)
        )
        means = centre.copy()
        tilt(sites, Cavity(centre, slope, precision + bend), network.bounds, means, self.blocks)

        least = np.clip(self.blocks[:, :2].max(axis=1) / self.widest, *_FLATTEST)
        self.sites += self.floor + _joined(self.blocks, -_usable(self.blocks, precision, least))
        self.sites /= 2
        covariance = network.covariance(self.sites)
        held = network.by_variable(forces - precision * (means - centre))
        unconditioned = network.by_variable(means) - covariance @ held
        account = Conditioned(network.identities, network.shared, covariance)
        new_forces = account.forces(unconditioned[:, None], _TOLERANCE)[:, 0]
        move = unconditioned + covariance @ new_forces - self.mean
        self.newest = self.mean + move
        # Near zero a count is far from linear in its force, so neither may leap.
        sd = np.sqrt(network.by_variable(self.blocks) + 0.05)
        reach = 0.5 + 5 * sd + np.abs(self.mean) / 2
        self.mean = self.mean + np.clip(self.damping * move, -reach, reach)
        reach = 1 + np.abs(self.forces) / 4
        self.forces += np.clip(self.damping * (new_forces - self.forces), -reach, reach)
        return np.asarray(np.abs(move) / sd)

    def imputed(self) -> Ints:
        """Each group drawn on its own, which is all that the parameters need."""
        means = self.network.sides(self.mean)
        values = self.network.by_variable(noise(self.blocks, self.random)) + self.mean
        return round_groups(self.links, values, means, self.blocks, self.random)

    def advance(self, gain: float) -> None:
        """Update the chains of the system models' parameters and the sources' dispersions."""
        model = self.model
        sides = self.network.sides(self.imputed())
        exposure = self.exposure().sum(axis=1)
        for system, chain, own in zip(model.systems, self.chains, model.rates, strict=True):
            events = sides[own, 2].copy()
            if gain:
                regression.approach_mode(system.regression, events, exposure[own], chain, 1.0)
            regression.update(system.regression, events, exposure[own], chain, gain, self.random)
        true = sides[self.network.datum_group, self.network.datum_side]
        for number, source in enumerate(model.sources):
            given = Conditional(
                source, model.data[source.rows].copy(), true[source.rows], model.tables
            )
            own_chain = self.dispersions[number]._replace(effects=self.sources[number].effects)
            self.dispersions[number] = given.update_dispersion(own_chain, self.random)

    def learn_scales(self, weight: float) -> None:
        turns = int(np.clip(_EFFORT // (10 * len(self.model.members)), 2, 10))
        for turn in range(turns):
            self.advance(0.5)
            share = weight if weight == 1 else weight / (turns - turn * weight)
            for own, chain in zip(self.systems, self.chains, strict=True):
                own.log_scales[:] += share * (chain.log_scales - own.log_scales)
            for source, mine, theirs in zip(
                self.model.sources, self.sources, self.dispersions, strict=True
            ):
                if source.unknowns.dispersion:
                    mine.log_scales[-1] += share * (theirs.log_scales[-1] - mine.log_scales[-1])

    def learn_effects(self, free_too: bool, anew: bool) -> None:
        """A Newton step. The free effects take theirs with the counts following."""
        model = self.model
        events = self.network.sides(self.newest)[: len(model.members), 2]
        exposure = self.exposure().sum(axis=1)
        for number, (system, own) in enumerate(zip(model.systems, model.rates, strict=True)):
            parameters = self.systems[number]
            if number not in self.loose or not free_too:
                parameters.reference[:] = parameters.effects
                regression.approach_mode(
                    system.regression, events[own].copy(), exposure[own], parameters, 1.0
                )
                parameters.effects[:] = parameters.reference
        if not (free_too and self.has_free_effects):
            return
        self.mean = self.newest
        expansion = self.expansion(self.loose)
        if anew or self.free is None:
            self.free = None  # frees its memory first
            self.free = FreeEffects(expansion, expansion.blocks(model.splits))
        self.effects = _FreeGaussian(self, expansion, self.free.information)
        self.effects.learn_scales(self.random)
        step = self.effects.mode([own.log_scales for own in self.sources]) - self.effects.now
        step /= max(1, 2 * np.abs(step).max())
        self.sources, self.systems = self.effects.shifted(self.sources, self.systems, step)
        self.mean = self.mean + self.free.response(step[:, None])[:, 0]

    def result(self, draws: int, rounds: int) -> Approximation:
        updates = int(np.clip(10 * _EFFORT // len(self.model.members), 25, draws))
        systems = []
        sources = []
        for draw in range(draws):
            if draw * updates // draws != (draw - 1) * updates // draws:
                self.advance(0.0)
            systems.append([Parameters(*(part.copy() for part in own)) for own in self.chains])
            sources.append(list(self.dispersions))
        shifts: Floats = np.zeros((draws, 0))
        pushes = sparse.csc_array((self.network.size, 0))
        if self.free:
            effects = _FreeGaussian(self, self.expansion(self.loose), self.free.information)
            scales, shifts = effects.draws(draws, self.random)
            pushes = sparse.csc_array(-(self.free.account.covariance @ self.free.cross))
            for draw, shift in enumerate(shifts):
                for number in self.loose:
                    systems[draw][number].effects[:] = self.systems[number].effects
                for number, source in enumerate(self.model.sources):
                    log_scales = np.where(
                        source.ranks > 0, scales[draw][number], sources[draw][number].log_scales
                    )
                    sources[draw][number] = SourceParameters(
                        self.sources[number].effects, log_scales
                    )
                sources[draw], systems[draw] = effects.shifted(sources[draw], systems[draw], shift)
        expansion = self.expansion([])
        weak = loose_series(self.model, expansion.weights, expansion.systems)
        return Approximation(
            self.model,
            self.network,
            self.newest,
            self.sites,
            self.blocks,
            pushes,
            shifts,
            systems,
            sources,
            [self.model.systems[number].series for number in weak],
            rounds,
        )


class _FreeGaussian:
    """The free effects with the counts integrated out, for any scales of the sources' terms."""

    def __init__(self, fit: _Fit, expansion: Expansion, information: Floats) -> None:
        model = fit.model
        self.fit = fit
        self.information = information
        self.free = [expansion.free(number) for number in fit.loose]
        self.priors = []
        now = [own.effects for own in fit.sources]
        slopes = self._coverage_slopes(expansion)
        for number, free in zip(fit.loose, self.free, strict=True):
            weight, size, design, prior = expansion.systems[number]
            effects = fit.systems[number].effects[:-1]
            own = model.systems[number].regression
            events = expansion.sides[model.rates[number], 2]
            surplus = weight * size * (-size * (design @ effects) - events)
            if not own.is_net:
                shape = np.exp(-2 * fit.systems[number].log_scales[-1])
                mean = expansion.exposure[model.rates[number]].sum(axis=1) * np.exp(
                    design @ effects
                )
                surplus = (events - mean) * shape / (shape + mean)
            now.append(effects[free])
            slopes.append((design.T @ surplus)[free])
            self.priors.append(prior[np.ix_(free, free)])
        self.now = np.concatenate(now)
        self.linear = np.concatenate(slopes) + information @ self.now

    def _coverage_slopes(self, expansion: Expansion) -> list[Floats]:
        """Expected over each true count, by two points that have its mean and its variance."""
        fit = self.fit
        model = fit.model
        where = fit.network.datum_group, fit.network.datum_side
        variances = np.column_stack([fit.blocks[:, :2], fit.blocks @ [1, 1, 2]])[where]
        means = expansion.sides[where]
        data = model.data_given(fit.sources)
        least = fit.network.bounds[:, :, 0][where]
        found = []
        for source in model.sources:
            own = source.rows
            variance = np.maximum(variances[own], 0) + 1e-12
            below = np.clip(means[own] - least[own], 1e-6, np.sqrt(variance))
            above = variance / below
            slopes = np.zeros((3, len(below)))
            for row, true in enumerate((means[own] - below, means[own] + above)):
                true = np.maximum(true, least[own])
                coverage_curves(data[own], true, model.tables, slopes[row], slopes[2])
            found.append(source.slopes((slopes[0] * above + slopes[1] * below) / (above + below)))
        return found

    def _factor(self, scales: list[Floats]) -> tuple[Floats, Floats, float]:
        """The precision's Cholesky factor, the whitened mode, and the scales' log density."""
        sources = list(zip(self.fit.model.sources, scales, strict=True))
        priors = [source.precision(own) for source, own in sources]
        factor = np.linalg.cholesky(self.information + linalg.block_diag(*priors, *self.priors))
        whitened = linalg.solve_triangular(factor, self.linear, lower=True)
        density = whitened @ whitened / 2 - np.log(factor.diagonal()).sum()
        for source, own in sources:
            density += source.log_prior(SourceParameters(np.zeros(len(source.term)), own))
        return factor, whitened, float(density)

    def mode(self, scales: list[Floats]) -> Floats:
        factor, whitened, _ = self._factor(scales)
        return np.asarray(linalg.solve_triangular(factor.T, whitened))

    def draws(self, count: int, random: np.random.Generator) -> tuple[list[list[Floats]], Floats]:
        """Scales by a random walk, and with each the effects' shift from where they are now."""
        scales = [own.log_scales for own in self.fit.sources]
        factor, whitened, density = self._factor(scales)
        drawn = []
        shifts = []
        for _ in range(count):
            for number, source in enumerate(self.fit.model.sources):
                for term in np.flatnonzero(source.ranks):
                    new = [own.copy() for own in scales]
                    new[number][term] += random.normal(0, 0.7)
                    found = self._factor(new)
                    if np.log(random.random()) < found[2] - density:
                        scales = new
                        factor, whitened, density = found
            drawn.append(scales)
            effects = linalg.solve_triangular(
                factor.T, whitened + random.normal(size=len(whitened))
            )
            shifts.append(effects - self.now)
        return drawn, np.array(shifts)

    def learn_scales(self, random: np.random.Generator) -> None:
        drawn = self.draws(60, random)[0][10:]
        for number, own in enumerate(self.fit.sources):
            terms = self.fit.model.sources[number].ranks > 0
            own.log_scales[terms] = np.mean([scales[number] for scales in drawn], axis=0)[terms]

    def shifted(
        self, sources: list[SourceParameters], systems: list[Parameters], shift: Floats
    ) -> tuple[list[SourceParameters], list[Parameters]]:
        sizes = [*(len(own.effects) for own in sources), *map(len, self.free)]
        parts = iter(np.split(shift, np.cumsum(sizes)))
        sources = [own._replace(effects=own.effects + next(parts)) for own in sources]
        systems = [own._replace(effects=own.effects.copy()) for own in systems]
        for number, free in zip(self.fit.loose, self.free, strict=True):
            systems[number].effects[free] += next(parts)
        return sources, systems


def _usable(blocks: Floats, precision: Floats, least: Floats) -> Floats:
    """As much of the cavity's precision as can be taken out and leave a site with some."""
    one, other = (blocks[:, :2] * precision).T
    largest = (one + other) / 2
    largest += np.sqrt((one - other) ** 2 / 4 + blocks[:, 2] ** 2 * precision.prod(axis=1))
    return np.asarray(precision * np.minimum((1 - least) / (largest + 1e-300), 1)[:, None])


def _joined(blocks: Floats, precision: Floats) -> Floats:
    """The covariances once each variable has this much more precision."""
    lower, upper, between = blocks.T
    determinant = np.maximum(lower * upper - between**2, 0)
    scale = 1 + lower * precision[:, 0] + upper * precision[:, 1]
    scale += determinant * precision[:, 0] * precision[:, 1]
    parts = lower + determinant * precision[:, 1], upper + determinant * precision[:, 0], between
    return np.stack(parts, axis=1) / scale[:, None]
