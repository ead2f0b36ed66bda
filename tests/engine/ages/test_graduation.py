"""Wide age groups into single years."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from popaccounts.engine.ages import schedules
from popaccounts.engine.ages.graduation import graduate, shares


def assert_totals_kept(single, counts, edges):
    assert (single >= 0).all()
    assert_allclose(np.add.reduceat(single, edges[:-1] - edges[0]), counts, rtol=1e-12)


def test_the_steep_fall_of_the_oldest_ages_gives_no_negative_count():
    counts, edges = np.array([3653, 1071, 164, 5.03, 0.39]), np.array([85, 90, 95, 100, 105, 125])
    single = graduate(counts, edges)
    assert_totals_kept(single, counts, edges)
    assert (np.diff(single[:20]) < 0).all()
    tailed = shares(counts, edges, schedules.stationary()[85:], open_ended=True)
    assert_totals_kept(tailed * np.repeat(counts, np.diff(edges)), counts, edges)


def test_mothers_ages_need_not_start_at_zero():
    edges = np.arange(15, 51, 5)
    truth = 1e5 * schedules.fertility(np.arange(15, 50) + 0.5)
    counts = truth.reshape(7, 5).sum(axis=1)
    single = graduate(counts, edges)
    assert_totals_kept(single, counts, edges)
    assert np.abs(single - truth).sum() < np.abs(np.repeat(counts / 5, 5) - truth).sum() / 2


def test_a_pattern_that_already_fits_is_returned():
    pattern = np.random.default_rng(0).uniform(50, 150, 20)
    counts = 3 * pattern.reshape(4, 5).sum(axis=1)
    assert_allclose(graduate(counts, np.arange(0, 21, 5), pattern), 3 * pattern)


COUNTS = st.one_of(st.just(0.0), st.floats(1e-6, 1e8))


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 10), COUNTS), min_size=1, max_size=8), st.booleans())
def test_any_groups_keep_their_totals(groups, patterned):
    edges = np.cumsum([0] + [width for width, _ in groups])
    counts = np.array([count for _, count in groups])
    pattern = np.arange(edges[-1]) % 3.0 if patterned else None
    assert_totals_kept(graduate(counts, edges, pattern), counts, edges)
