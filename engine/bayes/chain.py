"""One chain: its start, and its advance by any number of sweeps.

A chain is plain arrays and a random generator, so it can be stored, or sent to another process.
Its course does not depend on where it is stopped.
"""

import copy
from dataclasses import dataclass, field

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes import density, regression, sweeps
from popaccounts.engine.bayes.compiling import Calls
from popaccounts.engine.bayes.constants import WALL
from popaccounts.engine.bayes.coverage import Conditional, SourceParameters
from popaccounts.engine.bayes.density import State
from popaccounts.engine.bayes.likelihoods import total_log_likelihood
from popaccounts.engine.bayes.model import REPLICATE_EVERY, Draws, NoAccount, copied, flattened
from popaccounts.engine.bayes.moves import CYCLE, KINDS
from popaccounts.engine.bayes.plan import BayesModel
from popaccounts.engine.bayes.regression import Parameters, first_guess
from popaccounts.engine.bayes.ridge import NO_RIDGE, Ridge, find_ridge

_HEAT = 4.0  # chains start about twice as far apart as the posterior is wide
_HEATED_SWEEPS = 10
_ROUND = 3  # parameters rest for one sweep in each, as they mix faster than the counts
_UNAIMED_EVERY = 13  # sweeps, which has no factor in common with CYCLE
_SURVEYS = (0.05, 0.3, 0.6)  # when in the warm-up the ridge is found anew
# The search for an account that the data allow: downhill, then annealing, then downhill again.
_WALLS = (*[WALL] * 30, *np.geomspace(0.5, 1e4, 150), *[WALL] * 120)


@dataclass
class Chain:
    cells: Ints
    parameters: list[Parameters]
    random: np.random.Generator
    tilts: Floats
    sweeps: int = 0
    sources: list[SourceParameters] = field(default_factory=list)
    ridge: Ridge = NO_RIDGE


class Sampler:
    """A chain at work, with the sums that its moves keep up to date."""

    def __init__(self, model: BayesModel, chain: Chain) -> None:
        self.call = Calls()
        self.model = model
        self.chain = chain
        self.plan = model.plan._replace(data=model.data_given(chain.sources))
        self.state = state_of(model, chain.cells)._replace(tilts=chain.tilts)
        self.split = np.flatnonzero(model.plan.splits[:, 0])
        self.split_counts = model.plan.members[self.split]
        self.split_shapes = model.plan.splits[self.split]
        self.events, self.at_risk = np.zeros((2, len(model.plan.members)))
        paper = model.kind == KINDS.index("paper")
        self.paper_moves = np.flatnonzero(paper & ~model.breaks_exact)
        exposure = model.account.floored_sixths(model.start)
        self.expected = np.where(model.plan.triangle < 0, 1.0, exposure[model.plan.triangle])
        for system in model.systems:  # until `update_systems`, this marks a count as net
            if system.regression.is_net:
                self.state.counts["precision"][system.regression.members[:, 0]] = 1
        self.leaps: dict[tuple[int, int], tuple[Ints, ...]] = {}

    @property
    def cells(self) -> Ints:
        return self.state.counts["value"][: self.model.account.size].copy()

    def totals(self) -> list[tuple[Floats, Floats]]:
        """For each system model, its rates' events and exposures."""
        self.call(sweeps.gather, self.plan, self.state, self.events, self.at_risk)
        return [(self.events[own], self.at_risk[own]) for own in self.model.rates]

    def update_systems(self, gain: float = 0.0) -> None:
        """Draw the parameters, and then the rates. A `gain` above zero tunes the proposals."""
        self.state.triangles["hazard"] = 0
        random = self.chain.random
        systems = self.model.systems
        for number, (events, at_risk) in enumerate(self.totals()):
            model = systems[number].regression
            own = self.chain.parameters[number]
            if gain:
                self.call(regression.approach_mode, model, events, at_risk, own, gain)
            if gain or (self.chain.sweeps + number + 1) % _ROUND:
                self.call(regression.update, model, events, at_risk, own, gain, random)
            shape = np.exp(-2 * own.log_scales[-1])
            gammas = events if model.is_net else random.standard_gamma(events + shape)
            first = self.model.rates[number].start
            self.call(sweeps.set_rates, self.plan, self.state, model, own, first, at_risk, gammas)

    def update_sources(self) -> None:
        chain = self.chain
        for number, source in enumerate(self.model.sources):
            true = self.state.true[source.rows].astype(float)
            given = Conditional(source, self.plan.data[source.rows], true, self.plan.tables)
            chain.sources[number] = given.update(chain.sources[number], chain.random)

    def log_density(self) -> float:
        """The joint density with the rates integrated out, less what only tilts enter."""
        total = sweeps.log_counts(self.plan, self.state)
        if total == -np.inf:
            return total
        models = zip(self.model.systems, self.totals(), self.chain.parameters, strict=True)
        for system, totals, own in models:
            total += regression.log_marginal(system.regression, *totals, *own[:2])
        for source, parameters in zip(self.model.sources, self.chain.sources, strict=True):
            total += source.log_prior(parameters)
        true = self.state.true.astype(float)
        return float(total + total_log_likelihood(self.plan.data, true, self.plan.tables))

    def survey(self) -> None:
        chain = self.chain
        chain.ridge = find_ridge(
            self.model, self.cells, chain.parameters, chain.sources, chain.random
        )
        self.leaps.clear()

    def update_ridge(self) -> None:
        """This must be followed by `update_systems`."""
        chain = self.chain
        directions, lengths, _ = chain.ridge.changes.shape
        density = self.log_density() if directions else 0.0
        for direction in range(directions):
            length, backwards = divmod(int(chain.random.integers(2 * lengths)), 2)
            before = self.state, self.plan, chain.parameters, chain.sources
            self.leap(direction, length, 1 - 2 * backwards)
            new_density = self.log_density()
            if np.log(chain.random.random()) < new_density - density:
                density = new_density
            else:
                self.state, self.plan, chain.parameters, chain.sources = before

    def leap(self, direction: int, length: int, sign: int) -> None:
        """Take a step along the ridge. The old state and parameters are left as they were."""
        model = self.model
        account = model.account
        chain = self.chain
        if (direction, length) not in self.leaps:
            change = chain.ridge.changes[direction, length]
            cells = change[: account.size]
            parts = [change[account.size :], account.sixths @ change, account.events @ cells]
            self.leaps[direction, length] = model.counts @ cells, np.array(parts), model.true(cells)
        values, sums, true = (sign * part for part in self.leaps[direction, length])
        counts = copied(self.state.counts)
        triangles = copied(self.state.triangles)
        counts["value"] += values
        for name, own in zip(("end", "exposure", "events"), sums, strict=True):
            triangles[name] += own
        self.state = self.state._replace(
            counts=counts, triangles=triangles, true=self.state.true + true
        )
        chain.parameters = [own._replace(effects=own.effects.copy()) for own in chain.parameters]
        chain.sources = [own._replace(effects=own.effects.copy()) for own in chain.sources]
        changes = sign * chain.ridge.effects[direction, length]
        systems = (own.effects[:-1] for own in chain.parameters)
        for effects in (*systems, *(own.effects for own in chain.sources)):
            effects += changes[: len(effects)]
            changes = changes[len(effects) :]
        self.plan = self.plan._replace(data=model.data_given(chain.sources))

    def update_counts(
        self, moves: Ints, heat: float = 1.0, wall: float = WALL, aimed: bool = True
    ) -> int:
        noise = self.chain.random.random((2, len(moves)))
        with np.errstate(divide="ignore"):
            noise[0] /= 1 - noise[0]
            np.log(noise, out=noise)
        return int(self.call(sweeps.sweep, self.plan, self.state, moves, noise, heat, wall, aimed))

    def update_zeros(self) -> None:
        zeros = self.model.zeros
        sweeps.empty_or_fill(self.plan, self.state, zeros, self.expected, self.chain.random)

    def update_tilts(self) -> None:
        """This must be followed by `update_systems`."""
        random = self.chain.random
        counts = self.state.counts["value"][self.split_counts]
        gammas = random.standard_gamma(self.split_shapes + counts)
        self.call(
            sweeps.update_tilts,
            self.plan,
            self.state,
            self.split,
            gammas,
            random.random(len(gammas)),
        )

    def sweep(self, warm_up: int = 0) -> None:
        """Tuning ends with the warm-up, and from then on every step keeps the posterior."""
        done = self.chain.sweeps
        gain = 2 / np.sqrt(done + 16) if done < warm_up else 0.0
        if gain and not len(self.paper_moves) and done in [int(s * warm_up) for s in _SURVEYS]:
            self.survey()
        self.update_sources()
        self.update_ridge()
        self.update_systems(gain)
        self.update_counts(self.model.turns[done % CYCLE], aimed=(done + 1) % _UNAIMED_EVERY > 0)
        if len(self.model.zeros.cell):
            self.update_zeros()
        if len(self.paper_moves):
            drawn = self.model.drawn
            random = self.chain.random
            sweeps.paper_sweep(
                self.plan, self.state, self.paper_moves, drawn, self.expected, random
            )
        self.update_tilts()
        self.chain.sweeps += 1

    def obstacle(self) -> NoAccount | None:
        cells = self.cells
        for number, dataset in enumerate(self.model.datasets):
            true = dataset.measures @ cells
            if len(found := np.flatnonzero(dataset.impossible(true))):
                return NoAccount(number, int(found[0]), int(true[found[0]]))
        return None


def state_of(model: BayesModel, cells: Ints) -> State:
    """With no rates yet."""
    account = model.account
    counts = np.zeros(model.counts.shape[0], density.COUNT)
    counts["value"] = model.counts @ cells
    triangles = np.zeros(account.triangles.size, density.TRIANGLE)
    triangles["end"] = account.ends @ cells
    triangles["exposure"] = account.exposure @ cells
    triangles["events"] = account.events @ cells
    rates = np.zeros(len(model.plan.members), density.RATE)
    return State(counts, triangles, model.true(cells), rates, np.ones((len(rates), 2)))


def start_chain(model: BayesModel, seed: int, number: int) -> Chain:
    """A chain at an account that the data allow, spread out from the model's start."""
    random = np.random.default_rng([seed, number])
    sources = [source.first_guess() for source in model.sources]
    tilts = np.ones(model.splits.shape)
    sampler = Sampler(model, Chain(model.start, [], random, tilts, sources=sources))
    for system, totals in zip(model.systems, sampler.totals(), strict=True):
        spread = random.normal(0, 0.5, len(system.scales))
        sampler.chain.parameters.append(first_guess(system.regression, *totals, spread))

    for wall in _WALLS:
        if not sampler.obstacle():
            break
        sampler.update_systems(0.5)
        sampler.update_counts(np.arange(len(model.kind)), wall=wall)
    if obstacle := sampler.obstacle():
        raise obstacle
    for _ in range(_HEATED_SWEEPS):
        sampler.update_systems(0.5)
        sampler.update_counts(np.flatnonzero(model.heated), heat=_HEAT)
    sampler.chain.cells = sampler.cells
    return sampler.chain


def sample_chain(
    model: BayesModel, chain: Chain, until: int, warm_up: int, thin: int
) -> tuple[Chain, Draws]:
    """Advance a copy of a chain to `until` sweeps, and keep every `thin`th after the warm-up."""
    sampler = Sampler(model, copy.deepcopy(chain))
    kept = []
    while sampler.chain.sweeps < until:
        sampler.sweep(warm_up)
        since = sampler.chain.sweeps - warm_up
        if since > 0 and since % thin == 0:
            kept.append(_draw(sampler, replicate=since // thin % REPLICATE_EVERY == 0))
    sampler.chain.cells = sampler.cells
    return sampler.chain, {
        name: np.stack([draw[name] for draw in kept]) for name in kept[0]
    } if kept else {}


def _draw(sampler: Sampler, replicate: bool) -> Draws:
    model = sampler.model
    chain = sampler.chain
    with_ends = np.concatenate([sampler.cells, sampler.state.triangles["end"]])
    last = model.account.last_flows
    random = chain.random if replicate else None
    return {
        "counts": (model.reported @ with_ends).astype(model.count_type),
        "parameters": flattened([(own.effects[:-1], own.log_scales) for own in chain.parameters]),
        "sources": flattened(chain.sources),
        "checks": model.checks(sampler.state.true, sampler.plan.data, random),
        "log_means": sampler.state.counts["log_mean"][last].astype(np.float32),
    }
