"""The accounts-based model for one cohort and period (Rees 1978, section 2.7, steps 1-4).

Infants need no equations of their own. Every weight in their population at risk is half the
ordinary one, so their death rate doubles and equation 16 gives the same flows as equation 15.
"""

import numpy as np

from popaccounts.engine.accounts.account import Account, deficit
from popaccounts.engine.arrays import Floats, dot, in_states, ratio, totals
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.newton import ConvergenceError, Damping

HIGHEST_DEATH_RATE = 2.0  # everyone dies, on average half-way through the period
_MOST_PASSES = 500
_MOST_ROUNDS = 20
# Equation 15 stands until half of a cohort dies, as in no published account, and is gone at 4 in 7.
_HANDOVER = 2 / 3, 0.8
_STEEPEST = 1.6  # past this rate, the few survivors say little of how many set out


def non_surviving_per_survivor(death_rate: Floats) -> Floats:
    """Equation 15. The rate is deaths over the population at risk, for the whole period."""
    return 0.5 * death_rate / (1 - 0.25 * death_rate)


def high_rate_factor(death_rate: Floats) -> Floats:
    """How many times more migrants die than equation 15 says.

    It lets them move half-way through the period, but a cohort that is dying out moves early.
    Under a constant hazard H, (exp(H) - 1) / H - 1 die for each who survives.
    """
    rate = np.clip(death_rate, _HANDOVER[0], _STEEPEST)
    hazard = 2 * np.arctanh(rate / 2)
    exact = (np.expm1(hazard) / hazard - 1) / non_surviving_per_survivor(rate)
    return np.asarray(1 + np.interp(rate, _HANDOVER, [0, 1]) * (exact - 1))


def rate_on_arrival(migrants: Flows, death_rate: Floats) -> Floats:
    """By pair: the destination's rate, or the origin's where the destination has none."""
    inside = migrants.destination < migrants.regions
    return death_rate[np.where(inside, migrants.destination, migrants.origin)]


def population_at_risk(account: Account) -> Floats:
    """Equation 9, in person-periods. Halve it for infants (equation 11)."""
    migrants = account.migrants
    weighted = 0.5 * migrants.count + 0.25 * account.non_surviving
    stayers = account.surviving_stayers + 0.5 * account.non_surviving_stayers
    return stayers + migrants.departures(weighted) + migrants.arrivals(weighted)


def estimate(opening: Floats, deaths: Floats, migrants: Flows, linear: bool = True) -> Account:
    """Estimate stayers and non-surviving migrants from the opening stock (or births).

    With `linear`, equation 15 holds at every death rate.
    """
    base = opening + 0.5 * migrants.net() - 0.5 * deaths
    non_surviving, passes = _non_surviving(deaths, migrants, base, -0.75, 0.75, linear)
    return complete(opening, deaths, migrants, non_surviving, passes)


def estimate_from_closing(
    closing: Floats,
    deaths: Floats,
    migrants: Flows,
    opening: Floats | None = None,
    linear: bool = True,
) -> Account:
    """The variant that takes surviving stayers from the closing stock (equations 23-26).

    Given `opening`, non-surviving stayers are the residual of the row, so deaths come out other
    than observed. Without it deaths are kept and the opening stock is the result: a back-cast.
    """
    stayers = np.maximum(closing - migrants.arrivals(), 0.0)
    base = stayers + 0.5 * (migrants.departures() + migrants.arrivals())
    if opening is None:
        base = base + 0.5 * deaths
        from_departures = 0.25
        from_arrivals = -0.25
    else:
        base = base + 0.5 * (opening - stayers - migrants.departures())
        from_departures = -0.25
        from_arrivals = 0.25
    non_surviving, passes = _non_surviving(
        deaths, migrants, base, from_departures, from_arrivals, linear
    )
    left = migrants.departures(migrants.count + non_surviving)
    died_on_arrival = migrants.arrivals(non_surviving)
    if opening is None:
        opening = stayers + left + np.maximum(deaths - died_on_arrival, 0.0)
    died_at_home = opening - stayers - left
    deaths = np.maximum(died_at_home, 0.0) + died_on_arrival
    return Account(opening, deaths, migrants, non_surviving, deficit(died_at_home), passes)


def _non_surviving(
    deaths: Floats,
    migrants: Flows,
    known: Floats,
    from_departures: float,
    from_arrivals: float,
    linear: bool,
) -> tuple[Floats, int]:
    """The factor for high rates is held while the rates are solved, and then renewed."""
    factor: Floats = np.ones(migrants.regions)
    for _ in range(_MOST_ROUNDS):
        died, rate, passes = _iterate(
            deaths, migrants, known, from_departures, from_arrivals, factor
        )
        if linear or (rate.max() <= _HANDOVER[0] and factor.max() == 1):
            break
        before = factor
        factor = high_rate_factor(rate)
        if np.abs(factor - before).max() < 1e-9:
            break
    return died, passes


def _iterate(
    deaths: Floats,
    migrants: Flows,
    known: Floats,
    from_departures: float,
    from_arrivals: float,
    factor: Floats,
) -> tuple[Floats, Floats, int]:
    """Steps 2-4. The population at risk is `known` plus the weighted migrants who died.

    Each pass solves for a region's rate together with the migrants who die at it, a quadratic.
    Lagging both, as the paper does, reaches the same point but oscillates where arrivals dominate.
    """
    regions = migrants.regions
    arriving = migrants.arrivals()
    pooled = migrants.only(migrants.origin == migrants.pool).arrivals()
    own_rate = migrants.emigration if pooled.any() else migrants.destination >= regions
    # Migrants die in one proportion in each group: a region's arrivals, those who leave it at its
    # own rate, and all who leave for the pool. So it is the groups' deaths that are iterated.
    group = np.where(own_rate, regions + migrants.origin, migrants.destination)
    states = migrants.states
    to_pool = ~own_rate & (migrants.destination == migrants.pool)
    group[to_pool] = 2 * regions + migrants.origin[to_pool] % states
    survivors = totals(group, migrants.count, 2 * regions + states)
    exposed = factor * (from_arrivals * arriving + from_departures * survivors[regions:-states])
    elsewhere = migrants.count * ~own_rate
    pool_share = ratio(pooled, in_states(pooled, states))
    died: Floats = np.zeros(len(survivors))
    base = known
    damping = Damping()
    for passes in range(1, _MOST_PASSES + 1):
        square = 0.5 * exposed - 0.25 * base
        linear = base + 0.25 * deaths
        root = np.sqrt(np.maximum(linear**2 + 4 * square * deaths, 0.0))
        rate = np.minimum(ratio(2 * deaths, linear + root, np.inf), HIGHEST_DEATH_RATE)
        rate[deaths == 0] = 0.0
        leaving = factor * non_surviving_per_survivor(rate)
        arrived = np.minimum(leaving, ratio(deaths, arriving, np.inf))  # as in `within_deaths`
        pools = [dot(arrived[own::states], pool_share[own::states]) for own in range(states)]
        per_survivor = np.concatenate([arrived, leaving, pools])
        updated = survivors * per_survivor
        if (np.abs(updated - died) <= 1e-9 * (1 + updated)).all():
            return migrants.count * per_survivor[group], rate, passes
        died = damping.next(died, updated)
        left = migrants.departures(elsewhere * ratio(died, survivors)[group])
        base = known + from_departures * left
    raise ConvergenceError(f"the accounts-based model did not settle in {_MOST_PASSES} passes")


def within_deaths(migrants: Flows, non_surviving: Floats, deaths: Floats) -> Floats:
    """Scale down arrivals who died wherever they would outnumber the region's deaths.

    Those who leave for the pool are those who arrive from it, so they die in the same proportion.
    """
    share = np.minimum(ratio(deaths, migrants.arrivals(non_surviving), 1.0), 1.0)
    non_surviving = non_surviving * np.append(share, [1.0, 1.0])[migrants.destination]
    for state in range(migrants.states):
        coming = migrants.of_state(state, migrants.origin == migrants.pool)
        going = migrants.of_state(state, migrants.destination == migrants.pool)
        if coming.any() and (arrivals := migrants.count[coming].sum()) > 0:
            non_surviving[going] = migrants.count[going] * (non_surviving[coming].sum() / arrivals)
    return non_surviving


def complete(
    start: Floats, deaths: Floats, migrants: Flows, non_surviving: Floats, passes: int
) -> Account:
    """Step 4. Where a row is overdrawn, modelled flows give way before observed ones."""
    remaining = start - migrants.departures() - deaths
    for _ in range(_MOST_PASSES):
        room = remaining + migrants.arrivals(non_surviving)
        modelled = migrants.departures(non_surviving)
        share = np.minimum(ratio(np.maximum(room, 0.0), modelled, 1.0), 1.0)
        if not (modelled * (1 - share) > 1e-10).any():
            break
        non_surviving = non_surviving * np.append(share, [1.0, 1.0])[migrants.origin]
    stayers = remaining + migrants.net(non_surviving)
    return Account(start, deaths, migrants, non_surviving, deficit(stayers), passes)
