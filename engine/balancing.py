"""Steps 5 and 6 of Rees 1978: adjust an account's flows until it meets the closing stock."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from popaccounts.engine.account import NEGLIGIBLE, Account
from popaccounts.engine.flows import Floats, Flows, Ints, ratio
from popaccounts.engine.solver import Constraints, Slack, fit_nearest

# A net flow stands for gross flows both ways, of this share of the people, so it can change sign.
_NOTIONAL_TURNOVER = 0.02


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
    account: Account, closing: Floats, absorb: Collection[str]
) -> BalancedAccount:
    """Step 6: one factor for each row and each column of the accounts table."""
    if not absorb:
        return _settle(account, closing, 0)
    migrants, regions = account.migrants, account.migrants.regions
    pairs, home = len(migrants.count), np.arange(regions)
    external, reachable = _step_five(account, closing, absorb)
    seed = np.concatenate(
        [
            migrants.count,
            account.non_surviving,
            account.surviving_stayers,
            account.non_surviving_stayers,
        ]
    )
    # Three blocks of constraints, each with the outside last: survivors, deaths, origins.
    block = regions + 1
    column = np.concatenate(
        [migrants.destination, block + migrants.destination, home, block + home]
    )
    row = 2 * block + np.concatenate([migrants.origin, migrants.origin, home, home])
    emigrants = np.array(
        [flow[migrants.emigration].sum() for flow in np.split(seed, [pairs, 2 * pairs])[:2]]
    )
    emigrants = external.emigration * ratio(emigrants, emigrants.sum())
    target = np.concatenate(
        [
            np.append(reachable, emigrants[0]),
            np.append(account.deaths, emigrants[1]),
            np.append(account.start + account.shortfall, external.immigration),
        ]
    )
    cell = np.tile(np.arange(len(seed)), 2)
    constraints = Constraints(np.concatenate([column, row]), cell, np.ones(len(cell)), target)
    slack = _slack(account, closing, reachable, absorb, [3 * block - 1], [regions, 2 * block - 1])
    result = fit_nearest(seed, constraints, slack, _tolerance(account, closing))
    cells = np.where(result.cells < 1e-8, 0.0, result.cells)
    balanced = replace(
        account,
        migrants=migrants.with_count(cells[:pairs]),
        non_surviving=cells[pairs : 2 * pairs],
    )
    return _settle(balanced, closing, result.steps)


def balance_moves(
    account: Account, closing: Floats, absorb: Collection[str], net_ends: Collection[int] = ()
) -> BalancedAccount:
    """Scale a flow from i to j by b_j / b_i, holding stocks, births and deaths.

    Flows to and from the pool are made to agree. `net_ends` are the ends, pool or outside, whose
    flows are net; each such flow must be listed both ways.
    """
    if not absorb:
        return _settle(account, closing, 0)
    moves, regions = account.migrants, account.migrants.regions
    net = np.isin(moves.origin, list(net_ends)) | np.isin(moves.destination, list(net_ends))
    people = np.maximum(account.start, closing)[np.minimum(moves.origin, moves.destination)]
    seed = moves.count + net * _NOTIONAL_TURNOVER * people
    if moves.outside in net_ends:
        absorb = ("immigration", "emigration")
    padded = replace(account, migrants=moves.with_count(seed))
    external, reachable = _step_five(padded, closing, absorb)

    # Constraints: each region's net gain, emigration, the pool's net gain, immigration.
    gain = reachable - (account.start + account.shortfall - account.deaths)
    target = np.concatenate([gain, [external.emigration, 0.0, -external.immigration]])
    leaves = np.where(moves.immigration, regions + 2, moves.origin)
    cell = np.arange(len(seed))
    constraints = Constraints(
        np.concatenate([moves.destination, leaves]),
        np.tile(cell, 2),
        np.repeat([1.0, -1.0], len(seed)),
        target,
    )
    slack = _slack(account, closing, reachable, absorb, [regions + 2], [regions])
    result = fit_nearest(seed, constraints, slack, _tolerance(account, closing))
    count = result.cells
    if net.any():
        count = count - net * np.minimum(count, moves.reverse(count))
    balanced = replace(account, migrants=moves.with_count(np.where(count < 1e-8, 0.0, count)))
    return _settle(balanced, closing, result.steps)


def _step_five(
    account: Account, closing: Floats, absorb: Collection[str]
) -> tuple[ExternalTotals, Floats]:
    """The external totals, and the closing stocks less the national error that is left over."""
    flows: Flows = account.migrants
    immigration = float(account.moved[flows.immigration].sum())
    emigration = float(account.moved[flows.emigration].sum())
    natural = (account.start + account.shortfall - account.deaths).sum()
    error = float(closing.sum() - natural) - immigration + emigration
    external = apportion_error(error, immigration, emigration, absorb)
    # The leftover stays with the regions whose residuals point the same way.
    weight = np.maximum(np.sign(external.leftover) * (closing - account.closing), 0.0)
    if weight.sum() < abs(external.leftover) / 2:
        weight = account.start + closing + account.deaths
    return external, closing - external.leftover * ratio(weight, weight.sum())


def _slack(
    account: Account,
    closing: Floats,
    reachable: Floats,
    absorb: Collection[str],
    immigration: list[int],
    emigration: list[int],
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
        slack += Slack.either_way(np.array(rows), 1.0 if series in absorb else 2.0)
    return slack


def _tolerance(account: Account, closing: Floats) -> float:
    return 1e-9 + 1e-14 * float(account.start.sum() + closing.sum())


def _settle(account: Account, closing: Floats, steps: int) -> BalancedAccount:
    unattributed = closing - account.implied_closing
    rounding = NEGLIGIBLE / 2 + 1e-11 * closing
    return BalancedAccount(
        account, np.where(np.abs(unattributed) < rounding, 0.0, unattributed), steps
    )
