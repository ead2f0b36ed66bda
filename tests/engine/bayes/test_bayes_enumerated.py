"""On accounts small enough to list, the moves keep the exact posterior and converge to it."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from joint_density import log_joint
from scipy import sparse, stats

from popaccounts.engine.bayes import sweeps
from popaccounts.engine.bayes.account import NET, IntegerAccount
from popaccounts.engine.bayes.chain import Chain, Sampler, state_of
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.moves import KINDS
from popaccounts.engine.bayes.plan import Zeros, build_model
from popaccounts.engine.bayes.start import starting_account

ACCOUNTS = {
    "pairs": IntegerAccount(1, 1, 2, 2, 1, ("births", "migration")),
    "pool": IntegerAccount(1, 1, 2, 2, 1, ("in_migration", "out_migration")),
    "net": IntegerAccount(1, 1, 2, 2, 1, ("deaths", "net_migration")),
    "births": IntegerAccount(2, 1, 2, 1, 5, ("births", "deaths", "immigration"), range(1, 2)),
    "no age": IntegerAccount(2, 1, 1, 3, 1, ("deaths", "migration")),
}
CHANCE = 1e-3  # that a sound sampler fails one comparison


@dataclass
class Listed:
    sampler: Sampler
    states: np.ndarray
    chances: np.ndarray
    known: dict = field(default_factory=dict)

    def place(self, cells):
        if (key := cells.tobytes()) not in self.known:
            self.known[key] = state_of(self.sampler.model, cells)
        state, fresh = self.sampler.state, self.known[key]
        for name in ("end", "exposure", "events"):
            state.triangles[name] = fresh.triangles[name]
        state.counts["value"], state.true[:] = fresh.counts["value"], fresh.true

    def movable(self, kind):
        """The posterior among the states that a kind of move can leave, which it must keep too."""
        model = self.sampler.model
        marks = np.random.default_rng(0).integers(1, 2**50, model.account.size)
        steps = []
        for move in np.flatnonzero(model.kind == KINDS.index(kind)):
            terms = model.plan.terms[slice(*model.plan.bounds[4 * move :][:2])]
            steps.append(marks[terms["at"]] @ terms["by"])
        keys = self.states @ marks
        kept = np.isin(keys[:, None] + np.outer(steps, [1, -1]).ravel(), keys).any(axis=1)
        chances = self.chances[kept]
        return replace(self, states=self.states[kept], chances=chances / chances.sum())

    def run(self, kinds, times, aimed=True):
        own, model = self.sampler, self.sampler.model
        if (kinds, times) not in self.known:
            moves = np.flatnonzero(np.isin(model.kind, [KINDS.index(kind) for kind in kinds]))
            self.known[kinds, times] = np.tile(moves, times)
        moves, random = self.known[kinds, times], own.chain.random
        if kinds == ("paper",):
            sweeps.paper_sweep(own.plan, own.state, moves, model.drawn, own.expected, random)
        else:
            own.update_counts(moves, aimed=aimed)
        return own.cells

    def fit(self, drawn):
        """The p-value of each cell's mean and the shares of up to 10 classes of states, together.
        Standard errors come from 40 batches, so the draws need not be independent."""
        position = {state.tobytes(): number for number, state in enumerate(self.states)}
        order, tenth = np.argsort(self.chances), np.empty(len(self.chances), int)
        tenth[order] = np.cumsum(self.chances[order]) * 9.99
        features = np.hstack([self.states, tenth[:, None] == np.arange(10)])
        mean = self.chances @ features
        independent = np.sqrt(self.chances @ (features - mean) ** 2 / len(drawn))
        found = features[[position[cells.tobytes()] for cells in drawn]]
        batches = found.reshape(40, -1, len(mean)).mean(axis=1)
        error = np.maximum(stats.sem(batches), np.maximum(independent, 1 / len(drawn)))
        assert error.max() < 0.04
        worst = np.max(np.abs(batches.mean(axis=0) - mean) / error)
        return 2 * len(mean) * stats.norm.sf(worst)


def candidates(series, size):
    """Rounding to 0 allows a total of 2 at most, which keeps the list finite."""
    if series in NET:
        return [
            np.outer(net, [1, -1]).ravel()
            for net in itertools.product(range(-2, 3), repeat=size // 2)
        ]
    chosen = itertools.combinations_with_replacement(range(size + 1), 2)
    return [np.bincount(pair, minlength=size + 1)[:size] for pair in chosen]


@pytest.fixture(scope="module", params=ACCOUNTS)
def listed(request):
    account, random, datasets = ACCOUNTS[request.param], np.random.default_rng(1), []
    for series, cells in account.cells.items():
        own = sparse.eye_array(account.size, dtype=np.int32, format="csr")[cells.ravel()]
        bounded = own if series in NET else sparse.csr_array(own.sum(axis=0)[None])
        datasets.append(
            Dataset(series, series, "round3", np.zeros(bounded.shape[0]), bounded, True)
        )
    stocks = account.measure("population")[1]
    datasets.append(
        Dataset("stocks", "population", "normal", np.ones(stocks.shape[0]), stocks, sd=1.5)
    )
    model = build_model(account, datasets, np.zeros(account.size, int), 1, KINDS)
    sampler = Sampler(model, Chain(model.start, [], random, np.ones(model.plan.splits.shape)))

    counts, exposed = sampler.state.counts, model.plan.triangle >= 0
    counts["log_mean"] = random.normal(-0.5, 0.5, account.size)
    counts["log_mean"] -= exposed * (1 if account.ages > 1 else 2)
    for series in set(NET) & set(account.flows):
        counts["precision"][account.cells[series]] = 0.6
    rates, hazard = np.exp(counts["log_mean"][exposed]), sampler.state.triangles["hazard"]
    hazard[:] = np.bincount(model.plan.triangle[exposed], rates, len(hazard))

    lists = [np.array(candidates(series, cells.size)) for series, cells in account.cells.items()]
    choices = np.indices([len(own) for own in lists]).reshape(len(lists), -1)
    states = np.hstack([own[choice] for own, choice in zip(lists, choices, strict=True)])
    states = states[(account.ends @ states.T >= 0).all(axis=0)]
    density = np.exp(log_joint(model, states, counts["log_mean"], counts["precision"]))
    return Listed(sampler, states[density > 0], density[density > 0] / density.sum())


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_keeps_the_posterior(listed, kind):
    model = listed.sampler.model
    if not (model.kind == KINDS.index(kind)).any():
        assert (model.account.ages, kind) in [(1, "square"), (1, "cancelling")]
        return
    listed = listed.movable(kind)
    starts, drawn = np.random.default_rng(2).choice(listed.states, 1200, p=listed.chances), []
    for cells in starts:
        listed.place(cells)
        drawn.append(listed.run((kind,), 3))
    assert (starts != drawn).any(axis=1).sum() > 50
    assert listed.fit(drawn) > CHANCE


def test_steps_that_are_not_aimed_keep_it(listed):
    starts, drawn = np.random.default_rng(2).choice(listed.states, 1200, p=listed.chances), []
    for cells in starts:
        listed.place(cells)
        drawn.append(listed.run(KINDS[1:], 1, aimed=False))
    assert (starts != drawn).any(axis=1).sum() > 50
    assert listed.fit(drawn) > CHANCE


@pytest.mark.parametrize(
    ("kinds", "times"), [(KINDS[1:], 2), (KINDS[:1], 25)], ids=["all", "paper"]
)
def test_the_mixture_converges_to_it(listed, kinds, times):
    listed.place(listed.states[listed.chances.argmin()])
    assert listed.fit([listed.run(kinds, times) for _ in range(3050)][50:]) > CHANCE


def test_the_comparison_notices_a_posterior_that_is_slightly_off(listed):
    tilted = listed.chances**0.8
    drawn = np.random.default_rng(3).choice(listed.states, 1200, p=tilted / tilted.sum())
    assert listed.fit(drawn) < CHANCE


@pytest.mark.parametrize(
    "flows", [("immigration",), ("emigration",), ("migration",), ("in_migration", "out_migration")]
)
def test_a_zero_under_a_cv_crosses_between_its_two_peaks_as_often_as_it_should(flows):
    account = IntegerAccount(1, 1, 3, 2, 1, flows)
    grids = {series: np.full(account.shape(series), 3.0) for series in flows}
    start = starting_account(account, grids | {"population": np.full((1, 1, 3, 1, 2), 40.0)})
    squares = account.squares(flows[-1])[1]
    stocks = account.measure("population")[1]
    cv = 0.4 if len(flows) == 1 else 0.28  # so that both peaks have weight
    datasets = [
        Dataset("survey", flows[-1], "normal", np.zeros(1), squares[[1]], cv=cv),
        Dataset("stocks", "population", "normal", 1.0 * stocks @ start, stocks, sd=4.0),
    ]
    model = build_model(account, datasets, start)
    random = np.random.default_rng(1)
    sampler = Sampler(model, Chain(start, [], random, np.ones(model.plan.splits.shape)))
    counts = sampler.state.counts
    counts["log_mean"] = np.log(2.5 / sampler.expected)
    exposed = model.plan.triangle >= 0
    hazard = sampler.state.triangles["hazard"]
    rates = np.exp(counts["log_mean"][exposed])
    hazard[:] = np.bincount(model.plan.triangle[exposed], rates, len(hazard))

    [cells], [moves], [signs] = model.zeros
    directions = np.zeros((2, account.size), int)
    for direction, move, sign in zip(directions, moves, signs, strict=True):
        terms = model.plan.terms[slice(*model.plan.bounds[4 * move :][:2])]
        direction[terms["at"]] = sign * terms["by"]
    states = start + (np.indices((20, 20)).reshape(2, -1).T - start[cells]) @ directions
    density = np.exp(log_joint(model, states, counts["log_mean"], counts["precision"]))
    totals = states[:, cells].sum(axis=1)
    exact = np.bincount(totals, density / density.sum())
    assert 0.1 < exact[0] < 0.9
    assert exact[1] < exact[0] / 2

    drawn = []
    sampler.model = replace(model, zeros=Zeros(*(own.repeat(25, axis=0) for own in model.zeros)))
    for _ in range(5000):
        sampler.update_zeros()
        drawn.append(counts["value"][cells].sum())
    found = np.bincount(drawn, minlength=len(exact)) / len(drawn)
    assert found == pytest.approx(exact, abs=0.025)
    assert (sampler.state.true == model.true(sampler.cells)).all()
