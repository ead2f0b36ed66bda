"""The all-age accounts model: one deaths total, and one rate, for infants and the rest together.

"1972" is Rees and Wilson 1972, equations 55-65 with the weights of its Table 3. "1977" is Rees and
Wilson's later form, as Willekens 2011 gives it in equations 2.1-2.11.
"""

from typing import Literal

import numpy as np

from popaccounts.engine.accounts.account import Account
from popaccounts.engine.accounts.transition import (
    HIGHEST_DEATH_RATE,
    complete,
    non_surviving_per_survivor,
    population_at_risk,
    rate_on_arrival,
    within_deaths,
)
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.newton import ConvergenceError, Damping

Equations = Literal["1972", "1977"]
_MOST_PASSES = 1000
# The 1972 equations read the rate as a probability, and have a pole at 1.
_HIGHEST_RATE = {"1972": 0.9, "1977": HIGHEST_DEATH_RATE}


def estimate(
    opening: Floats,
    births: Floats,
    deaths: Floats,
    migrants: Flows,
    infant_migrants: Flows,
    equations: Equations = "1977",
    passes: int | None = None,
) -> tuple[Account, Account]:
    """The accounts of those alive at the start and of infants: converged, or after `passes`."""
    at_risk: Floats = opening
    damping = Damping()
    for done in range(1, _MOST_PASSES + 1):
        rate = np.minimum(ratio(deaths, at_risk, np.inf), _HIGHEST_RATE[equations]) * (deaths > 0)
        infants = _infants(births, deaths, infant_migrants, rate, equations, done)
        on_arrival = rate_on_arrival(migrants, rate)
        if equations == "1972":
            per_survivor: Floats = on_arrival / (1 - on_arrival)
        else:
            per_survivor = non_surviving_per_survivor(on_arrival)
        rest = np.maximum(deaths - infants.deaths, 0.0)
        non_surviving = within_deaths(migrants, migrants.count * per_survivor, rest)
        existing = complete(opening, rest, migrants, non_surviving, done)
        updated = population_at_risk(existing) + 0.5 * population_at_risk(infants)
        if done == passes or np.allclose(updated, at_risk, rtol=1e-12, atol=1e-9):
            return existing, infants
        at_risk = damping.next(at_risk, updated)
    raise ConvergenceError(f"the all-age model did not settle in {_MOST_PASSES} passes")


def _infants(
    births: Floats, deaths: Floats, migrants: Flows, rate: Floats, equations: Equations, done: int
) -> Account:
    on_arrival = rate_on_arrival(migrants, rate)
    per_survivor: Floats
    if equations == "1972":
        per_survivor = on_arrival / (1 - on_arrival)
        dying = rate
    else:
        # Equations 2.9 and 2.11 print half of this, which fits neither the weights nor Table 2.2.
        per_survivor = non_surviving_per_survivor(on_arrival / 2)
        dying = 0.5 * rate / (1 + 0.25 * rate)
    non_surviving = within_deaths(migrants, migrants.count * per_survivor, deaths)
    stayers = np.maximum(births - migrants.departures(migrants.count + non_surviving), 0.0)
    infant_deaths = np.minimum(dying * stayers + migrants.arrivals(non_surviving), deaths)
    return complete(births, infant_deaths, migrants, non_surviving, done)
