"""Coverage, the ridge and the approximation, against posteriors that are summed exactly."""

import numpy as np
import pytest
from joint_density import log_likelihood
from scipy import sparse, stats

from popaccounts.engine.bayes.account import IntegerAccount
from popaccounts.engine.bayes.approximation import approximate
from popaccounts.engine.bayes.chain import Sampler, sample_chain, start_chain
from popaccounts.engine.bayes.coverage import Conditional, Unknowns
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.drawing import Drawer
from popaccounts.engine.bayes.model import joint_model
from popaccounts.engine.bayes.moves import KINDS
from popaccounts.engine.bayes.network import Network
from popaccounts.engine.bayes.plan import build_model
from popaccounts.engine.bayes.rounding import mend
from popaccounts.engine.bayes.start import starting_account


def dataset(account, series, observed, **keys):
    labels, measures = account.squares(series)
    observed = np.asarray(observed, float)
    return Dataset(series, series, observed=observed, measures=measures, labels=labels, **keys)


def moments(values, weights=None):
    mean = np.average(values, 0, weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, 0, weights))


def prior_of_one_count(counts):
    """With its rate, its intercept and its dispersion integrated out."""
    shape = stats.gamma.ppf((np.arange(12) + 0.5) / 12, 2, scale=0.2)[:, None, None] ** -2
    level = np.log(counts.mean()) + np.linspace(-4, 6, 500)[:, None]
    chances = stats.nbinom.pmf(counts, shape, shape / (shape + np.exp(level)))
    return (chances * stats.norm.pdf(level, 0, 10)).sum(axis=(0, 1))


@pytest.fixture(scope="module")
def ridge():
    """Two close counts of unknown coverage, and the arrivals between them. Returns the model, and
    the exact mean and standard deviation of the first stock, the arrivals and the log coverage."""
    account = IntegerAccount(1, 1, 1, 1, 1, ("immigration",))
    datasets = [
        dataset(account, "population", [900, 1170], model="normal", sd=3.0, coverage=0.9),
        dataset(account, "immigration", [320], model="poisson"),
    ]
    unknowns = [Unknowns("population", 0.05)]
    model = build_model(account, datasets, np.array([1000, 300]), unknowns=unknowns)
    first, arrivals, level = np.ix_(
        np.arange(860, 1220), np.arange(255, 375), np.linspace(-0.18, 0.14, 130)
    )
    spread = np.sqrt(np.log1p(0.05**2))
    coverage = 0.9 * np.exp(level - spread**2 / 2)
    weights = np.exp(
        -((900 - coverage * first) ** 2 + (1170 - coverage * (first + arrivals)) ** 2) / 18
    )
    weights *= stats.poisson.pmf(320, arrivals) * stats.norm.pdf(level, 0, spread)
    for counts in (first, arrivals):
        weights *= prior_of_one_count(counts.ravel()).reshape(counts.shape)
    margins = [weights.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
    exact = [moments(x.ravel(), w) for x, w in zip((first, arrivals, level), margins, strict=True)]
    return model, *np.array(exact).T


def test_moves_along_the_ridge_give_the_exact_posterior(ridge):
    model, mean, sd = ridge
    chain, draws = sample_chain(model, start_chain(model, 1, 0), 2560, 60, 1)
    found = np.column_stack([draws["counts"][:, [0, 2]], draws["sources"]])
    assert len(chain.ridge.changes) == 1
    assert np.abs((found.mean(axis=0) - mean) / sd).max() < 0.15
    assert found.std(axis=0) == pytest.approx(sd, rel=0.1)
    # In turns, counts and coverage would be correlated by 0.99 from one sweep to the next.
    assert np.corrcoef(found[1:, 2], found[:-1, 2])[0, 1] < 0.85


def test_the_approximation_gives_it_too(ridge):
    model, mean, sd = ridge
    fitted = approximate(model, 600, 1, lambda *_: None)
    drawer = Drawer(fitted, 1)
    counts = np.array([draw["counts"] for number in range(300) for draw in drawer.pair(number)])
    found = np.column_stack([counts[:, [0, 2]], fitted.parameters()["sources"]])
    assert np.abs((found.mean(axis=0) - mean) / sd).max() < 0.25
    assert found.std(axis=0) == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize(
    "keys", [{"model": "poisson"}, {"model": "t", "sd": 9.0, "df": 4.0}], ids=["poisson", "t"]
)
def test_a_sources_parameters_have_the_posterior_that_weighting_the_prior_gives(keys):
    account = IntegerAccount(2, 2, 1, 1, 1, ("deaths",))
    data = dataset(account, "deaths", [150, 260, 170, 225], coverage=0.9, **keys)
    true = np.array([200, 250, 210, 240])
    unknowns = [Unknowns("deaths", 0.1, ("sex",), 0.05)]
    model = joint_model(account, [data], np.array([900, 900, *true]), unknowns)
    random = np.random.default_rng(1)
    size = 100_000
    spread = np.sqrt(np.log1p(0.01))
    scale, dispersion = random.gamma(2, np.array([[spread], [0.05]]) / 2, (2, size))
    level = random.normal(0, spread, size)
    boys = (data.observed[1::2] + 0.5).sum() / (data.observed + 0.5).sum()
    effects = np.outer(random.normal(0, np.sqrt(2) * scale), [-boys, 1 - boys])
    means = 0.9 * np.exp(level[:, None] + np.tile(effects, 2) - spread**2 / 2) * true
    extra = dispersion[:, None] ** 2
    if keys["model"] == "poisson":
        fit = stats.nbinom.pmf(data.observed, 1 / extra, 1 / (1 + extra * means))
    else:
        fit = stats.t.pdf(data.observed, 4, means, np.sqrt(81 + extra * means**2))
    values = np.column_stack([level, effects, np.log(scale), np.log(dispersion)])
    mean, sd = moments(values, fit.prod(axis=1))

    [source] = model.sources
    given = Conditional(source, model.data.copy(), true * 1.0, model.tables)
    drawn = [source.first_guess()]
    for _ in range(2500):
        drawn.append(given.update(drawn[-1], random))
    found = moments(np.array([np.concatenate(own) for own in drawn]))
    assert np.abs((found[0] - mean) / sd).max() < 0.2
    assert found[1] == pytest.approx(sd, rel=0.15)


def test_large_loose_flows_move_however_far_exposure_is_from_the_start():
    account = IntegerAccount(1, 1, 4, 1, 5, ("births", "immigration", "emigration"))
    grids = {series: np.full(account.shape(series), 20_000.0) for series in account.flows}
    grids["emigration"][:, :, 2] *= 2
    grids["births"] *= 10
    start = starting_account(account, grids | {"population": np.full((1, 1, 4, 1, 1), 200_000.0)})
    other = start.copy()
    other[1] *= 1.3
    datasets = [
        dataset(account, series, account.squares(series)[1] @ other, model="normal", cv=cv)
        for series, cv in (("population", 0.02), ("immigration", 0.15), ("emigration", 0.15))
    ]
    model = build_model(account, datasets, start)
    sampler = Sampler(model, sample_chain(model, start_chain(model, 1, 0), 60, 60, 1)[0])
    sampler.update_systems()
    for move in np.flatnonzero(model.kind == KINDS.index("single")):
        assert sampler.update_counts(np.full(40, move)) > 15


@pytest.mark.parametrize("internal", [("migration",), ("in_migration", "out_migration")])
def test_approximate_draws_of_a_nearly_empty_country_are_accounts(internal):
    flows = ("births", "deaths", *internal, "immigration")
    account = IntegerAccount(3, 1, 4, 4, 1, flows, range(1, 3), pools=(0, 1, 0, 1))
    random = np.random.default_rng(1)
    truth = starting_account(
        account, {s: random.poisson(0.6, account.shape(s)) * 1.0 for s in account.cells}
    )
    datasets = []
    for series in account.modelled:
        keys = {"model": "exact"} if series == "deaths" else {"model": "poisson-binomial", "p": 0.9}
        true = account.squares(series)[1] @ truth
        datasets.append(
            dataset(
                account,
                series,
                dataset(account, series, true, **keys).replicate(true, random),
                **keys,
            )
        )
    model = joint_model(account, datasets, truth)
    drawer = Drawer(approximate(model, 60, 1, lambda *_: None), 1)
    counts = np.array([draw["counts"] for number in range(30) for draw in drawer.pair(number)])
    rows = {series: counts[:, own] for series, own in model.rows.items()}
    assert all(own.min() >= 0 for series, own in rows.items() if not series.startswith("net"))
    assert not rows["net_migration"].reshape(60, 3, 2, 2, 4).sum(axis=2).any()
    gains = sum(
        sign * rows[series].reshape(60, 3, 4, -1).sum(axis=-1)
        for series, sign in (
            ("births", 1),
            ("deaths", -1),
            ("net_migration", 1),
            ("immigration", 1),
        )
    )
    assert (np.diff(rows["population"].reshape(60, 4, 4, 4).sum(axis=-1), axis=1) == gains).all()
    assert all(np.isfinite(log_likelihood(d, rows[d.series])).all() for d in datasets)
    true = (model.reported @ account.with_ends(truth))[model.rows["population"]]
    lower, upper = np.quantile(rows["population"], [0.025, 0.975], axis=0)
    assert ((lower <= true) & (true <= upper)).mean() > 0.9


def test_mending_adds_nobody_to_the_total_of_a_flow_with_many_zeros():
    account = IntegerAccount(1, 2, 100, 100, 1, ("immigration", "emigration"))
    random = np.random.default_rng(1)
    grids = {series: 1.0 * random.poisson(0.7, account.shape(series)) for series in account.flows}
    start = starting_account(account, grids | {"population": np.full((1, 2, 100, 1, 100), 50.0)})
    stocks = account.stocks
    counted = 1.0 * stocks @ account.with_ends(start)
    every = sparse.eye_array(len(counted), dtype=np.int32, format="csr")
    measures = account.measure("population")[1]
    dataset = Dataset("a", "population", "poisson", counted, measures, stocks=every)
    network = Network(joint_model(account, [dataset], start))
    values = network.values(account.with_ends(start))
    whole = values.astype(np.int64)
    whole[network.ends] += random.integers(-1, 2, account.triangles.size) * (
        whole[network.ends] > 1
    )
    blocks = np.tile([0.3, 0.3, 0.0], (len(network.members), 1))
    assert mend(network.links(network.bounds), whole, values, blocks, 1.0, random) < 0
    assert not (network.identities @ whole).any()
    cells = np.concatenate([account.cells[series].ravel() for series in account.flows])
    changes = whole[cells] - start[cells]
    assert np.abs(changes).sum() > 1000
    assert abs(changes.sum()) < 0.1 * np.abs(changes).sum()
