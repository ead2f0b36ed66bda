"""What a table must meet, and the ways in which it may miss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints


class ConvergenceError(ArithmeticError):
    """An iteration stopped short of its answer."""


@dataclass(frozen=True)
class Constraints:
    """Cell `cell[k]` enters the sum of constraint `constraint[k]` with `sign[k]`, 1 or -1."""

    constraint: Ints
    cell: Ints
    sign: Floats
    target: Floats

    def matrix(self, cells: int) -> Any:
        shape = (len(self.target), cells)
        return sparse.csr_array((self.sign, (self.constraint, self.cell)), shape=shape)


@dataclass(frozen=True)
class Network:
    """Constraints on net gains: cell k is taken from `tail[k]` and added to `head[k]`."""

    tail: Ints
    head: Ints
    target: Floats

    def as_constraints(self) -> Constraints:
        cells = len(self.tail)
        ends = np.concatenate([self.head, self.tail])
        sign = np.repeat([1.0, -1.0], cells)
        return Constraints(ends, np.tile(np.arange(cells), 2), sign, self.target)


@dataclass(frozen=True)
class Slack:
    """Ways to miss constraints: `constraint[k]` may fall short by `sign[k]` times up to `room[k]`,
    at `cost[k]` a person."""

    constraint: Ints
    sign: Floats
    room: Floats
    cost: Floats

    @classmethod
    def either_way(cls, constraint: Ints, cost: Floats | float) -> "Slack":
        count = len(constraint)
        return cls(
            np.tile(constraint, 2),
            np.repeat([1.0, -1.0], count),
            np.full(2 * count, np.inf),
            np.tile(np.broadcast_to(cost, count), 2),
        )

    def __add__(self, other: "Slack") -> "Slack":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Slack(*(np.concatenate(pair) for pair in pairs))
