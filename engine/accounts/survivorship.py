"""Survivorship proportions: where a cohort's members are, alive, at the end of the period."""

import numpy as np

from popaccounts.engine.accounts import conversion
from popaccounts.engine.accounts.account import Account
from popaccounts.engine.accounts.transition import complete, within_deaths
from popaccounts.engine.arrays import Floats, ratio, totals
from popaccounts.engine.flows import Flows


def as_transitions(moves: Account) -> Account:
    """The transition account that a movement account implies, with the same closing stock."""
    flows = moves.migrants
    people = (moves.start + moves.closing) / 2
    moved = conversion.to_transitions(flows, people)
    died = moved * (1 - conversion.surviving_share(flows, people, moves.deaths))
    died = np.minimum(within_deaths(flows.with_count(moved), died, moves.deaths), moved)
    return complete(moves.start, moves.deaths, flows.with_count(moved - died), died, 0)


def row_totals(account: Account) -> Floats:
    """Everyone who began in each region, then in each state outside, then in each pool."""
    migrants = account.migrants
    rows = totals(
        migrants.nodes(migrants.origin), account.moved, migrants.regions + 2 * migrants.states
    )
    rows[: migrants.regions] += account.surviving_stayers + account.non_surviving_stayers
    return rows


def proportions(account: Account) -> tuple[Flows, Flows]:
    """The survive and die blocks of a transition account over its row totals (Rees 1978,
    equations 6-7), stayers included."""
    migrants = account.migrants
    home = np.arange(account.migrants.regions)
    origin = np.concatenate([home, migrants.origin])
    destination = np.concatenate([home, migrants.destination])
    rows = row_totals(account)[np.concatenate([home, migrants.nodes(migrants.origin)])]
    survived = np.concatenate([account.surviving_stayers, migrants.count])
    died = np.concatenate([account.non_surviving_stayers, account.non_surviving])
    survive = Flows(migrants.regions, origin, destination, ratio(survived, rows))
    return survive, survive.with_count(ratio(died, rows))
