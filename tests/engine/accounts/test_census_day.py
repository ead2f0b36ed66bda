import numpy as np
import pytest
from numpy.testing import assert_allclose

from popaccounts.engine.accounts.census_day import rolled
from popaccounts.engine.ages import schedules


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("share", [0.2, -0.34])
def test_a_stationary_population_is_unchanged(step, share):
    people = 1000 * schedules.stationary()[None]
    stock = np.add.reduceat(people, np.arange(0, 86, step), axis=1)
    gains = np.diff(
        np.add.reduceat(people, np.arange(0, 86 + step, step), axis=1), prepend=1000 * step
    )
    gains[:, -1] = -people[:, 85 : 85 + step].sum()
    moved = rolled(people, step, np.array([1000.0 * step]), gains, np.array([share]))
    assert_allclose(moved, stock, rtol=0.01)


@pytest.mark.parametrize("years", [1, -2])
def test_single_years_are_aged_exactly_and_the_total_moves_by_the_flows(years):
    random = np.random.default_rng(1)
    people = random.uniform(100, 900, (3, 30))
    starts = np.arange(0, 21, 5)
    share = np.full(3, years / 5)
    moved = rolled(people, 5, np.zeros(3), np.zeros((3, 6)), share)
    assert_allclose(moved[:, 1:], np.add.reduceat(people, starts[1:] - years, axis=1))
    gains = random.normal(0, 20, (3, 6))
    births = random.uniform(100, 900, 3)
    change = rolled(people, 5, births, gains, share).sum(axis=1) - people.sum(axis=1)
    assert_allclose(change, share * (births + gains.sum(axis=1)))
