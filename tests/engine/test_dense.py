"""Dense tables large enough to be compiled, against tables whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from popaccounts.engine.margins import MarginError, balance_table

TWO_WAY = [(0,), (1,)]


def totals_of(table, margins):
    return {axes: np.einsum(table, range(table.ndim), axes) for axes in margins}


@pytest.mark.parametrize("stayers", [0, 500])
@pytest.mark.parametrize(
    ("shape", "margins"),
    [
        ((150, 160), TWO_WAY),
        ((150, 160), TWO_WAY[::-1]),
        ((150, 160), [(0,)]),
        ((30, 30, 25), [(0, 1), (0, 2), (1, 2)]),
        ((30, 30, 25), [(1, 0), (2,)]),
        ((30, 30, 25), [(2, 0), (1,)]),
        ((12, 12, 12, 12), [(0, 3), (1, 2, 3), (0, 2)]),
        ((4, 5), TWO_WAY),
    ],
)
def test_the_factors_that_made_a_table_are_found_again(shape, margins, stayers):
    rng = np.random.default_rng(0)
    seed = rng.lognormal(0, 1, shape) * (rng.random(shape) < 0.9)
    seed[range(shape[0]), range(shape[0])] *= 1 + stayers * shape[1]
    truth, given, every = 1000 * seed, seed.copy(), range(len(shape))
    for axes in margins:
        factor = rng.lognormal(0, 0.5, [shape[axis] for axis in axes])
        truth = np.einsum(truth, every, factor, axes, every)
    result = balance_table(seed, totals_of(truth, margins), tolerance=1e-7)
    assert result.converged
    assert result.steps < 30
    assert_allclose(result.cells, truth, rtol=1e-6)
    assert np.array_equal(seed, given)


def test_a_total_of_zero_empties_its_cells():
    truth = np.ones((150, 150))
    truth[3] = truth[:, 7] = 0
    assert_allclose(balance_table(np.ones((150, 150)), totals_of(truth, TWO_WAY)).cells, truth)


def test_margins_that_cannot_be_met_are_named():
    rows = np.append([4.0, 6.0], np.full(148, 5.0))
    result = balance_table(np.eye(150), {(0,): rows, (1,): np.full(150, 5.0)})
    assert {"margin (0,) 1", "margin (1,) 1"} & set(result.unmet)


@pytest.mark.parametrize(
    ("cell", "rows", "message"),
    [
        (np.nan, np.ones(150), "seed at .* is nan"),
        (np.inf, np.ones(150), "seed at .* is inf"),
        (-1, np.ones(150), "seed at .* is -1"),
        (0, np.ones(150), "must sum to 1 but its seed is all zero"),
        (1, np.full(150, 2.0), "sum to 300 but .* to 150"),
        (1, np.full(150, np.nan), "total of .* is nan"),
        (1, np.ones(149), r"has shape \(149,\); it must be \(150,\)"),
    ],
)
def test_unusable_input_is_refused(cell, rows, message):
    seed = np.eye(150)
    seed[2, 2] = cell
    with pytest.raises(MarginError, match=message):
        balance_table(seed, {(0,): rows, (1,): np.ones(150)})
