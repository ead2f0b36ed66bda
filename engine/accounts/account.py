"""One cohort's account for one period, in a form that serves both kinds of account."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.flows import Flows

NEGLIGIBLE = 1e-6  # persons: the rounding error of the solvers, never a real count


@dataclass(frozen=True)
class Account:
    """Arrays are by region, but for `non_surviving`, which is on the pairs of `migrants`.

    `start` is the opening stock plus births. In a movement account `migrants` are moves and
    `non_surviving` is zero. `shortfall` is the people who left or died without having been there.
    """

    start: Floats
    deaths: Floats
    migrants: Flows
    non_surviving: Floats
    shortfall: Floats
    passes: int = 0

    @cached_property
    def moved(self) -> Floats:
        """Everyone who changed region, alive at the end or not."""
        return self.migrants.count + self.non_surviving

    @cached_property
    def implied_closing(self) -> Floats:
        """The closing stock that the counts imply. Negative if they contradict each other."""
        return self.start + self.migrants.net(self.moved) - self.deaths

    @property
    def closing(self) -> Floats:
        return np.maximum(self.implied_closing + self.shortfall, 0.0)

    @cached_property
    def non_surviving_stayers(self) -> Floats:
        """The residual of the deaths column (Rees 1978, equations 17-18)."""
        return np.maximum(self.deaths - self.migrants.arrivals(self.non_surviving), 0.0)

    @cached_property
    def surviving_stayers(self) -> Floats:
        """The residual of the opening row (equations 19-20)."""
        left = self.migrants.departures(self.moved) + self.non_surviving_stayers
        return np.maximum(self.start + self.shortfall - left, 0.0)


def deficit(people: Floats) -> Floats:
    """How far a count that cannot be negative falls below zero."""
    return np.where(people < -1e-9, -people, 0.0)


def overdrawn(account: Account) -> Floats:
    """In a transition account, those who left or died at home beyond those who started there."""
    left = account.migrants.departures(account.moved) + account.non_surviving_stayers
    return deficit(account.start - left)


def movement_account(start: Floats, deaths: Floats, moves: Flows) -> Account:
    """Moves close the identity with no model. Exits may exceed `start`: arrivals leave too."""
    shortfall = deficit(start + moves.net() - deaths)
    return Account(start, deaths, moves, np.zeros(len(moves.count)), shortfall)
