import numpy as np
import pytest
from scipy import optimize

from popaccounts.engine.disclosure.suppression import LAST_RESORT, suppress

GROUPS = [[0, 1], [1, 2], [0, 1, 2, 3]]


def with_totals(counts):
    """From age, region and sex to one sheet, with any further axes kept."""
    areas = np.concatenate([counts, *(counts[:, g].sum(1, keepdims=True) for g in GROUPS)], 1)
    ages = np.concatenate([areas, areas.sum(0, keepdims=True)])
    return np.concatenate([ages, ages.sum(2, keepdims=True)], 2)[None]


@pytest.mark.parametrize("seed", range(4))
def test_every_small_count_of_a_region_or_group_could_be_another(seed):
    counts = np.random.default_rng(seed).choice([0, 0, 1, 2, 9], (3, 4, 2))
    values = with_totals(counts)
    is_shown = np.zeros(values.shape, bool)
    is_shown[:, :-1, :-1, :-1] = True
    sensitive = is_shown & (values > 0) & (values < 3)
    cost = np.where(is_shown, 1, LAST_RESORT)
    hidden = suppress(cost, values > 0, sensitive, [[(0, 0, 1)]], GROUPS)
    assert hidden[sensitive].all() and hidden[~is_shown].mean() < 0.25
    sums = with_totals(np.eye(counts.size).reshape(*counts.shape, -1))
    known = {"A_eq": sums[~hidden], "b_eq": values[~hidden], "bounds": (0, 1000)}
    for aim, value in zip(sums[sensitive], values[sensitive], strict=True):
        least = optimize.linprog(aim, **known).fun
        most = -optimize.linprog(-aim, **known).fun
        assert max(most - value, value - least) > 0.999


def test_a_count_that_nothing_can_protect_is_an_error():
    values = with_totals(np.ones((3, 4, 2)))
    sensitive = np.zeros(values.shape, bool)
    sensitive[0, 0, 0, 0] = True
    with pytest.raises(ArithmeticError):
        suppress(np.where(sensitive, 1, np.inf), values > 0, sensitive, [[(0, 0, 1)]], GROUPS)
