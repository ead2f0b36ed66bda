"""Each move's acceptance ratio is the one from the joint density, evaluated in full."""

import copy

import numpy as np
import pytest
from joint_density import log_joint
from numba import njit
from scipy import sparse, stats

from popaccounts.engine.bayes import sweeps
from popaccounts.engine.bayes.account import NET, IntegerAccount
from popaccounts.engine.bayes.chain import Sampler, start_chain, state_of
from popaccounts.engine.bayes.constants import COUNTS, WALL
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.moves import KINDS
from popaccounts.engine.bayes.plan import build_model
from popaccounts.engine.bayes.start import starting_account

PAIRS = ("births", "deaths", "migration", "immigration", "emigration")
POOL = ("births", "deaths", "in_migration", "out_migration", "immigration", "emigration")
NET_OF = ("births", "deaths", "net_migration", "net_immigration")
# The account, the size of its flows, and whether every stock has a prior.
CASES = {
    "pairs": (IntegerAccount(2, 2, 3, 4, 5, PAIRS, range(1, 3)), 15, False),
    "pool, large": (IntegerAccount(2, 2, 3, 3, 5, POOL, range(1, 2)), 3000, True),
    "pool, nearly empty": (IntegerAccount(3, 1, 3, 3, 1, POOL), 0.3, False),
    "net": (IntegerAccount(2, 2, 3, 3, 5, NET_OF, range(1, 2)), 8, True),
    "parent-child": (IntegerAccount(2, 2, 2, 2, 1, PAIRS, range(2), parent_child=True), 4, False),
    "no age": (IntegerAccount(3, 2, 1, 3, 5, PAIRS), 40, True),
}
GROSS_MODELS = [
    {"model": "poisson-binomial", "p": 0.9},
    {"model": "t", "sd": 3.0, "df": 4.0},
    {"model": "poisson", "coverage": 0.8},
    {"model": "normal", "cv": 0.2},
    {"model": "round3"},
    {"model": "poisson-binomial", "p": 0.9, "coverage": 0.93},
    {"model": "poisson", "coverage": 1.1, "dispersion": 0.1},
    {"model": "poisson-binomial", "p": 0.8, "coverage": 0.7, "dispersion": 0.1},
    {"model": "normal", "sd": 2.0, "coverage": 0.3, "dispersion": 0.05},
]


@njit
def proposal(plan, state, move, aimed):
    return sweeps.proposal(plan, state, move, 0, 1.0, WALL, aimed)


@njit
def paper_ratio(plan, state, move, step, cell, exposure):
    return sweeps.paper_log_acceptance(plan, state, move, step, cell, exposure)


@pytest.fixture(scope="module", params=CASES)
def sampler(request):
    (account, size, every_stock), random = CASES[request.param], np.random.default_rng(1)
    guesses = {s: random.poisson(size, account.shape(s)) * 1.0 for s in account.cells}
    guesses = {s: g * (1 + np.arange(g.shape[2]) % 2)[:, None, None] for s, g in guesses.items()}
    guesses["population"] *= 10
    truth, datasets = starting_account(account, guesses), []
    for number, series in enumerate(account.reported):
        fine = account.squares(series)[1]
        halves = sparse.csr_array(fine[::2] + fine[1::2]) if fine.shape[0] % 2 == 0 else fine
        for coarse, measures in enumerate((fine, halves)):
            keys = GROSS_MODELS[(number + 5 * coarse) % len(GROSS_MODELS)]
            keys = {"model": "t", "cv": 0.3, "df": 3.0} if series in NET else keys
            known = {"name": series, "series": series, "measures": measures, "coarse": coarse}
            observed = Dataset(observed=None, **known, **keys).replicate(measures @ truth, random)
            datasets.append(Dataset(observed=observed, **known, **keys))
    model = build_model(account, datasets, truth, 1, KINDS, every_stock)
    found = Sampler(model, start_chain(model, 1, 0))
    found.update_systems()
    return found


def log_density(model, state, cells=None):
    """With the priors of the rates and their splits, and the Jacobian for moves that scale them."""
    counts, rates = state.counts, state.rates[state.rates["shape"] > 0]
    cells = counts["value"][: model.account.size] if cells is None else cells
    prior = stats.gamma.logpdf(rates["value"], rates["shape"], scale=1 / rates["prior_exposure"])
    joint = log_joint(model, cells[None], counts["log_mean"], counts["precision"])[0]
    split = model.plan.splits[:, 0] > 0
    alpha, beta = model.plan.splits[split].T
    share = state.tilts[split, 0] * alpha / (alpha + beta)
    splits = stats.beta.logpdf(share, alpha, beta) + np.log(share * (1 - share))
    return joint + (prior + np.log(rates["value"])).sum() + splits.sum()


def after(model, state, move, step):
    cells, plan = state.counts["value"].copy(), model.plan
    terms = plan.terms[slice(*plan.bounds[4 * move + COUNTS :][:2])]
    cells[terms["at"]] += step * terms["by"].astype(int)
    return cells[: model.account.size]


def tried(model, state, move, step, threshold, aimed):
    """The state after the real kernel has proposed a step, with this as its log uniform."""
    (centre, scale), new = proposal(model.plan, state, move, aimed), copy.deepcopy(state)
    noise = np.array([[(step - centre) / scale], [threshold]])
    return new if sweeps.sweep(model.plan, new, np.array([move]), noise, 1.0, WALL, aimed) else None


def chance(shape, step):
    side = shape.cdf if step < shape.mean() else shape.sf
    return abs(side(step + 0.5) - side(step - 0.5))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_step_is_taken_exactly_when_the_full_ratio_says(sampler, kind):
    model, state, random = sampler.model, sampler.state, np.random.default_rng(2)
    moves = random.permutation(np.flatnonzero(model.kind == KINDS.index(kind)))
    before, compared = log_density(model, state), 0
    for move in moves:
        aimed = compared % 4 > 0
        there = stats.logistic(*proposal(model.plan, state, move, aimed))
        step = round(there.rvs(random_state=random)) or 1
        if log_density(model, state, after(model, state, move, step)) == -np.inf:
            assert tried(model, state, move, step, -1e6, aimed) is None
            continue
        new = tried(model, state, move, step, -np.inf, aimed)
        back = stats.logistic(*proposal(model.plan, new, move, aimed))
        ratio = log_density(model, new) - before + np.log(chance(back, -step) / chance(there, step))
        assert tried(model, state, move, step, ratio - 1e-6, aimed) is not None
        assert tried(model, state, move, step, ratio + 1e-6, aimed) is None
        undone = tried(model, new, move, -step, -np.inf, aimed)
        np.testing.assert_allclose(undone.rates["value"], state.rates["value"], rtol=1e-12)
        np.testing.assert_allclose(undone.tilts, state.tilts, rtol=1e-12)
        if (compared := compared + 1) == 8:
            break
    idle = {"square", "cancelling"} if model.account.ages == 1 else set()
    assert compared or kind in idle or (kind == "backward" and not len(moves))


def test_the_papers_ratio_is_the_full_one(sampler):
    model, state, random = sampler.model, sampler.state, np.random.default_rng(3)
    before, compared = log_density(model, state), 0
    for move in random.permutation(np.flatnonzero(model.kind == 0))[:25]:
        cell, step = model.drawn[move], int(random.choice([-2, -1, 1, 2]))
        change = log_density(model, state, after(model, state, move, step)) - before
        if change == -np.inf:
            continue
        value, centre, precision = state.counts[cell]
        if precision:
            normal = stats.norm(centre, precision**-0.5)
            change += np.log(chance(normal, value) / chance(normal, value + step))
        else:
            mean = np.exp(centre) * sampler.expected[cell]
            change -= np.diff(stats.poisson.logpmf([value, value + step], mean))[0]
        found = paper_ratio(model.plan, state, move, step, cell, sampler.expected[cell])
        assert found == pytest.approx(change, abs=1e-6)
        compared += 1
    assert compared >= 3


def test_the_running_sums_stay_those_of_the_cells(sampler):
    model, plan = sampler.model, sampler.plan
    own = Sampler(model, copy.deepcopy(sampler.chain))
    for _ in range(12):
        own.sweep()
    own.update_systems()
    own.update_counts(own.model.turns[0])
    state, fresh = own.state, state_of(model, own.cells)
    assert (own.cells != sampler.cells).any()
    assert (state.true == fresh.true).all()
    assert (state.counts["value"] == fresh.counts["value"]).all()
    for name in ("end", "exposure", "events"):
        assert (state.triangles[name] == fresh.triangles[name]).all()
    exposed = plan.triangle >= 0
    rates = np.exp(state.counts["log_mean"][exposed])
    hazard = np.bincount(plan.triangle[exposed], rates, len(state.triangles))
    np.testing.assert_allclose(state.triangles["hazard"], hazard, rtol=1e-9)
    gross = state.rates["shape"] > 0
    means = state.rates["value"][:, None] * state.tilts * plan.weight[plan.members]
    held = gross[:, None] & (plan.members >= 0)
    np.testing.assert_allclose(np.exp(state.counts["log_mean"][plan.members[held]]), means[held])


def test_a_split_is_drawn_from_its_conditional_density():
    account = IntegerAccount(1, 1, 3, 1, 5, ("deaths",))
    start = np.array([900, 900, 900, 0, 9, 30, 50, 4, 4])
    stocks = account.measure("population")[1]
    model = build_model(
        account, [Dataset("a", "population", "poisson", stocks @ start, stocks)], start
    )
    own = Sampler(model, start_chain(model, 1, 0))
    own.update_systems()
    rate = own.split[-1]
    cells = model.plan.members[rate]
    own.state.triangles["exposure"][model.plan.triangle[cells[0]]] *= 3  # far from conjugate
    (alpha, beta), shares = model.plan.splits[rate], np.linspace(0.001, 0.999, 999)
    exposure = own.state.triangles["exposure"][model.plan.triangle[cells]]
    tilts = np.stack([shares / alpha, (1 - shares) / beta], axis=1) * (alpha + beta)
    means = own.state.rates["value"][rate] * tilts * model.plan.weight[cells] * exposure
    density = stats.poisson.pmf(own.cells[cells], means).prod(axis=1) * stats.beta.pdf(
        shares, alpha, beta
    )
    drawn = []
    for _ in range(8000):
        own.update_tilts()
        drawn.append(own.state.tilts[rate, 0])
    mean = np.average(tilts[:, 0], weights=density)
    sd = np.sqrt(np.average((tilts[:, 0] - mean) ** 2, weights=density))
    assert (np.mean(drawn), np.std(drawn)) == pytest.approx((mean, sd), abs=0.05 * sd)
