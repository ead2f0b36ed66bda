"""Steps 5 and 6 of Rees 1978: adjust an account's flows until it meets the closing stock."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from popaccounts.engine.accounts.account import NEGLIGIBLE, Account, deficit
from popaccounts.engine.arrays import Floats, Ints, Mask, dot, ratio
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.constraints import Network, Slack
from popaccounts.engine.solver.newton import fit_nearest

# A net flow stands for gross flows both ways, of this share of the people, so it can change sign.
_NOTIONAL_TURNOVER = 0.02
# The old die far more often than they migrate, so a large error of theirs is not one of migration.
# Their flows abroad take at most this share of themselves, and this many people more.
OLD_AGE = 75
_OLD_AGE_SHARE = 0.5
_OLD_AGE_PEOPLE = 10.0
_DUST = 1e-8
_LEAST_SHARE = 1e-4  # the smallest seed of a modelled cell, against the most it could hold


@dataclass(frozen=True)
class BalancedAccount:
    """`unattributed`, by region, is what the flows could not take, the shortfall included."""

    account: Account
    unattributed: Floats
    steps: int


@dataclass(frozen=True)
class ExternalTotals:
    """National totals after step 5, and the part of the error that neither could take."""

    immigration: float
    emigration: float
    leftover: float


def apportion_error(
    error: float, immigration: float, emigration: float, absorb: Collection[str]
) -> ExternalTotals:
    """Step 5 (equations 27-30). A positive error is people that the flows fail to supply.

    The `absorb` series share it by size. What would turn one negative goes to the other.
    """
    weights = np.array(
        [immigration * ("immigration" in absorb), emigration * ("emigration" in absorb)]
    )
    share = ratio(weights, weights.sum())
    new_in = max(immigration + error * share[0], 0.0)
    new_out = max(emigration - error * share[1], 0.0)
    wanted = immigration - emigration + error
    if immigration > 0:
        new_in = max(wanted + new_out, 0.0)
    if emigration > 0:
        new_out = max(new_in - wanted, 0.0)
    return ExternalTotals(new_in, new_out, wanted - (new_in - new_out))


def balance_transitions(
    account: Account,
    closing: Floats,
    absorb: Collection[str],
    net_ends: Collection[int] = (),
    is_old: bool = False,
) -> BalancedAccount:
    """Step 6: one factor for each row and each column of the accounts table.

    The pool, `net_ends` and `is_old` are as in `balance_moves`.
    """
    if not absorb or _is_balanced(account, closing):
        return settle(account, closing, 0)
    migrants = account.migrants
    regions = account.migrants.regions
    pairs = len(migrants.count)
    home = np.arange(regions)
    net, padded = _with_turnover(account, account.surviving_stayers, net_ends)
    if migrants.outside in net_ends:
        absorb = ("immigration", "emigration")
    possible = _within_reach(padded, closing)
    is_limited = is_old and migrants.outside not in net_ends
    immigration, emigration, reachable = _step_five(padded, possible, absorb, is_limited)
    # Stayers are residuals: an estimate of none must not rule them out, as it does for a flow.
    # Nor must it rule out deaths on the way into the pool, which have to match those out of it.
    to_pool = migrants.destination == migrants.pool
    people = account.start + account.shortfall
    seed = np.concatenate(
        [
            padded.migrants.count,
            np.maximum(account.non_surviving, _LEAST_SHARE * migrants.count * to_pool),
            np.maximum(padded.surviving_stayers, _LEAST_SHARE * people),
            np.maximum(account.non_surviving_stayers, _LEAST_SHARE * account.deaths),
        ]
    )
    # Three blocks of constraints, each ending with each state's outside and pool: survivors,
    # deaths, origins. A cell is taken from its origin's row and added to its column. The pool has
    # no row: what comes from it is taken off its two columns.
    states = migrants.states
    block = regions + 2 * states
    origin = migrants.nodes(migrants.origin)
    destination = migrants.nodes(migrants.destination)
    column = np.concatenate([destination, block + destination, home, block + home])
    pooled = migrants.origin == migrants.pool
    rows = [origin + np.where(pooled, first, 2 * block) for first in (0, block)]
    row = np.concatenate([*rows, 2 * block + home, 2 * block + home])
    leaving = [migrants.of_state(state, migrants.emigration) for state in range(states)]
    outcomes = padded.migrants.count, account.non_surviving
    emigrants = np.array([[flow[own].sum() for own in leaving] for flow in outcomes])
    emigrants = emigration * ratio(emigrants, emigrants.sum(axis=0))
    closed = np.zeros(states)
    target = np.concatenate(
        [
            *(reachable, emigrants[0], closed),
            *(account.deaths, emigrants[1], closed),
            *(-people, -immigration),
        ]
    )
    outside = regions + np.arange(states)
    abroad = 2 * block + outside, np.append(outside, block + outside)
    slack = _slack(account, possible, reachable, absorb, *abroad)
    # Last of all a row may overrun: arrivals who died cannot come from a pool that nobody joined.
    slack += Slack(2 * block + home, np.ones(regions), account.deaths, np.full(regions, 1000.0))
    result = fit_nearest(seed, Network(row, column, target), slack, _tolerance(account, closing))
    balanced = replace(
        account,
        migrants=_without_turnover(migrants, result.cells[:pairs], net),
        non_surviving=_without_dust(result.cells[pairs : 2 * pairs]),
    )
    if not result.converged:
        overrun = np.maximum(result.gap[2 * block + home], 0.0) * result.unmet[2 * block + home]
        balanced = replace(balanced, shortfall=account.shortfall + overrun)
    return settle(
        _without_spare(balanced, closing, balanced.surviving_stayers), closing, result.steps
    )


def balance_moves(
    account: Account,
    closing: Floats,
    absorb: Collection[str],
    net_ends: Collection[int] = (),
    is_old: bool = False,
) -> BalancedAccount:
    """Scale a flow from i to j by b_j / b_i, holding stocks, births and deaths.

    Flows to and from the pool are made to agree. `net_ends` are the ends, pool or outside, whose
    flows are net; each such flow must be listed both ways. `is_old` limits step 5.
    """
    if not absorb or _is_balanced(account, closing):
        return settle(account, closing, 0)
    moves = account.migrants
    regions = account.migrants.regions
    net, padded = _with_turnover(account, np.maximum(account.start, closing), net_ends)
    seed = padded.migrants.count
    if moves.outside in net_ends:
        absorb = ("immigration", "emigration")
    possible = _within_reach(padded, closing)
    is_limited = is_old and moves.outside not in net_ends
    immigration, emigration, reachable = _step_five(padded, possible, absorb, is_limited)

    # Constraints: each region's net gain, then by state emigration, the pool's gain, immigration.
    states = moves.states
    gain = reachable - (account.start + account.shortfall - account.deaths)
    target = np.concatenate([gain, emigration, np.zeros(states), -immigration])
    leaves = moves.nodes(moves.origin) + 2 * states * moves.immigration
    constraints = Network(leaves, moves.nodes(moves.destination), target)
    outside = regions + np.arange(states)
    slack = _slack(account, possible, reachable, absorb, outside + 2 * states, outside)
    result = fit_nearest(seed, constraints, slack, _tolerance(account, closing))
    balanced = replace(account, migrants=_without_turnover(moves, result.cells, net))
    shortfall = np.maximum(account.shortfall, deficit(balanced.implied_closing))
    balanced = _without_spare(replace(balanced, shortfall=shortfall), closing, shortfall)
    return settle(balanced, closing, result.steps)


def _without_spare(account: Account, closing: Floats, most: Floats) -> Account:
    """Drop the part of a shortfall that the balanced flows no longer call for."""
    spare = np.minimum(np.minimum(account.closing - closing, account.shortfall), most)
    return replace(account, shortfall=account.shortfall - np.where(spare > NEGLIGIBLE, spare, 0.0))


def _within_reach(account: Account, closing: Floats) -> Floats:
    """The closing stocks, less gains where nobody arrives and losses where nobody leaves.

    That part of the error is no evidence about the flows of other regions.
    """
    flows = account.migrants
    unmoved = account.start + account.shortfall - account.deaths
    closing = np.where(flows.arrivals() > 0, closing, np.minimum(closing, unmoved))
    return np.where(flows.departures() > 0, closing, np.maximum(closing, unmoved))


def _is_balanced(account: Account, closing: Floats) -> bool:
    flows = account.migrants
    tolerance = _tolerance(account, closing)
    if not np.abs(closing - account.closing).max() <= tolerance:
        return False
    from_pool = (flows.origin == flows.pool) * 1.0 - (flows.destination == flows.pool)
    pools = (from_pool * flows.of_state(state, from_pool != 0) for state in range(flows.states))
    outcomes = flows.count, account.non_surviving
    return all(abs(dot(own, people)) <= tolerance for own in pools for people in outcomes)


def _with_turnover(
    account: Account, people: Floats, net_ends: Collection[int]
) -> tuple[Mask, Account]:
    """Which flows are net, and the account with equal flows added to them both ways."""
    flows = account.migrants
    net = np.zeros(len(flows.count), bool)
    if not net_ends and flows.count.min(initial=1.0, where=flows.count > 0) >= _DUST:
        return net, account
    for end in net_ends:
        net |= flows.touching(end)
    turnover = net * _NOTIONAL_TURNOVER * people[np.minimum(flows.origin, flows.destination)]
    return net, replace(account, migrants=flows.with_count(_without_dust(flows.count + turnover)))


def _without_turnover(flows: Flows, count: Floats, net: Mask) -> Flows:
    if net.any():
        count = count.copy()
        count[net] -= np.minimum(count[net], flows.only(net).reverse(count[net]))
    return flows.with_count(_without_dust(count))


def _without_dust(cells: Floats) -> Floats:
    """Rounding leaves specks, and what the totals force to zero only decays towards it."""
    return np.where(cells < _DUST, 0.0, cells)


def _step_five(
    account: Account, closing: Floats, absorb: Collection[str], is_limited: bool
) -> tuple[Floats, Floats, Floats]:
    """Each state's immigration and emigration, and the closing stocks less the national error that
    is left over. Changes of state stay as counted in the nation."""
    states = account.migrants.states
    abroad = np.zeros((2, states))
    reachable = closing.copy()
    for state in range(states):
        external, left = _in_one_state(account, closing, absorb, is_limited, state)
        abroad[:, state] = external.immigration, external.emigration
        reachable[state::states] -= left
    return abroad[0], abroad[1], reachable


def gain_of_state(account: Account, state: int) -> float:
    """From the other states."""
    flows = account.migrants
    if flows.states == 1:
        return 0.0
    is_inside = np.maximum(flows.origin, flows.destination) < flows.regions
    return float(flows.net(account.moved * is_inside)[state :: flows.states].sum())


def _in_one_state(
    account: Account, closing: Floats, absorb: Collection[str], is_limited: bool, state: int
) -> tuple[ExternalTotals, Floats]:
    """The external totals, and where the rest of the error stays."""
    flows: Flows = account.migrants
    own = slice(state, None, flows.states)
    moved = account.moved
    sides = (flows.of_state(state, side) for side in (flows.immigration, flows.emigration))
    immigration, emigration = (float(moved[side].sum()) for side in sides)
    natural = (account.start + account.shortfall - account.deaths)[own].sum()
    natural += gain_of_state(account, state)
    error = float(closing[own].sum() - natural) - immigration + emigration
    most = np.inf
    if is_limited:
        absorbing = immigration * ("immigration" in absorb) + emigration * ("emigration" in absorb)
        most = _OLD_AGE_SHARE * absorbing + _OLD_AGE_PEOPLE
    taken = float(np.clip(error, -most, most))
    external = apportion_error(taken, immigration, emigration, absorb)
    external = replace(external, leftover=external.leftover + error - taken)
    # The leftover stays with the regions whose residuals point the same way.
    weight = np.maximum(np.sign(external.leftover) * (closing - account.closing)[own], 0.0)
    if (rest := abs(external.leftover) - weight.sum()) > 0:
        # The rest arose from in and out totals that disagree.
        pooled = moved * flows.touching(flows.pool)
        excess = flows.arrivals(pooled) if external.leftover > 0 else flows.departures(pooled)
        weight = weight + rest * ratio(excess[own], excess[own].sum())
    return external, external.leftover * ratio(weight, weight.sum())


def _slack(
    account: Account,
    closing: Floats,
    reachable: Floats,
    absorb: Collection[str],
    immigration: Ints,
    emigration: Ints,
) -> Slack:
    """What gives way when the flows cannot be fitted: first the external totals, then the stocks,
    in the regions where the discrepancy arose."""
    home: Ints = np.arange(len(closing))
    residual = reachable - account.closing
    already = closing - reachable
    slack = Slack(home, np.sign(residual), np.abs(residual), np.full(len(home), 100.0))
    slack += Slack(home, -np.sign(already), np.abs(already), np.full(len(home), -99.0))
    slack += Slack.either_way(home, 150.0)
    for series, rows in (("immigration", immigration), ("emigration", emigration)):
        slack += Slack.either_way(rows, 1.0 if series in absorb else 2.0)
    return slack


def _tolerance(account: Account, closing: Floats) -> float:
    return 1e-9 + 1e-14 * float(account.start.sum() + closing.sum())


def settle(account: Account, closing: Floats, steps: int) -> BalancedAccount:
    """What the account does not explain of the closing stock is unattributed."""
    unattributed = closing - account.implied_closing
    rounding = NEGLIGIBLE / 2 + 1e-11 * closing
    return BalancedAccount(
        account, np.where(np.abs(unattributed) < rounding, 0.0, unattributed), steps
    )
