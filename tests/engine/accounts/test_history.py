"""A cohort through time: rolled forward, tied to later counts, back-cast, or contradicted."""

import numpy as np
import pytest
from histories import CASES, Case, check_history, random_history
from hypothesis import given, settings
from numpy.testing import assert_allclose

from popaccounts.engine.accounts.history import BORN, Contradiction, Events, History, Model
from popaccounts.engine.flows import Flows

both_kinds = pytest.mark.parametrize("kind", ["movement", "transition"])


def events(period, age, deaths=0.0, births=0.0):
    return Events(period, age, np.array([births]), np.array([deaths]), Flows.none(1))


def estimates(kind, cohorts, counted, open_group=90, split_open=()):
    stocks = {
        date: {age: np.array([float(count)]) for age, count in counts.items()}
        for date, counts in counted.items()
    }
    return list(History(Model(kind, 1, open_group), cohorts, stocks, split_open).estimates())


def openings(found):
    return [float(estimate.opening[0]) for estimate in found]


TEN_DEATHS_A_YEAR = [events(period, 20 + period, 10.0) for period in range(4)]


@both_kinds
def test_stocks_are_rolled_forward_from_the_last_count(kind):
    found = estimates(kind, TEN_DEATHS_A_YEAR, {0: {20: 100}})
    assert_allclose(openings(found), [100, 90, 80, 70])
    assert all(estimate.closing is None for estimate in found)


@both_kinds
def test_the_error_at_a_later_count_is_spread_evenly(kind):
    found = estimates(kind, TEN_DEATHS_A_YEAR, {0: {20: 100}, 4: {24: 68}})
    assert_allclose(openings(found), [100, 92, 84, 76])


@both_kinds
def test_a_cohort_born_between_counts_has_half_a_share_in_its_first_period(kind):
    cohorts = [events(1, BORN, births=100.0), events(2, 0), events(3, 1)]
    assert_allclose(openings(estimates(kind, cohorts, {0: {}, 4: {2: 110}})), [0, 102, 106])


@both_kinds
def test_a_cohort_that_no_count_has_seen_runs_from_its_births(kind):
    cohorts = [events(1, BORN, 5.0, 100.0), events(2, 0)]
    assert_allclose(openings(estimates(kind, cohorts, {})), [0, 95])


@both_kinds
def test_stocks_before_the_first_count_are_back_cast(kind):
    found = estimates(kind, TEN_DEATHS_A_YEAR, {4: {24: 60}})
    assert_allclose(openings(found), [100, 90, 80, 70])


@both_kinds
def test_a_stationary_open_group_is_back_cast_to_itself(kind):
    found = estimates(kind, [events(0, 89, 20.0), events(0, 90, 80.0)], {1: {90: 300}})
    assert_allclose(openings(found), [100, 300])


@both_kinds
def test_a_count_that_splits_the_open_group_keeps_each_cohorts_error(kind):
    cohorts = [events(0, 88), events(0, 89), events(0, 90), events(1, 89), events(1, 90)]
    counted = {0: {88: 100, 89: 50, 90: 50}, 2: {90: 120, 91: 100}}
    assert_allclose(openings(estimates(kind, cohorts, counted, split_open=[2]))[3:], [110, 100])


@both_kinds
def test_a_small_excess_of_deaths_is_a_shortfall_and_a_large_one_is_refused(kind):
    (found,) = estimates(kind, [events(0, 20, 114.0)], {0: {20: 100}})
    assert (found.account.shortfall, found.account.closing) == (14, 0)
    with pytest.raises(Contradiction) as refusal:
        estimates(kind, [events(0, 20, 116.0)], {0: {20: 100}})
    assert (refusal.value.events.age, refusal.value.limit) == (20, 15)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(CASES)
def test_every_identity_holds_whatever_the_sources_say(case):
    history = random_history(case)
    check_history(case, history, list(history.estimates()))


def test_a_speck_of_rounding_is_not_taken_for_a_net_flow():
    absorb, counts = ("immigration", "emigration"), frozenset({1, 3})
    case = Case("transition", 3, 10, "net", "pool", absorb, 2, 3, counts, 1.5, np.inf, 51492)
    history = random_history(case)
    check_history(case, history, list(history.estimates()))
