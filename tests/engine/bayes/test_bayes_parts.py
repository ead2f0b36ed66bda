"""The account's arithmetic, the start, the system models, the diagnostics and the projection."""

import pickle

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from joint_density import follow
from scipy import stats

from popaccounts.engine.bayes import regression
from popaccounts.engine.bayes.account import IntegerAccount
from popaccounts.engine.bayes.chain import sample_chain, start_chain
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.destinations import drawn_arrivals, expected_arrivals
from popaccounts.engine.bayes.diagnostics import diagnose
from popaccounts.engine.bayes.gaussian import prior_precision
from popaccounts.engine.bayes.intervals import interval
from popaccounts.engine.bayes.plan import build_model
from popaccounts.engine.bayes.projection import project
from popaccounts.engine.bayes.start import starting_account
from popaccounts.engine.bayes.system import system_model

INTERNAL = [("migration",), ("in_migration", "out_migration"), ("net_migration",)]


def test_a_worked_example_of_stocks_and_exposure():
    account = IntegerAccount(1, 1, 3, 1, 5, ("births", "net_immigration"))
    cells = np.array([100, 200, 300, 90, 6, -7, -3, 17, -6, -34])
    assert (account.measure("population")[1] @ cells)[3:].tolist() == [96, 90, 477]
    years = [235, 244.1667, 227.5, 514.1667, 532.5, 1415]
    assert account.person_years(cells) == pytest.approx(years, abs=1e-4)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(1, 3), st.integers(1, 2), st.integers(1, 4), st.integers(2, 4)),
    st.sampled_from(INTERNAL),
    st.sampled_from([(), ("births",)]),
    st.integers(0, 99),
)
def test_any_estimates_give_a_consistent_start(shape, internal, births, seed):
    account = IntegerAccount(*shape, 5, (*births, "deaths", *internal, "net_immigration"))
    random = np.random.default_rng(seed)
    estimates = {
        series: random.gamma(0.3, 9, account.shape(series)) - 3 * series.startswith("net")
        for series in account.cells
    }
    cells = starting_account(account, estimates)
    stocks, years, consistent = follow(
        account, {s: cells[None, c] for s, c in account.cells.items()}
    )
    assert consistent.all()
    assert (account.measure("population")[1] @ cells == stocks.ravel()).all()
    assert account.person_years(cells) == pytest.approx(years.ravel())
    labels, net = account.measure("net_migration")
    assert not np.bincount(labels["period"] * 9 + labels["start_age"] + 1, net @ cells).any()
    assert all((cells[c] >= 0).all() for s, c in account.cells.items() if not s.startswith("net"))


@pytest.mark.parametrize("series", ["deaths", "net_immigration"])
def test_the_parameters_have_the_posterior_that_weighting_the_prior_gives(series):
    account, random, size = (
        IntegerAccount(2, 1, 1, 2, 1, (series,)),
        np.random.default_rng(1),
        200_000,
    )
    model = system_model(account, series, account.cells[series], np.ones(account.size)).regression
    events, years = np.array([0.0, 7, 3, 12]), np.array([20.0, 50, 30, 40])

    time_rate = 8 if model.is_net else 40
    scales = random.gamma(2, 1 / np.array([time_rate, 2, 5]), (size, 3))
    time = random.normal(0, 0.01, (size, 1)) + random.normal(0, scales[:, :1]) * [-0.5, 0.5]
    region = random.normal(0, scales[:, 1:2], (size, 2))
    guess = stats.t(4, 14, 6) if model.is_net else stats.t(4, -2, 0.4)
    level = guess.rvs(size, random)
    intercept = level - region.mean(axis=1)
    linear = (intercept[:, None, None] + time[:, :, None] + region[:, None]).reshape(size, 4)
    variance = scales[:, 2:] ** 2
    if model.is_net:
        fit = stats.norm.pdf(events, years * linear / 100, np.sqrt(0.5 + years * variance))
    else:
        fit = stats.nbinom.pmf(events, 1 / variance, 1 / (1 + years * np.exp(linear) * variance))
    weights = fit.prod(axis=1) * stats.norm.pdf(intercept, 0, 10) / guess.pdf(level)
    values = np.column_stack([intercept, time, region, np.log(scales)])
    mean = np.average(values, 0, weights)
    sd = np.sqrt(np.average((values - mean) ** 2, 0, weights))

    state = regression.Parameters(np.zeros(6), np.full(3, -1.0), np.zeros(6), np.full(3, 0.2))
    for _ in range(20):
        regression.approach_mode(model, events, years, state, 1.0)
    draws = np.empty((30_000, 8))
    for draw in draws:
        regression.update(model, events, years, state, 0.0, random)
        draw[:5], draw[5:] = state.effects[:5], state.log_scales
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.05
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize(("chains", "length"), [(4, 250), (2, 101)])
def test_diagnostics_agree_with_arviz(chains, length):
    random = np.random.default_rng(1)
    memory, draws = (
        np.array([-0.6, 0, 0.5, 0.9, 0.99, 0, 0]),
        random.normal(size=(chains, length, 7)),
    )
    for step in range(1, length):
        draws[:, step] += memory * draws[:, step - 1]
    draws[0, :, 5] += 1
    draws[0, :, 6] *= 4
    for values in (draws, np.rint(draws).astype(np.int32), np.rint(draws * 1e6).astype(np.int64)):
        rhat, ess = diagnose(values)
        theirs = values.transpose(2, 0, 1).astype(float)
        assert rhat == pytest.approx(array_stats.rhat(theirs), rel=1e-9)
        assert ess == pytest.approx(array_stats.ess(theirs), rel=1e-9)


def test_chains_that_stand_still_agree_only_if_they_stand_together():
    draws = np.zeros((2, 50, 2), np.int32)
    draws[1, :, 1] = 3
    assert diagnose(draws)[0].tolist() == [1, np.inf]


def test_a_chain_is_the_same_wherever_it_is_stopped_and_sent():
    account = IntegerAccount(2, 2, 3, 2, 5, ("births", "deaths", "migration"), range(1, 2))
    start = starting_account(account, {s: np.full(account.shape(s), 20.0) for s in account.cells})
    stocks = account.measure("population")[1]
    model = build_model(
        account, [Dataset("a", "population", "poisson", stocks @ start + 1.0, stocks)], start
    )
    first = start_chain(model, 1, 0)
    whole = sample_chain(model, first, 40, 10, 2)[1]
    function, model, part = pickle.loads(
        pickle.dumps((sample_chain, model, sample_chain(model, first, 7, 10, 2)[0]))
    )
    for name, values in function(model, part, 40, 10, 2)[1].items():
        np.testing.assert_array_equal(values, whole[name])
    assert (start_chain(model, 1, 1).cells != first.cells).any()


def projected(account, rates, stock, time_sd=0.0):
    draws = 400
    grids = {s: np.full((draws, *account.shape(s)[1:]), rate) for s, rate in rates.items()}
    scales = dict.fromkeys(rates, (np.full(draws, time_sd), np.zeros(draws)))
    stock = np.broadcast_to(stock, (draws, account.sexes, account.ages, account.regions))
    return next(
        project(account, stock, grids, scales, np.ones(account.size), 1, np.random.default_rng(1))
    )


def test_a_projection_follows_constant_rates():
    account = IntegerAccount(1, 1, 3, 1, 5, ("births", "deaths"), range(1, 2))
    stock = projected(account, {"births": 0.1, "deaths": 0.01}, 10_000)[:, 0, :, 0]
    alive = np.exp(-0.05)
    assert stock.mean(axis=0)[1:] == pytest.approx([10_000 * alive, 20_000 * alive], rel=1e-3)
    assert stock[:, 0].mean() == pytest.approx(0.1 * 50_000 * alive, rel=0.005)
    assert stock[:, 1].std() == pytest.approx(np.sqrt(10_000 * alive * (1 - alive)), rel=0.1)
    wandering = projected(account, {"births": 0.1, "deaths": 0.01}, 10_000, time_sd=0.1)
    assert wandering[:, 0, 0].std() == pytest.approx(0.1 * stock[:, 0].mean(), rel=0.15)


@pytest.mark.parametrize("ages", [1, 3])
@pytest.mark.parametrize("internal", INTERNAL)
def test_projected_migration_keeps_the_nations_people(internal, ages):
    account = IntegerAccount(1, 2, ages, 3, 5, internal)
    rates = dict.fromkeys(
        internal, np.array([90, -40, -50]) if "net_migration" in internal else 0.02
    )
    stock = projected(account, rates, np.array([3, 1000, 9000]))
    assert (stock.sum(axis=(1, 2, 3)) == 2 * ages * 10_003).all()
    assert stock.min() >= 0
    assert stock[..., 0].mean() > 50


@pytest.mark.parametrize("people", [7, 200, 5000])
def test_leavers_are_multinomial_among_their_destinations(people):
    draws = 20_000
    destination = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])
    rates = np.tile([0.03, 0.0, 0.07], (draws, 4, 1))
    leavers = np.tile([0, people, 0, 0], (draws, 1))
    arrivals = drawn_arrivals(leavers, rates, destination, np.random.default_rng(1))
    assert (arrivals[:, [0, 3]].sum(axis=1) == people).all()
    assert not arrivals[:, 1:3].any()
    assert arrivals[:, 0].mean() == pytest.approx(0.3 * people, abs=4 * (people / draws) ** 0.5 / 2)
    assert arrivals[:, 0].var() == pytest.approx(0.21 * people, rel=0.04)
    expected = expected_arrivals(10.0 * leavers, rates, destination)
    assert expected[0] == pytest.approx([0.3 * people, 0, 0, 0.7 * people])


def test_a_way_rarer_than_a_chances_grain_gets_its_due():
    draws = 200_000
    rates = np.tile([1 - 1e-5, 1e-5], (draws, 3, 1))
    leavers = np.tile([150, 0, 0], (draws, 1))
    destination = np.array([[1, 2], [0, 2], [0, 1]])
    arrivals = drawn_arrivals(leavers, rates, destination, np.random.default_rng(1))
    assert arrivals[:, 2].sum() == pytest.approx(300, abs=4 * 300**0.5)


@pytest.mark.parametrize("draws", [1, 2, 41, 1000])
def test_intervals_are_numpys_quantiles(draws):
    values = np.random.default_rng(1).normal(0, 50, (3, draws))
    whole = values.astype(np.int32)
    values[0, 0] = np.nan
    for own in (values, whole):
        found = interval(own)
        expected = np.quantile(own, [0.025, 0.975], axis=1)
        np.testing.assert_allclose([found["lower"], found["upper"]], expected, atol=1e-10)


def test_chains_start_apart_except_in_a_cohort_that_dies_out():
    account = IntegerAccount(1, 1, 4, 2, 1, ("deaths", "in_migration", "out_migration"))
    guesses = {series: np.full(account.shape(series), 1.0) for series in account.cells}
    guesses["population"][:] = np.array([5000, 5000, 3, 3])[:, None, None]
    start = starting_account(account, guesses)
    datasets = []
    for series in account.cells:
        measures = account.squares(series)[1]
        datasets.append(Dataset(series, series, "poisson", 1.0 * (measures @ start), measures))
    model = build_model(account, datasets, start)
    starts = np.array([start_chain(model, 1, number).cells for number in range(20)])
    spread = np.ptp(starts, axis=0)
    assert spread[account.cells["population"][:, :, :2]].all()
    assert not spread[account.cells["in_migration"][:, :, 3]].any()


def test_a_system_models_density_is_the_negative_binomials():
    account = IntegerAccount(2, 2, 3, 3, 5, ("migration",))
    cells = account.cells["migration"]
    model = system_model(account, "migration", cells, np.ones(account.size)).regression
    random = np.random.default_rng(1)
    years = random.lognormal(3, 2, len(model.design))
    events = 1.0 * random.poisson(years)
    log_scales = np.full(len(model.ranks), np.log(0.1))
    gaps = []
    for _ in range(3):
        effects = np.append(random.normal(0, 0.2, len(model.term)), 0)
        means = years * np.exp(effects[model.design].sum(axis=1))
        prior = effects[:-1] @ prior_precision(model, log_scales) @ effects[:-1] / 2
        full = stats.nbinom.logpmf(events, 100, 100 / (100 + means)).sum() - prior
        gaps.append(regression.log_marginal(model, events, years, effects, log_scales) - full)
    assert np.ptp(gaps) < 1e-7


def test_replicates_of_a_poisson_binomial_have_its_mean_and_variance():
    true = np.repeat([4, 45, 60, 900], 20_000)
    dataset = Dataset("a", "deaths", "poisson-binomial", true, None, p=0.9, coverage=0.95)
    drawn = dataset.replicate(true, np.random.default_rng(1)).reshape(4, -1)
    means = 0.95 * np.unique(true)
    assert drawn.mean(axis=1) == pytest.approx(means, rel=0.01)
    rounding = means % 1 * (1 - means % 1) * (means <= 50)
    assert drawn.var(axis=1) == pytest.approx(0.19 * means + rounding, rel=0.04)
