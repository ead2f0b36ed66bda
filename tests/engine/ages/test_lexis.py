"""The split of events between Lexis triangles, against Hungary's true ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from shared_data import shared

from popaccounts.engine.ages import lexis
from popaccounts.engine.ages.schedules import OLDEST


@pytest.fixture(scope="module")
def hungary():
    """Deaths by year from 1990, age up to 110+, and triangle (lower, upper)."""
    deaths = np.zeros((28, 111, 2))
    for line in shared("office-files/hmd_HUN_Deaths_lexis.txt").read_text().splitlines()[3:]:
        year, age, cohort, *_, total = line.split()
        if int(year) >= 1990:
            upper = cohort == "." or int(year) - int(age) != int(cohort)
            deaths[int(year) - 1990, int(age.rstrip("+")), int(upper)] += float(total)
    return deaths


def misplaced(deaths, share):
    """The summed absolute error of the lower triangle, as a percentage of deaths under 100."""
    error = share * deaths.sum(axis=2) - deaths[..., 0]
    return 100 * np.abs(error[:, :100]).sum() / deaths[:, :100].sum()


def test_hungary_with_no_stocks(hungary):
    edges = np.append(np.arange(111), OLDEST)
    shares = [
        lexis.age_curve(year, edges, deaths=True).lower_share(1, 110, 0, 1)
        for year in hungary.sum(axis=2)
    ]
    assert misplaced(hungary, 0.5) == pytest.approx(1.87, abs=0.005)
    assert misplaced(hungary, np.array(shares)) <= 1.62


def test_even_events_split_by_the_area_of_each_triangle():
    curve = lexis.age_curve(np.full(4, 1000.0), np.arange(20, 41, 5), deaths=False)
    assert_allclose(curve.lower_share(5, 90, 0, 5), 0.5)
    by_year = [curve.lower_share(5, 90, year, year + 1)[1] for year in range(5)]
    assert_allclose(by_year, [0.1, 0.3, 0.5, 0.7, 0.9])


def test_events_that_rise_with_age_fall_more_in_the_upper_triangle():
    edges, slope = np.arange(40, 71, 5), 0.1
    curve = lexis.age_curve(1e4 * np.diff(np.exp(slope * edges)), edges, deaths=True)
    exact = 1 / (5 * slope) - 1 / np.expm1(5 * slope)
    assert_allclose(curve.lower_share(5, 90, 0, 5), exact, rtol=1e-4)


def test_a_cohort_three_times_the_size_has_three_times_the_events():
    share = lexis.with_cohort_sizes(np.array([0.5]), np.array([3e6]), np.array([1e6]))
    assert_allclose(share, 0.75, rtol=1e-6)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 6), st.integers(0, 2**32))
def test_no_cohort_is_overdrawn_more_than_it_must_be(ages, seed):
    rng = np.random.default_rng(seed)
    lower, upper = rng.integers(0, 6, (2, ages)).astype(float)
    room, total = rng.integers(0, 12, ages + 1).astype(float), lower + upper
    moved = lexis.limit_to_people(lower, upper, room)
    assert ((moved >= 0) & (moved <= total)).all()
    # A cohort's deaths are spread @ lower + older; the programme finds the least total excess.
    spread, older = np.eye(ages + 1, ages) - np.eye(ages + 1, ages, -1), np.append(0, total)
    least = linprog(
        np.repeat([0, 1], [ages, ages + 1]),
        np.hstack([spread, -np.eye(ages + 1)]),
        room - older,
        bounds=[(0, most) for most in total] + [(0, None)] * (ages + 1),
    ).fun
    assert np.maximum(spread @ moved + older - room, 0).sum() == pytest.approx(least, abs=1e-9)
    if (spread @ lower + older <= room).all():
        assert_allclose(moved, lower)
