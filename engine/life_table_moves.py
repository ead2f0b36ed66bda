"""Migration as the life tables apply it: people by state in, arrivals by state out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from popaccounts.engine.flows import Floats, ratio

DENSE_REGIONS = 50
_MOST_SWEEPS = 100_000


@dataclass(frozen=True)
class Moves:
    """One age's moves for each person: listed `pairs`, and `sending` x `drawing` between every
    two states by way of the pool. `pairs` is a dense array only for a few regions."""

    pairs: Any
    sending: Floats
    drawing: Floats

    @cached_property
    def leaving(self) -> Floats:
        pooled = self.sending * (self.drawing.sum() - self.drawing)
        return np.asarray(self.pairs.sum(axis=1) + pooled)

    @cached_property
    def _dense(self) -> Floats | None:
        if not isinstance(self.pairs, np.ndarray):
            return None
        pooled = np.outer(self.sending, self.drawing)
        np.fill_diagonal(pooled, 0.0)
        return np.asarray(self.pairs + pooled)

    def arrivals(self, people: Floats) -> Floats:
        if self._dense is not None:
            return people @ self._dense
        pooled = (people @ self.sending)[:, None] - people * self.sending
        return np.asarray(people @ self.pairs + np.maximum(pooled, 0.0) * self.drawing)

    def solve(self, people: Floats, diagonal: Floats, weight: float = 1.0) -> Floats:
        """The x for which x * diagonal - weight * arrivals(x) = people."""
        if self._dense is not None:
            inverse = np.linalg.inv(np.diag(diagonal) - weight * self._dense)
            return np.asarray(people @ np.maximum(inverse, 0.0))
        found = people / diagonal
        for _ in range(_MOST_SWEEPS):
            found, before = (people + weight * self.arrivals(found)) / diagonal, found
            if (found - before).max() <= 1e-14 * found.max():
                break
        return found


@dataclass(frozen=True)
class Migration:
    """Moves for each person, by age and region. `pairs` has a row for each age and origin.

    `from_pool` is in any unit. With `abroad`, the rest of the world is a last state that nobody
    leaves, because the accounts have no population at risk there.
    """

    people: Floats
    pairs: sparse.csr_array
    to_pool: Floats
    from_pool: Floats
    abroad: Floats | None = None

    def by_age(self) -> list[Moves]:
        ages, regions = self.people.shape
        sending, drawing = self._through_pool()
        pairs = self.pairs
        if self.abroad is not None:
            pairs = sparse.hstack([pairs, sparse.csr_array(self.abroad.reshape(-1, 1))], "csr")
            sending, drawing = (np.pad(part, ((0, 0), (0, 1))) for part in (sending, drawing))
        states = pairs.shape[1]
        blocks: Any
        if regions <= DENSE_REGIONS:
            blocks = np.zeros((ages, states, states))
            blocks[:, :regions] = pairs.toarray().reshape(ages, regions, states)
        else:
            blocks = [pairs[age * regions : (age + 1) * regions] for age in range(ages)]
            for block in blocks:
                block.resize((states, states))
        return [Moves(*parts) for parts in zip(blocks, sending, drawing, strict=True)]

    def _through_pool(self) -> tuple[Floats, Floats]:
        """Factors whose products, between different regions, meet the out totals and as nearly
        as they can the in totals."""
        leaving, drawing = self.to_pool * self.people, self.from_pool
        drawing = wanted = ratio(drawing, drawing.sum(axis=1, keepdims=True))
        for _ in range(30):
            drawing = ratio(wanted, _others(ratio(leaving, _others(drawing))))
            drawing = np.where(drawing > 0, drawing, wanted)
            drawing = ratio(drawing, drawing.sum(axis=1, keepdims=True))
            drawing = np.where(wanted > 0, np.maximum(drawing, 1e-4 * wanted), 0.0)
        return ratio(self.to_pool, _others(drawing)), drawing


def _others(values: Floats) -> Floats:
    total = values.sum(axis=1, keepdims=True)
    return np.where(total - values > 1e-12 * total, total - values, 0.0)
