"""Net migration as the residual, as offices estimate it where nothing counts migrants."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from popaccounts.engine.accounts.account import Account, overdrawn
from popaccounts.engine.accounts.balancing import BalancedAccount, apportion_error, settle
from popaccounts.engine.arrays import Floats, in_states, ratio
from popaccounts.engine.flows import Flows


def with_residual_flows(
    account: Account, closing: Floats, ends: Collection[int], absorb: Collection[str], moves: bool
) -> BalancedAccount:
    """`ends` are those of the outside and the pool that have no source. Each is listed both ways.

    The pool takes only what cancels in the nation. The national error goes to the outside, or else
    to the counted flows in `absorb`, or is unattributed in proportion to the stocks.
    """
    flows = account.migrants
    if moves:  # arrivals now explain those who left or died without having been there
        account = replace(account, shortfall=np.zeros(flows.regions))
    if flows.pool not in ends:
        account = replace(account, migrants=_with_closed_pool(flows))
    elif flows.outside not in ends:
        for state in range(flows.states):
            account = _with_step_five(account, closing, absorb, state)
    if not moves:
        account = replace(account, shortfall=overdrawn(account))
    residual = closing - account.implied_closing - account.shortfall
    size = closing + account.start + 1e-9
    national = in_states(residual, flows.states) * size / in_states(size, flows.states)
    internal = (residual - national) * (flows.pool in ends)
    external = (residual - internal) * (flows.outside in ends)
    if not moves:  # a migrant is someone who would otherwise have stayed
        stayers = account.surviving_stayers
        internal = np.maximum(internal, -stayers)
        external = np.maximum(external, -stayers - np.minimum(internal, 0))
    count = account.migrants.count.copy()
    for end, gain in ((flows.pool, internal), (flows.outside, external)):
        if end in ends:
            coming = flows.origin == end
            going = flows.destination == end
            count[coming] = np.maximum(gain, 0)[flows.destination[coming]]
            count[going] = np.maximum(-gain, 0)[flows.origin[going]]
    migrants = _with_closed_pool(flows.with_count(count), to_least=True)
    return settle(replace(account, migrants=migrants), closing, 0)


def with_residual_change(account: Account, closing: Floats, moves: bool) -> tuple[Account, Floats]:
    """The account with its pool closed and no flow scaled, and each region's gain that it lacks."""
    if moves:
        account = replace(account, shortfall=np.zeros(account.migrants.regions))
    account = replace(account, migrants=_with_closed_pool(account.migrants))
    residual = closing - account.implied_closing - account.shortfall
    return replace(account, start=account.start + np.maximum(residual, 0.0)), residual


def _with_closed_pool(flows: Flows, to_least: bool = False) -> Flows:
    """Arrivals from the pool and departures to it, scaled to agree."""
    ends = flows.origin == flows.pool, flows.destination == flows.pool
    count = flows.count
    for state in range(flows.states):
        sides = [flows.of_state(state, end) for end in ends]
        sums = [flows.count[side].sum() for side in sides]
        agreed = min(sums) if to_least or not min(sums) else sum(sums) / 2
        count = count * np.select(sides, [ratio(agreed, total) for total in sums], 1.0)
    return flows.with_count(count)


def _with_step_five(
    account: Account, closing: Floats, absorb: Collection[str], state: int
) -> Account:
    if not absorb:
        return account
    flows = account.migrants
    sides = [flows.of_state(state, side) for side in (flows.immigration, flows.emigration)]
    before = [float(account.moved[side].sum()) for side in sides]
    error = float(
        (closing - account.implied_closing - account.shortfall)[state :: flows.states].sum()
    )
    after = apportion_error(error, before[0], before[1], absorb)
    wanted = (after.immigration, after.emigration)
    # Those who died are held, so that the deaths still add up.
    died = [float(account.non_surviving[side].sum()) for side in sides]
    factors = [
        ratio(max(new - dead, 0.0), old - dead, 1.0)
        for new, old, dead in zip(wanted, before, died, strict=True)
    ]
    count = flows.count * np.select(sides, factors, 1.0)
    return replace(account, migrants=flows.with_count(count))
