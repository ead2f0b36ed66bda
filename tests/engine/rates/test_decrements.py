"""Graduated life tables against stable populations, and indicators against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from stable import HARSH, MILD, Stable

from popaccounts.engine.rates import indicators, life_table
from popaccounts.engine.rates.decrements import graduated
from popaccounts.engine.rates.life_table_moves import DenseMoves


def decrements_of(lives):
    rates = (lives.deaths / lives.people)[None, :, None]
    return graduated(rates, lives.starts, np.full(rates.shape, lives.growth), 0.5)


@pytest.mark.parametrize("growth", [-0.01, 0, 0.025])
@pytest.mark.parametrize("force", [HARSH, MILD], ids=["harsh", "mild"])
@pytest.mark.parametrize(("step", "open_age"), [(1, 100), (5, 100), (5, 70)])
def test_a_stable_population_gives_back_its_life_table(step, open_age, force, growth):
    lives = Stable(force, np.unique([1, *range(0, open_age + 1, step)]), growth)
    found = life_table.single(decrements_of(lives))
    allowed = np.where(lives.starts >= 95, 0.1, 0.01)
    assert (np.abs(found.survivors.ravel() / lives.survivors - 1) < allowed).all()
    assert (np.abs(found.years_lived.ravel() / lives.years_lived - 1) < allowed)[:-1].all()
    error = found.expectancy[0, 0, 0] - lives.years_lived.sum()
    assert abs(error) < (0.05 if open_age == 100 else 0.5)


def test_moves_between_regions_that_are_alike_change_no_life():
    lives = Stable(HARSH, np.array([0, 1, *range(5, 101, 5)]))
    deaths = decrements_of(lives).with_first_two_joined()[..., [0, 0]]
    moves = [DenseMoves(np.array([[[0, 0.02], [0.01, 0]]]))] * 21
    chain = life_table.from_decrements(deaths, moves, 5)
    found = life_table.by_birth(chain, np.broadcast_to(np.eye(2), (1, 21, 2, 2)))
    assert_allclose(found.survivors.sum(axis=3), life_table.single(deaths).survivors, rtol=1e-9)
    assert_allclose(found.expectancy[0, 0].sum(axis=1), lives.years_lived.sum(), atol=0.05)


@pytest.mark.parametrize("births", [0, 1, 40])
def test_fertility_at_one_age_has_the_exact_poisson_interval(births):
    counted = np.array([births, 500.0])[None, None, None]
    found = indicators.total_fertility(counted, np.full(counted.shape, 100.0), 5)
    ends = np.nan_to_num(stats.chi2.ppf([0.025, 0.975], [2 * births, 2 * births + 2]) / 2)
    assert_allclose(np.array(found)[:, 0, 0, 0], np.append(births, ends) * 5 / 100)


def test_the_mean_age_of_mothers_has_honest_intervals():
    rates = np.array([0, 0, 0, 0.01, 0.05, 0.1, 0.1, 0.04, 0.01, 0])[:, None]
    women = np.broadcast_to(np.linspace(900, 300, 10)[:, None], (2000, 1, 10, 1))
    births = 1.0 * np.random.default_rng(0).poisson(rates * women)
    _, lower, upper = indicators.mean_age_of_mothers(births, women, 5)
    truth = np.average(np.arange(2.5, 50, 5), weights=rates.ravel())
    assert 0.93 < np.mean((lower < truth) & (truth < upper)) < 0.97


def test_the_median_age_and_dependency_of_an_even_population():
    stock = np.full((1, 1, 18, 2), 100.0)
    stock[0, 0, -1, 1] = 5000  # so that most are in the open group
    assert_allclose(indicators.median_age(stock, 5).value.ravel(), [45, np.nan])
    assert_allclose(indicators.old_age_dependency(stock, 5).value.ravel(), [50, 540])
