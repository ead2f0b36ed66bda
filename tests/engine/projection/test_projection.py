"""A projected period is an account: its identities hold whatever is assumed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from popaccounts.engine.accounts import transition
from popaccounts.engine.ages.cover import cohort_cover
from popaccounts.engine.flows import Flows
from popaccounts.engine.projection.period import Assumptions, Destinations, Schedule, project_period
from popaccounts.engine.projection.targets import constrained

SHAPE = 2, 5, 3


def wild(seed, moves, coefficients):
    """Rates past all reason, fixed flows larger than their cohorts, and empty cells."""
    rng = np.random.default_rng(seed)

    def some(highest, shape=SHAPE):
        return rng.uniform(0, highest, shape) * (rng.random(shape) < 0.6)

    schedules = [Schedule(some(3), some(0.7), some(50)) for _ in range(5)]
    pairs = some(0.5, (*SHAPE, 3)) * (1 - np.eye(3))
    going = Destinations(sparse.csr_array(pairs.reshape(-1, 3)), rng.dirichlet([1] * 3, SHAPE[:2]))
    on_arrival = some(1) if coefficients and not moves else None
    return Assumptions(*schedules, going, moves, on_arrival, [(0, 1, 0.3)]), some(100, (2, 4, 3))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_assumptions_give_an_account_with_no_negative_count(seed, moves, coefficients):
    period = project_period(*wild(seed, moves, coefficients))
    group = np.broadcast_to(np.array([0, 1, 2, 3, 3])[:, None], SHAPE)
    totals = constrained(period.changes, group, np.array([0.0, 10, 1e4]))
    for found in (period.changes, totals):
        assert min(values.min() for values in vars(found).values()) >= 0
        implied = found.start + found.arrivals - found.departures - found.deaths
        assert_allclose(found.closing, implied, atol=1e-8)
        assert_allclose(found.in_migration.sum(axis=2), found.out_migration.sum(axis=2), atol=1e-8)
    assert_allclose(period.changes.start[:, 0].sum(), period.births_by_mother.sum())
    assert_allclose(totals.closing.sum(axis=(0, 2))[:3], [0, 10, 1e4])


def test_the_accounts_model_is_the_historical_model_with_deaths_from_rates():
    """Given the projected deaths and surviving migrants, steps 2-4 find the assumed rates."""
    shape, rate = (1, 3, 2), np.array([0.3, 0.6])
    none = Schedule.none(shape)
    pairs = sparse.csr_array(np.tile(1 - np.eye(2), (3, 1)))
    deaths = Schedule(none.rate + rate, none.rate, none.rate)
    leaving = Schedule(none.rate, none.rate + np.array([0.2, 0.1]), none.rate)
    assumed = Assumptions(none, deaths, leaving, none, none, Destinations(pairs, none.rate), False)
    found = project_period(assumed, np.full((1, 2, 2), 1000.0)).changes.map(lambda x: x[0, 1])
    surviving = found.out_migration / (1 + transition.non_surviving_per_survivor(rate[::-1]))
    migrants = Flows(2, np.array([0, 1]), np.array([1, 0]), surviving)
    account = transition.estimate(found.start, found.deaths, migrants)
    assert_allclose(account.deaths / transition.population_at_risk(account), rate)
    assert_allclose(account.closing, found.closing)


@pytest.mark.parametrize(
    ("ages", "timing", "cover"),
    [
        ((0, 5), "start", [0, 1, 0, 0, 0]),
        ((-1, 0), "start", [1, 0, 0, 0, 0]),
        ((0, 5), "end", [1, 0, 0, 0, 0]),
        ((15, 125), "end", [0, 0, 0, 1, 1]),
        ((5, 10), "event", [0, 0.5, 0.5, 0, 0]),
        ((0, 5), "event", [1, 0.5, 0, 0, 0]),
        ((5, 7), "start", [0, 0, 0.4, 0, 0]),
    ],
)
def test_an_age_group_covers_the_cohorts_that_live_it(ages, timing, cover):
    assert_allclose(cohort_cover(*ages, timing, 5, 3), cover)
