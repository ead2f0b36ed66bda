"""The accounts-based model against Rees 1978, Appendix 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import britain_events, britain_published, britain_stocks, table_of

from popaccounts.engine.accounts import transition
from popaccounts.engine.accounts.balancing import balance_transitions
from popaccounts.engine.accounts.history import BORN, History, Model
from popaccounts.engine.flows import Flows

HOME = np.arange(3)


@pytest.fixture(scope="module")
def britain():
    events = [britain_events(BORN, mother) for mother in range(2, 10)]
    events += [britain_events(age) for age in range(16)]
    counted = {0: britain_stocks(1966), 1: britain_stocks(1971)}
    estimates = list(History(Model("transition", 5, 15), events, counted, [1]).estimates())
    assert len(estimates) == 24
    return estimates


def assert_as_published(account, events):
    published = britain_published(events.age, events.mother_age)
    assert_allclose(table_of(account), published, rtol=0, atol=100)
    assert_allclose(account.surviving_stayers, published[0, HOME, HOME], rtol=0.0025)


def test_britain_before_balancing(britain):
    for estimate in britain:
        assert_as_published(estimate.account, estimate.events)
        assert estimate.account.passes < 10


def test_britain_after_balancing(britain):
    for estimate in britain:
        balanced = balance_transitions(estimate.account, estimate.closing, ["emigration"])
        assert_as_published(balanced.account, estimate.events)
        assert_allclose(table_of(balanced.account)[0].sum(axis=0)[:3], estimate.closing)
        assert not balanced.unattributed.any()


def test_dying_migrants_follow_the_destinations_rate(britain):
    """Equations 9, 13 and 15, written out on the finished table."""
    survived, died = table_of(britain[-1].account)
    off = 1 - np.eye(4)
    weighted = (0.5 * survived + 0.25 * died) * off
    at_risk = np.diag(survived + 0.5 * died) + weighted.sum(axis=0) + weighted.sum(axis=1)
    rate = (died.sum(axis=0) / at_risk)[:3]
    per_survivor = 0.5 * rate / (1 - 0.25 * rate)
    assert_allclose((died * off)[:, :3], (survived * off)[:, :3] * per_survivor, rtol=1e-8)
    assert_allclose(died[:3, 3], survived[:3, 3] * per_survivor, rtol=1e-8)


@pytest.mark.parametrize("age", range(16))
def test_closing_stock_variant_gives_the_published_account(age):
    events, opening = britain_events(age), britain_stocks(1966)[age]
    closing = britain_stocks(1971)[age + 1]
    for given in (opening, None):
        account = transition.estimate_from_closing(closing, events.deaths, events.migrants, given)
        assert_as_published(account, events)
        assert_allclose(account.closing, closing)


def test_back_cast_undoes_the_forward_model(britain):
    for estimate in britain:
        forward = estimate.account
        back = transition.estimate_from_closing(forward.closing, forward.deaths, forward.migrants)
        assert_allclose(table_of(back), table_of(forward), rtol=1e-7, atol=1e-6)


def test_migrants_through_the_pool_all_arrive_somewhere():
    migrants = Flows(2, np.array([0, 3]), np.array([3, 1]), np.array([100.0, 100.0]))
    account = transition.estimate(np.array([1000.0, 1000.0]), np.array([10.0, 300.0]), migrants)
    assert account.closing.sum() == pytest.approx(2000 - 310)
    paired = Flows(2, np.array([0]), np.array([1]), np.array([100.0]))
    assert_allclose(
        account.closing, transition.estimate(account.start, account.deaths, paired).closing
    )


def test_the_model_settles_where_no_stayer_survives():
    """The fixed point is a double root here, which plain iteration only creeps towards."""
    emigrant = Flows(1, np.array([0]), np.array([1]), np.array([1.0]))
    account = transition.estimate(np.array([8.0]), np.array([6.0]), emigrant)
    assert (account.non_surviving, account.closing, account.shortfall) == (1, 0, 0)


@pytest.mark.parametrize("hazard", [1.0, 2.0])
def test_migrants_of_a_cohort_that_is_dying_out_die_as_in_continuous_time(hazard):
    """One in 1,000 would leave if none died, and the risk of death is the same in both regions."""
    time = (np.arange(10_000) + 0.5) / 10_000
    moved = 1000 * np.exp(-hazard * time).mean()
    survived = 1000 * np.exp(-hazard)
    opening = np.full(2, 1e6)
    migrants = Flows(2, np.array([0, 1]), np.array([1, 0]), np.full(2, survived))
    deaths = -opening * np.expm1(-hazard)
    found = transition.estimate(opening, deaths, migrants, linear=False).non_surviving
    assert_allclose(found, moved - survived, rtol=0.001)
    assert (transition.estimate(opening, deaths, migrants).non_surviving < 0.9 * found).all()
