"""Sparse migration flows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, Mask, totals

_COMPILED_REGIONS = 160


@dataclass(frozen=True)
class Flows:
    """Persons or moves by origin and destination, one entry a pair.

    Regions are 0 to `regions` - 1. The next two codes are the rest of the world and the pool,
    which is the other end of in, out and net totals. Region r is in state r % `states`, and a flow
    with either of those two is in its region's.
    """

    regions: int
    origin: Ints
    destination: Ints
    count: Floats
    states: int = 1

    def __post_init__(self) -> None:
        # Numpy would otherwise widen narrow indices at every use.
        for end in ("origin", "destination"):
            object.__setattr__(self, end, np.asarray(getattr(self, end), np.intp))

    @classmethod
    def none(cls, regions: int) -> Self:
        return cls(regions, np.zeros(0, int), np.zeros(0, int), np.zeros(0))

    @property
    def outside(self) -> int:
        return self.regions

    @property
    def pool(self) -> int:
        return self.regions + 1

    @property
    def immigration(self) -> Mask:
        return self.origin == self.outside

    @property
    def emigration(self) -> Mask:
        return self.destination == self.outside

    @cached_property
    def state(self) -> Ints:
        """Of each flow with the outside or the pool."""
        return np.minimum(self.origin, self.destination) % self.states

    @property
    def changes_state(self) -> Mask:
        """Those within one region, to another of its states."""
        is_inside = np.maximum(self.origin, self.destination) < self.regions
        return is_inside & (self.origin // self.states == self.destination // self.states)

    def of_state(self, state: int, chosen: Mask) -> Mask:
        return chosen if self.states == 1 else chosen & (self.state == state)

    def nodes(self, end: Ints) -> Ints:
        """The codes of an end, with an outside for each state and then a pool for each."""
        if self.states == 1:
            return end
        beyond = self.regions + (end - self.regions) * self.states + self.state
        return np.where(end < self.regions, end, beyond)

    def touching(self, end: int) -> Mask:
        return (self.origin == end) | (self.destination == end)

    def arrivals(self, values: Floats | None = None) -> Floats:
        """Totals by region of destination, of the counts or of other values on the same pairs."""
        if values is None:
            return self._arrivals.copy()
        return self._by_region(self.destination, values)

    def departures(self, values: Floats | None = None) -> Floats:
        """Totals by region of origin, of the counts or of other values on the same pairs."""
        if values is None:
            return self._departures.copy()
        return self._by_region(self.origin, values)

    @cached_property
    def _arrivals(self) -> Floats:
        return self.arrivals(self.count)

    @cached_property
    def _departures(self) -> Floats:
        return self.departures(self.count)

    def _by_region(self, end: Ints, values: Floats) -> Floats:
        if self.regions <= _COMPILED_REGIONS or len(values) != len(end):
            return totals(end, values, self.regions)
        from popaccounts.engine.kernels.network import add_up

        return add_up(end, np.asarray(values, float), self.regions)

    def net(self, values: Floats | None = None) -> Floats:
        return self.arrivals(values) - self.departures(values)

    def with_count(self, count: Floats) -> Self:
        return replace(self, count=count)

    def only(self, keep: Mask | Ints) -> Self:
        ends = self.origin[keep], self.destination[keep]
        return type(self)(self.regions, *ends, self.count[keep], self.states)

    def reverse(self, values: Floats) -> Floats:
        """For each pair i to j, the total of `values` from j to i."""
        size = self.regions + 2
        forward = self.origin.astype(np.int64) * size + self.destination
        backward = self.destination.astype(np.int64) * size + self.origin
        keys, index = np.unique(np.concatenate([forward, backward]), return_inverse=True)
        return totals(index[: len(values)], values, len(keys))[index[len(values) :]]
