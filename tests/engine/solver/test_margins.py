"""Balancing a table to its margins: the cases that other tools get wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from popaccounts.engine.solver.margins import Margin, MarginError, balance


def two_way(seed, rows, columns, signed=False):
    seed = np.array(seed, float)
    row, column = np.indices(seed.shape).reshape(2, -1)
    margins = [Margin("row", row, np.array(rows)), Margin("column", column, np.array(columns))]
    return balance(seed.ravel(), margins, signed)


def test_totals_that_disagree_are_refused_naming_both():
    with pytest.raises(MarginError, match=r"row totals sum to 100 but the column totals to 101"):
        two_way(np.ones((2, 3)), [40, 60], [50, 31, 20])


def test_margins_that_cannot_be_met_are_named():
    result = two_way(np.eye(2), [40, 60], [50, 50])
    assert not result.converged
    assert {"row 1", "column 1"} & set(result.unmet)
    assert {"row 2", "column 2"} & set(result.unmet)


@pytest.mark.parametrize(
    ("seed", "rows", "message"),
    [
        ([[1, 0], [1, 0]], [50, 50], "column 2 must sum to 50 but its seed is all zero"),
        ([[1, 1], [np.nan, 1]], [50, 50], "seed at row 2, column 1 is nan"),
        ([[1, 1], [1, 1]], [np.nan, 50], "total of row 1 is nan"),
        ([[1, 1], [1, 1]], [110, -10], "total of row 2 is -10"),
    ],
)
def test_unusable_input_is_refused_by_name(seed, rows, message):
    with pytest.raises(MarginError, match=message):
        two_way(seed, rows, [50, 50])


def test_a_cell_that_the_margins_force_to_zero_reaches_it():
    result = two_way([[1, 1], [0, 1]], [50, 50], [50, 50])
    assert result.converged
    assert_allclose(result.cells, [50, 0, 0, 50], rtol=1e-9)


def test_margins_need_not_be_whole():
    result = two_way(np.ones((2, 2)), [0.3, 0.7], [0.45, 0.55])
    assert result.converged
    assert_allclose(result.cells, np.outer([0.3, 0.7], [0.45, 0.55]).ravel(), rtol=1e-9)


def test_a_shuffled_four_way_table_with_its_own_margins_is_unchanged():
    rng = np.random.default_rng(0)
    table = rng.uniform(1, 100, (2, 3, 4, 5))
    order = rng.permutation(table.size)
    index = np.indices(table.shape).reshape(4, -1)[:, order]
    margins = []
    for one, other in ((0, 1), (1, 2), (2, 3)):
        target = table.sum(axis=tuple({0, 1, 2, 3} - {one, other}))
        cell = np.ravel_multi_index((index[one], index[other]), target.shape)
        margins.append(Margin(f"axes {one}, {other}", cell, target.ravel()))
    result = balance(table.ravel()[order], margins)
    assert result.converged
    assert np.array_equal(result.cells, table.ravel()[order])


def test_net_gains_and_losses_are_scaled_in_opposite_ways():
    result = balance(
        np.array([4.0, -4.0]), [Margin("all", np.zeros(2, int), np.array([6.0]))], True
    )
    assert_allclose(result.cells, [8, -2])
