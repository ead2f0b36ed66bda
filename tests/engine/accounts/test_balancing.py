"""Steps 5 and 6, on accounts small enough to work by hand and on a large one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from popaccounts.engine.accounts import transition
from popaccounts.engine.accounts.account import movement_account
from popaccounts.engine.accounts.balancing import (
    apportion_error,
    balance_moves,
    balance_transitions,
)
from popaccounts.engine.flows import Flows

KINDS = [(movement_account, balance_moves), (transition.estimate, balance_transitions)]
both_kinds = pytest.mark.parametrize(("estimate", "balance"), KINDS, ids=["moves", "migrants"])


def cohort(estimate, start, flows, deaths=0.0):
    origin, destination, count = np.array(flows).reshape(-1, 3).T
    flows = Flows(len(start), origin.astype(int), destination.astype(int), count.astype(float))
    return estimate(np.array(start, float), np.zeros(len(start)) + deaths, flows)


@pytest.mark.parametrize(
    ("error", "flows", "absorb", "expected"),
    [
        (10, (60, 40), ["emigration"], (60, 30, 0)),
        (100, (60, 40), ["emigration"], (120, 0, 0)),
        (100, (0, 40), ["emigration"], (0, 0, 60)),
        (-100, (60, 0), ["emigration"], (0, 0, -40)),
        (-100, (60, 40), ["immigration"], (0, 80, 0)),
        (10, (60, 40), ["immigration", "emigration"], (66, 36, 0)),
    ],
)
def test_national_error_goes_to_the_chosen_series_first(error, flows, absorb, expected):
    totals = apportion_error(error, *flows, absorb)
    assert (totals.immigration, totals.emigration, totals.leftover) == pytest.approx(expected)


def test_moves_are_scaled_by_the_ratio_of_two_factors():
    account = cohort(movement_account, [100, 100], [(0, 1, 10), (1, 0, 10)])
    result = balance_moves(account, np.array([85.0, 115.0]), ["emigration"])
    assert_allclose(result.account.migrants.count, [20, 5])


@both_kinds
def test_in_and_out_totals_are_made_to_agree(estimate, balance):
    account = cohort(estimate, [100, 100], [(0, 3, 10), (3, 1, 14)])
    result = balance(account, np.array([88.0, 112.0]), ["emigration"])
    assert_allclose(result.account.migrants.count, [12, 12])
    assert not result.unattributed.any()


@both_kinds
def test_a_net_flow_can_change_sign(estimate, balance):
    account = cohort(estimate, [1000], [(1, 0, 10), (0, 1, 0)])
    result = balance(account, np.array([970.0]), ["emigration"], [1])
    assert_allclose(result.account.migrants.count, [0, 30])
    assert not result.unattributed.any()


@both_kinds
def test_the_error_of_a_region_with_no_flows_stays_there(estimate, balance):
    account = cohort(estimate, [100, 100], [(0, 2, 10)])
    result = balance(account, np.array([90.0, 105.0]), ["emigration"])
    assert_allclose(result.account.migrants.count, [10])
    assert_allclose(result.unattributed, [0, 5])


@both_kinds
def test_an_emigrant_who_is_still_counted_becomes_a_stayer(estimate, balance):
    result = balance(cohort(estimate, [1], [(0, 1, 1)]), np.array([1.0]), ["emigration"])
    assert not result.account.migrants.count.any()
    assert not result.unattributed.any()


@both_kinds
def test_a_death_in_an_empty_cohort_is_kept_and_unattributed(estimate, balance):
    result = balance(cohort(estimate, [0], [], deaths=1), np.zeros(1), ["emigration"])
    assert result.account.deaths == result.unattributed == result.account.shortfall == 1


@both_kinds
def test_with_nothing_to_absorb_no_flow_changes(estimate, balance):
    result = balance(cohort(estimate, [100], [(0, 1, 10)]), np.array([80.0]), [])
    assert (result.account.migrants.count, result.unattributed) == (10, -10)


@both_kinds
def test_hundreds_of_regions_take_a_few_steps(estimate, balance):
    rng, regions = np.random.default_rng(0), 320
    origin, destination = np.divmod(rng.choice(321**2, 7000, replace=False), 321)
    people = 5000 * rng.lognormal(0, 0.8, regions)
    count = rng.poisson(0.002 * np.append(people, 5000)[origin]).astype(float)
    flows = Flows(regions, origin, destination, count).only(origin != destination)
    closing = estimate(people, 0.02 * people, flows).closing
    observed = flows.with_count(flows.count * rng.lognormal(0, 0.2, len(flows.count)))
    result = balance(estimate(people, 0.02 * people, observed), closing, ["emigration"])
    assert_allclose(result.account.closing, closing, rtol=1e-10)
    assert not result.unattributed.any()
    assert result.steps < 10
