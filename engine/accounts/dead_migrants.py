"""A census does not count the migrants who died. So they give way before its counts do."""

from dataclasses import replace

import numpy as np

from popaccounts.engine.accounts.account import NEGLIGIBLE, Account, overdrawn
from popaccounts.engine.arrays import Floats
from popaccounts.engine.solver.constraints import Network
from popaccounts.engine.solver.newton import fit

_MODEL_ERROR = 0.05  # of the modelled number, beyond chance
_DEVIATIONS = 5.0
_PATIENCE = 8
_LEAST_SHARE = 1e-4


def variance_of_dead(account: Account) -> Floats:
    """Of each region's net gain of them."""
    flows = account.migrants
    expected = flows.arrivals(account.non_surviving) + flows.departures(account.non_surviving)
    return expected + (_MODEL_ERROR * expected) ** 2


def with_deaths_by_chance(account: Account, closing: Floats) -> Account:
    """The account with as many dead migrants as meet `closing`, if chance can have made them so
    many. Otherwise the error is in the counts, and the account is returned as it is."""
    flows = account.migrants
    died = account.non_surviving
    residual = closing - account.implied_closing
    variance = variance_of_dead(account) + 0.5
    most = flows.regions + _DEVIATIONS * np.sqrt(2 * flows.regions)
    if account.shortfall.any() or not NEGLIGIBLE**2 < (residual**2 / variance).sum() < most:
        return account
    gain = flows.net(died) + residual
    network = Network(flows.origin, flows.destination, np.append(gain, [-gain.sum(), 0.0]))
    # An emigrant may have died abroad although nobody of the cohort died at home.
    seed = np.maximum(died, _LEAST_SHARE * flows.count * flows.emigration)
    found = fit(seed, network, patience=_PATIENCE)
    changed = replace(account, non_surviving=found.cells)
    is_possible = (flows.arrivals(found.cells) <= account.deaths + 1e-9).all()
    return changed if found.converged and is_possible and not overdrawn(changed).any() else account
