import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from popaccounts.engine.disclosure.equations import Equations
from popaccounts.engine.disclosure.network import round_on_network
from popaccounts.engine.disclosure.rounding import RoundingError, round_controlled, round_in_order

quick = settings(max_examples=40, derandomize=True, deadline=None)
tables = arrays(float, st.tuples(st.integers(1, 5), st.integers(1, 5)), elements=st.floats(0, 50))


def solve(equations):
    values, is_sum = equations.columns()
    block, tally = np.zeros(len(values), int), np.arange(len(values))
    return values, round_controlled(values, equations.matrix(), block, tally, is_sum)


def flow(equations):
    values, _ = equations.columns()
    tally = np.arange(len(values))
    return values, round_on_network(values, equations.matrix(), tally, np.zeros(len(values)))


@pytest.mark.parametrize("solve", [solve, flow])
@quick
@given(table=tables)
def test_a_table_and_its_margins_round_to_neighbours_that_add_up(solve, table):
    equations = Equations()
    cells = equations.cells(table.ravel(), False)
    rows, columns = (equations.cells(table.sum(axis), True) for axis in (1, 0))
    row, column = np.indices(table.shape).reshape(2, -1)
    equations.zero((1, cells, row), (-1, rows))
    equations.zero((1, cells, column), (-1, columns))
    values, rounded = solve(equations)
    assert (rounded % 1 == 0).all() and (np.abs(rounded - values) < 1).all()
    inner = rounded[cells].reshape(table.shape)
    assert (inner.sum(1) == rounded[rows]).all() and (inner.sum(0) == rounded[columns]).all()


def three_halves(is_sum):
    """Each pair adds up to 1, which no three whole numbers do."""
    equations = Equations()
    halves, ones = equations.cells([0.5] * 3, False), equations.cells([1.0] * 3, is_sum)
    equations.zero((1, halves), (1, np.roll(halves, 1)), (-1, ones))
    return equations


def test_where_no_rounding_exists_one_sum_gives_way_and_the_identities_hold():
    equations = three_halves(is_sum=True)
    values, rounded = solve(equations)
    assert not (equations.matrix() @ rounded).any()
    assert np.flatnonzero(np.abs(rounded - values) >= 1).tolist() in ([3], [4], [5])
    with pytest.raises(RoundingError):
        solve(three_halves(is_sum=False))


def test_a_flow_gives_nothing_where_no_rounding_exists_or_there_is_no_network():
    assert flow(three_halves(is_sum=True))[1] is None
    short = Equations()
    short.zero((1, short.cells([0.5, 0.5], False), np.zeros(2, int)), (-1, short.cells([3], False)))
    assert flow(short)[1] is None
    thrice = Equations()
    half = thrice.cells([0.5], False)
    thrice.zero((1, half.repeat(3)), (-1, thrice.cells([0.5] * 3, False)))
    assert flow(thrice)[1] is None


def test_a_flow_is_nearly_as_close_as_the_best_rounding():
    table = np.random.default_rng(0).uniform(0, 3, (30, 30))
    equations = Equations()
    cells = equations.cells(table.ravel(), False)
    for axis, line in zip((1, 0), np.indices(table.shape).reshape(2, -1), strict=True):
        equations.zero((1, cells, line), (-1, equations.cells(table.sum(axis), True)))
    best, found = (np.square(np.subtract(*way(equations))).sum() for way in (solve, flow))
    assert best <= found < 1.1 * best


def test_a_small_flow_at_every_age_does_not_vanish():
    equations, ages = Equations(), np.arange(50)
    leaving, arriving = equations.cells([0.1] * 50), equations.cells([0.1] * 50)
    equations.zero((1, leaving), (-1, arriving))
    (values,) = equations.columns()
    tally, no_sums = np.repeat([0, 1], 50), np.zeros(100, bool)
    rounded = round_controlled(values, equations.matrix(), np.tile(ages, 2), tally, no_sums)
    assert rounded[leaving].sum() == 5


@quick
@given(arrays(int, st.integers(1, 30), elements=st.integers(0, 400)))
def test_no_run_of_cells_rounded_in_order_moves_by_one(eighths):
    errors = np.cumsum([0, *(round_in_order(eighths / 8, np.zeros_like(eighths)) - eighths / 8)])
    assert np.ptp(errors) < 1
