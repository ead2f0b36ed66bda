"""Migration as the life tables apply it: people by state in, arrivals by state out.

The first axis of every array is the table, such as a year and sex, so that many small tables are
made at once. Above `DENSE_REGIONS` there is one table at a time, and its pairs stay sparse.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, in_states, ratio

DENSE_REGIONS = 50
_MOST_SWEEPS = 100_000


class DenseMoves:
    """One age's moves for each person, by table, origin and destination."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.leaving = matrix.sum(axis=2)[:, None]

    def arrivals(self, people: Floats) -> Floats:
        return people @ self.matrix

    def solve(self, people: Floats, diagonal: Floats, weight: float = 1.0) -> Floats:
        """The x for which x * diagonal - weight * arrivals(x) = people."""
        system = diagonal * np.eye(diagonal.shape[2]) - weight * self.matrix
        return np.asarray(people @ np.maximum(np.linalg.inv(system), 0.0))


class SparseMoves:
    """The same as listed `pairs`, and `sending` x `drawing` between every two states of one of
    the `pools`."""

    def __init__(
        self, pairs: sparse.csr_array, sending: Floats, drawing: Floats, pools: int = 1
    ) -> None:
        self.pools = pools
        self.pairs = pairs
        self.sending = sending
        self.drawing = drawing
        self.leaving = (pairs.sum(axis=1) + sending * (in_states(drawing, pools) - drawing))[
            None, None
        ]

    def arrivals(self, people: Floats) -> Floats:
        sent = people * self.sending
        pooled = np.maximum(in_states(sent, self.pools) - sent, 0.0)
        return np.asarray(people[0] @ self.pairs + pooled * self.drawing)

    def solve(self, people: Floats, diagonal: Floats, weight: float = 1.0) -> Floats:
        found = people / diagonal
        for _ in range(_MOST_SWEEPS):
            found, before = (people + weight * self.arrivals(found)) / diagonal, found
            if (found - before).max() <= 1e-14 * found.max():
                break
        return found


Moves = DenseMoves | SparseMoves


@dataclass(frozen=True)
class Migration:
    """Moves for each person, by table, age and region. `pairs` has a row for each of those cells.

    `from_pool` is in any unit. With `abroad`, the rest of the world is a last state that nobody
    leaves, because the accounts have no population at risk there.
    """

    people: Floats
    pairs: sparse.csr_array
    to_pool: Floats
    from_pool: Floats
    abroad: Floats | None = None
    pools: int = 1

    def by_age(self) -> list[Moves]:
        tables, ages, regions = self.people.shape
        (sending, drawing) = self._through_pool()
        pairs = self.pairs
        if self.abroad is not None:
            pairs = sparse.hstack([pairs, sparse.csr_array(self.abroad.reshape(-1, 1))], "csr")
            sending, drawing = (np.pad(x, ((0, 0), (0, 0), (0, 1))) for x in (sending, drawing))
        states = pairs.shape[1]
        if regions <= DENSE_REGIONS:
            apart = np.subtract.outer(*[np.arange(states)] * 2)
            is_linked = (apart != 0) & (apart % self.pools == 0)
            matrices = sending[..., None] * drawing[..., None, :] * is_linked
            matrices[:, :, :regions] += pairs.toarray().reshape(tables, ages, regions, states)
            return [DenseMoves(matrices[:, age]) for age in range(ages)]
        blocks = [pairs[age * regions : (age + 1) * regions] for age in range(ages)]
        for block in blocks:
            block.resize((states, states))
        by_age = zip(blocks, sending[0], drawing[0], strict=True)
        return [SparseMoves(*parts, self.pools) for parts in by_age]

    def _through_pool(self) -> tuple[Floats, Floats]:
        """Factors whose products, between different regions, meet the out totals and as nearly
        as they can the in totals."""
        leaving = self.to_pool * self.people
        drawing = wanted = self._shares(self.from_pool)
        for _ in range(30 if leaving.any() else 0):
            drawing = ratio(wanted, self._others(ratio(leaving, self._others(drawing))))
            drawing = np.maximum(
                self._shares(np.where(drawing > 0, drawing, wanted)), 1e-4 * wanted
            )
        return ratio(self.to_pool, self._others(drawing)), drawing

    def _shares(self, values: Floats) -> Floats:
        return ratio(values, in_states(values, self.pools))

    def _others(self, values: Floats) -> Floats:
        total = in_states(values, self.pools)
        return np.where(total - values > 1e-12 * total, total - values, 0.0)
