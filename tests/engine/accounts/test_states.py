"""Balancing where each region has several states, and histories with other changes."""

from dataclasses import replace

import numpy as np
from histories import CASES, close, random_history
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.engine.accounts import transition
from popaccounts.engine.accounts.account import movement_account
from popaccounts.engine.accounts.balancing import balance_moves, balance_transitions, gain_of_state
from popaccounts.engine.accounts.history import BORN
from popaccounts.engine.flows import Flows

QUICK = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@QUICK
@given(st.integers(0, 2**32), st.integers(2, 4), st.integers(2, 3), st.booleans())
def test_the_pool_and_the_error_close_within_each_state(seed, regions, states, moves):
    rng = np.random.default_rng(seed)
    size = regions * states
    home = np.arange(size)
    ends = [(home, home // states * states + (home + 1) % states)]
    for end in (size, size + 1):
        ends += [(home, np.full(size, end)), (np.full(size, end), home)]
    origin, destination = np.hstack(ends)
    flows = Flows(size, origin, destination, rng.uniform(200, 400, len(origin)), states)
    start = rng.uniform(5000, 9000, size)
    deaths = rng.uniform(10, 90, size)
    account = (movement_account if moves else transition.estimate)(start, deaths, flows)
    closing = account.closing + rng.uniform(-30, 30, size)
    result = (balance_moves if moves else balance_transitions)(account, closing, ["emigration"])
    after = result.account
    close(after.closing, closing)
    for state in range(states):
        pooled = flows.net(after.moved * flows.touching(flows.pool))
        close(pooled[state::states].sum(), 0)
        close(gain_of_state(after, state), gain_of_state(account, state))
        arriving = flows.of_state(state, flows.immigration)
        close(after.moved[arriving].sum(), account.moved[arriving].sum())


@QUICK
@given(CASES)
def test_periods_join_whatever_the_other_changes(case):
    history = random_history(case)
    rng = np.random.default_rng(case.seed)
    other = rng.poisson(case.size / 3, (len(history.events), 2, case.regions)).astype(float)
    history.events = [
        replace(events, gained=gained, lost=lost)
        for events, (gained, lost) in zip(history.events, other, strict=True)
    ]
    opening = {}
    closing = {}
    for found in history.estimates():
        events, account = found.events, found.account
        close(account.start, found.opening + events.births + events.gained)
        close(events.kept(account) + events.lost, account.implied_closing + account.shortfall)
        key = events.period + 1, history.model.older(events.age)
        stock = events.kept(account) if found.closing is None else found.closing
        closing[key] = closing.get(key, 0) + stock
        if events.age != BORN:
            opening[events.period, events.age] = found.opening
    for key in opening.keys() & closing.keys():
        close(opening[key], closing[key])
