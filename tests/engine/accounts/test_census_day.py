import numpy as np
import pytest
from numpy.testing import assert_allclose

from popaccounts.engine.accounts.census_day import rolled


@pytest.mark.parametrize("share", [0.28, -0.34])
def test_a_stationary_population_is_unchanged(share):
    stock = np.array([[990.0, 980, 900, 500, 300]])
    deaths = np.array([[10.0, 10, 80, 400, 260, 240]])
    assert_allclose(rolled(stock, np.array([1000.0]), -deaths, np.array([share])), stock)


@pytest.mark.parametrize("share", [0.28, -0.34])
def test_the_total_moves_by_that_share_of_the_flows(share):
    random = np.random.default_rng(1)
    stock = random.uniform(100, 900, (3, 6))
    gains = random.normal(0, 20, (3, 7))
    births = random.uniform(100, 900, 3)
    moved = rolled(stock, births, gains, np.full(3, share)) - stock
    assert_allclose(moved.sum(axis=1), share * (births + gains.sum(axis=1)))
