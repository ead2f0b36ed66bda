"""Forecasts and their paths, from pasts whose trends are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from popaccounts.engine.forecast.baselines import cohort_change
from popaccounts.engine.forecast.forecast import Forecast
from popaccounts.engine.forecast.past import Past
from popaccounts.engine.forecast.paths import PathPeriod
from popaccounts.engine.forecast.shocks import shocks
from popaccounts.engine.forecast.simulation import QUANTILES, quantiles, simulate_paths
from popaccounts.engine.forecast.uncertainty import Uncertainty
from popaccounts.engine.kernels import paths as kernels
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.projection.base import Calibration
from popaccounts.engine.projection.period import project_period
from popaccounts.engine.rates.rates import Changes, aged

AGE = np.arange(92.0)[:, None]
SIZES = np.array([20_000, 5000, 30])  # of each region's birth cohorts


def past_of(years, decline=0.02, boom=1.0, wave=0.0):
    """Men and the second region die more. In the last year, births are `boom` times the usual 1.7
    a woman, and a `wave` of immigrants comes. The first region loses people to the others."""
    ago = np.arange(years - 0.5, 0, -1)
    when = ago[:, None, None, None]
    start = SIZES * np.exp(-((AGE / 85) ** 6)) * np.ones((years, 2, 1, 1))
    apart = np.array([1, 1.5])[:, None, None] * [1, 1.2, 1]
    deaths = start * 0.2 * np.exp(0.09 * (AGE - 91) + decline * (when - years)) * apart
    young = (AGE >= 20) & (AGE < 40)
    leaving = start * young * [0.02, 0.01, 0.01]
    arriving = leaving.sum(axis=3, keepdims=True) * [0.4, 0.599, 0.001]
    coming = start * young * (0.01 + wave * (when < 1))
    going = start * young * 0.01
    closing = start - deaths + arriving - leaving + coming - going
    women = (start + closing)[:, :1] / 2 * np.ones((2, 1, 1))
    births = women * young * 1.7 / 40 * np.where(when < 1, boom, 1)
    changes = Changes(start, deaths, arriving, leaving, coming, going, closing)
    return Past(changes, births, 0 * start, ago, 1, True)


def forecast_of(past):
    def calibrate(base):
        return Calibration(base, False, 10, cohorts=Groups.of_cohorts(1, 90)).assumptions()

    return Forecast(past, sparse.csr_array((past.births[0].size, 3)), (True, True), calibrate)


def last_stock(past):
    return aged(past.changes.closing[-1])


def periods_of(forecast, years):
    stock = last_stock(forecast.past)
    for number in range(years):
        period = project_period(forecast.assumptions(number, stock), stock)
        stock = aged(period.changes.closing)
        yield period


@pytest.mark.parametrize(
    ("years", "decline", "expected"), [(30, 0.03, 0.03), (30, 0, 0), (1, 0.03, 0.015)]
)
def test_mortality_follows_a_long_trend_or_else_the_prior(years, decline, expected):
    past = past_of(years, decline)
    first, later = (forecast_of(past).assumptions(n, last_stock(past)).deaths.rate for n in (0, 5))
    # Both long trends are 0.015 from the prior, which keeps under a quarter of the weight.
    assert_allclose(np.log(first / later)[:, 30:60] / 5, expected, atol=0.015 / 4)


def test_regions_and_sexes_keep_their_gaps_for_a_century():
    past = past_of(30)
    rates = forecast_of(past).assumptions(100, last_stock(past)).deaths.rate[:, 70:85]
    assert_allclose(rates[1, :, 0] / rates[0, :, 0], 1.5, rtol=0.05)
    assert_allclose(rates[0, :, 1] / rates[0, :, 0], 1.2, rtol=0.05)


def test_a_boom_in_births_and_a_wave_of_immigrants_pass():
    periods = list(periods_of(forecast_of(past_of(15, boom=1.3, wave=0.05)), 30))
    flows = [period.changes for period in periods]
    fertility = [
        (p.births_by_mother.sum(axis=(0, 2)) / p.changes.start[0].sum(axis=1)).sum()
        for p in periods
    ]
    assert fertility[0] > 2.05 and fertility[-1] == pytest.approx(1.7, abs=0.06)
    gains = [(c.immigration - c.emigration).sum() for c in flows]
    assert gains[0] > 2 * gains[10] > 0
    assert_allclose([c.in_migration.sum() for c in flows], [c.out_migration.sum() for c in flows])


@pytest.fixture(scope="module")
def future():
    forecast = forecast_of(past_of(15))
    return last_stock(forecast.past), list(periods_of(forecast, 10)), Uncertainty.of(forecast)


def test_every_path_is_an_account(future):
    stock, periods, spread = future
    paths = np.repeat(stock[..., None].astype(np.float32), 50, axis=3)
    stream = shocks(spread, 2, 50, np.random.default_rng(0))
    for number, central in enumerate(periods):
        period = PathPeriod(central, spread, next(stream), (number,))
        total = 0
        for a in period.accounts(paths):
            gains = a.net_migration + a.net_immigration
            assert_allclose(a.closing, a.start - a.deaths + gains, atol=0.01)  # single precision
            assert_allclose(a.net_migration.sum(axis=1), 0, atol=0.01)
            assert min(a.deaths.min(), a.closing.min()) >= 0
            total += a.closing.sum(axis=0, dtype=float)
        paths = period.closing(paths)
        assert_allclose(paths.sum(axis=(0, 1), dtype=float), total, rtol=1e-6)


def test_paths_spread_about_the_central_one_and_err_together(future):
    first, *_, last = simulate_paths(*future, 250, 0)
    central = aged(future[1][-1].changes.closing)
    totals = last.sum(axis=(0, 1))
    assert_allclose(np.median(totals, axis=1), central.sum(axis=(0, 1)), rtol=0.02)
    assert_allclose(last[:, -1, :2].mean(axis=2), central[:, -1, :2], rtol=0.02)
    relative = totals.std(axis=1) / totals.mean(axis=1)
    assert relative[2] > relative[0]
    # Independent errors would be correlated by less than 0.2.
    assert np.corrcoef(last[0, 30, 0], last[1, 33, 0])[0, 1] > 0.5
    assert np.corrcoef(last[0, 0, :2])[0, 1] > 0.5
    assert np.corrcoef(first[:, :, 0].sum(axis=(0, 1)), totals[0])[0, 1] > 0.4


@pytest.mark.parametrize(("people", "risk"), [(3, 0.01), (2, 0.5), (1000, 0.1), (1000, 0.8)])
def test_deaths_are_nearly_binomial_at_the_shocked_hazard(people, risk):
    shape = (1, 1, 200_000)
    bits = np.random.default_rng(0).integers(2**16, size=(2, *shape), dtype=np.uint16)
    start = np.full(shape, people, np.float32)
    central = np.float32([risk / 2, 1 + (1 - risk) * np.log(1 - risk) / risk])[:, None, None]
    factor = np.full(shape[1:], 1.1, np.float32)
    deaths = kernels.die(start, start, central, factor, kernels.NORMAL[bits[0]], bits[1])
    truth = stats.binom(people, 1 - (1 - risk) ** 1.1)
    assert deaths.mean() == pytest.approx(truth.mean(), abs=0.002 * (truth.mean() + 1))
    # A quarter of a person is what rounding at random can add, or fail to.
    assert deaths.var() == pytest.approx(truth.var(), abs=0.25 + 0.02 * truth.var())


def test_quantiles_are_numpys():
    values = np.random.default_rng(0).random((3, 77))
    assert_allclose(list(quantiles(values).values()), np.quantile(values, [*QUANTILES.values()], 1))


def test_cohort_change_ratios_by_hand():
    history = np.array([[100, 100, 100, 100, 100], [60, 90, 110, 120, 100.0]])[:, None, :, None]
    [found] = cohort_change(history, 5, 1)
    # The women of 15 and over have 60 children for 220.
    assert_allclose(found.ravel(), [242 * 60 / 220, 54, 99, 132, 110])
