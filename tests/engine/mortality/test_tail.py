import numpy as np
import pytest
from numpy.testing import assert_allclose
from stable import HARSH, MILD, Stable

from popaccounts.engine.mortality.tail import rates_in_open_group


@pytest.mark.parametrize("open_age", [70, 85])
def test_the_rates_in_an_open_group_follow_each_regions_own_slope(open_age):
    lives = [Stable(force, np.arange(125), 0.01) for force in (HARSH, MILD)]
    deaths = 1e5 * np.array([own.deaths for own in lives])
    lived = 1e5 * np.array([own.people for own in lives])
    found = rates_in_open_group(deaths, lived, np.arange(0, open_age + 1, 5))
    assert_allclose(found[:, : 100 - open_age], (deaths / lived)[:, open_age:100], rtol=0.08)
