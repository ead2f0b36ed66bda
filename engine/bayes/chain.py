"""One chain: its start, and its advance by any number of sweeps.

A chain is plain arrays and a random generator, so it can be stored, or sent to another process.
Its course does not depend on where it is stopped.
"""

import copy
from dataclasses import dataclass

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes import density, regression, sweeps
from popaccounts.engine.bayes.density import WALL, State
from popaccounts.engine.bayes.moves import CYCLE, KINDS
from popaccounts.engine.bayes.plan import BayesModel
from popaccounts.engine.bayes.regression import Parameters

_HEAT = 4.0  # chains start about twice as far apart as the posterior is wide
_HEATED_SWEEPS = 10
_ROUND = 3  # parameters rest for one sweep in each, as they mix faster than the counts
_REPLICATE_EVERY = 5  # draws, for the predictive checks
# The search for an account that the data allow: downhill, then annealing, then downhill again.
_WALLS = (*[WALL] * 30, *np.geomspace(0.5, 1e4, 150), *[WALL] * 120)


class NoStart(Exception):
    """No account was found that gives this datum any probability."""

    def __init__(self, dataset: int, datum: int, true: int) -> None:
        super().__init__(dataset, datum, true)
        self.dataset = dataset
        self.datum = datum
        self.true = true


@dataclass
class Chain:
    cells: Ints
    parameters: list[Parameters]
    random: np.random.Generator
    tilts: Floats
    sweeps: int = 0


class Sampler:
    """A chain at work, with the sums that its moves keep up to date."""

    def __init__(self, model: BayesModel, chain: Chain) -> None:
        self.model = model
        self.chain = chain
        self.plan = model.plan
        self.state = state_of(model, chain.cells)._replace(tilts=chain.tilts)
        self.split = np.flatnonzero(model.plan.splits[:, 0])
        self.events, self.at_risk = np.zeros((2, len(model.plan.members)))
        self.first = np.cumsum([0, *(len(s.regression.members) for s in model.systems)])
        paper = model.kind == KINDS.index("paper")
        self.paper_moves = np.flatnonzero(paper & ~model.breaks_exact)
        moves = np.flatnonzero(~paper & ~model.breaks_exact)
        every = model.intervals[moves]
        turn = model.turn[moves]
        self.turns = [moves[(turn + sweep) % every == 0] for sweep in range(CYCLE)]
        exposure = np.maximum(model.account.exposure @ model.start, 1)
        self.expected = np.where(model.plan.triangle < 0, 1.0, exposure[model.plan.triangle])

    @property
    def cells(self) -> Ints:
        return self.state.counts["value"][: self.model.account.size].copy()

    def totals(self) -> list[tuple[Floats, Floats]]:
        """For each system model, its rates' events and exposures."""
        sweeps.gather(self.plan, self.state, self.events, self.at_risk)
        ends = zip(self.first[:-1], self.first[1:], strict=True)
        return [(self.events[a:b], self.at_risk[a:b]) for a, b in ends]

    def update_systems(self, gain: float = 0.0) -> None:
        """Draw the parameters, and then the rates. A `gain` above zero tunes the proposals."""
        self.state.triangles["hazard"] = 0
        random = self.chain.random
        systems = self.model.systems
        for number, (events, at_risk) in enumerate(self.totals()):
            model = systems[number].regression
            own = self.chain.parameters[number]
            if gain:
                regression.approach_mode(model, events, at_risk, own, gain)
            if gain or (self.chain.sweeps + number + 1) % _ROUND:
                regression.update(model, events, at_risk, own, gain, random)
            shape = np.exp(-2 * own.log_scales[-1])
            gammas = events if model.is_net else random.standard_gamma(events + shape)
            sweeps.set_rates(self.plan, self.state, model, own, self.first[number], at_risk, gammas)

    def update_counts(self, moves: Ints, heat: float = 1.0, wall: float = WALL) -> int:
        noise = self.chain.random.random((2, len(moves)))
        with np.errstate(divide="ignore"):
            noise[0] /= 1 - noise[0]
            np.log(noise, out=noise)
        return sweeps.sweep(self.plan, self.state, moves, noise, heat, wall)

    def update_tilts(self) -> None:
        """This must be followed by `update_systems`."""
        random = self.chain.random
        counts = self.state.counts["value"][self.plan.members[self.split]]
        gammas = random.standard_gamma(self.plan.splits[self.split] + counts)
        sweeps.update_tilts(self.plan, self.state, self.split, gammas, random.random(len(gammas)))

    def sweep(self, warm_up: int = 0) -> None:
        """Tuning ends with the warm-up, and from then on every step keeps the posterior."""
        done = self.chain.sweeps
        self.update_systems(2 / np.sqrt(done + 16) if done < warm_up else 0.0)
        self.update_counts(self.turns[done % CYCLE])
        if len(self.paper_moves):
            drawn = self.model.drawn
            random = self.chain.random
            sweeps.paper_sweep(
                self.plan, self.state, self.paper_moves, drawn, self.expected, random
            )
        self.update_tilts()
        self.chain.sweeps += 1

    def obstacle(self) -> NoStart | None:
        cells = self.cells
        for number, dataset in enumerate(self.model.datasets):
            true = dataset.measures @ cells
            if len(found := np.flatnonzero(dataset.impossible(true))):
                return NoStart(number, int(found[0]), int(true[found[0]]))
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
    true = np.concatenate([np.zeros(0, np.int64), *(d.measures @ cells for d in model.datasets)])
    rates = np.zeros(len(model.plan.members), density.RATE)
    return State(counts, triangles, true, rates, np.ones((len(rates), 2)))


def start_chain(model: BayesModel, seed: int, number: int) -> Chain:
    """A chain at an account that the data allow, spread out from the model's start."""
    random = np.random.default_rng([seed, number])
    sampler = Sampler(model, Chain(model.start, [], random, np.ones(model.plan.splits.shape)))
    for system, (events, at_risk) in zip(model.systems, sampler.totals(), strict=True):
        own = system.regression
        reference = np.zeros(len(system.effects) + 1)
        if not own.is_net:
            reference[0] = np.log((events.sum() + 0.5) / at_risk.sum())
        log_scales = np.log(1 / own.scale_rates) + random.normal(0, 0.5, len(system.scales))
        parameters = Parameters(reference, log_scales, reference, np.full(len(log_scales), 0.1))
        for _ in range(30):
            regression.approach_mode(own, events, at_risk, parameters, 1.0)
        sampler.chain.parameters.append(parameters._replace(effects=reference.copy()))

    for wall in _WALLS:
        if not sampler.obstacle():
            break
        sampler.update_systems(0.5)
        sampler.update_counts(np.arange(len(model.kind)), wall=wall)
    if obstacle := sampler.obstacle():
        raise obstacle
    for _ in range(_HEATED_SWEEPS):
        sampler.update_systems(0.5)
        sampler.update_counts(np.flatnonzero(~model.breaks_exact), heat=_HEAT)
    sampler.chain.cells = sampler.cells
    return sampler.chain


Draws = dict[str, np.ndarray]  # each array has a row for each draw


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
            kept.append(_draw(sampler, replicate=since // thin % _REPLICATE_EVERY == 0))
    sampler.chain.cells = sampler.cells
    return sampler.chain, {
        name: np.stack([draw[name] for draw in kept]) for name in kept[0]
    } if kept else {}


def _draw(sampler: Sampler, replicate: bool) -> Draws:
    model = sampler.model
    chain = sampler.chain
    cells = sampler.cells
    parameters = [np.append(p.effects[:-1], np.exp(p.log_scales)) for p in chain.parameters]
    last = model.account.last_flows
    random = chain.random if replicate else None
    return {
        "counts": (model.reported @ cells).astype(model.count_type),
        "parameters": np.concatenate(parameters),
        "checks": np.array([dataset.check(cells, random) for dataset in model.datasets]),
        "log_means": sampler.state.counts["log_mean"][last].astype(np.float32),
    }
