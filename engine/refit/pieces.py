"""Counted figures cut into pieces, and the identities that the pieces enter.

Identities lie on a grid by interval between counts, sex, place and cohort. The last places are the
pools. Each adds up opening stock, births and arrivals, less deaths, departures and closing stock.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, totals


@dataclass(frozen=True)
class Pieces:
    """Each adds its `count` to the identity `gains`, and takes it from `loses`.

    Those are positions in the flattened grid of this `shape`, or its size where there is none.
    """

    shape: tuple[int, int, int, int]
    gains: Ints
    loses: Ints
    count: Floats

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def net(self, values: Floats) -> Floats:
        """What some values on the pieces add to each identity."""
        return totals(self.gains, values, self.size) - totals(self.loses, values, self.size)

    def gross(self, values: Floats) -> Floats:
        return totals(self.gains, values, self.size) + totals(self.loses, values, self.size)

    def difference(self, multipliers: Floats) -> Floats:
        """For each piece, the multiplier of the identity that gains less that of the other."""
        padded = np.append(multipliers, 0.0)
        return np.asarray(padded.take(self.gains) - padded.take(self.loses))


@dataclass(frozen=True)
class Figures:
    """Figure g is the pieces from `starts[g]` up to the next start. Every piece is positive.

    `unevenness` is how far, as a share of itself, a piece may be off beyond chance.
    """

    pieces: Pieces
    starts: Ints
    is_stock: np.ndarray
    unevenness: Floats

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts, append=len(self.pieces.count))

    @cached_property
    def counted(self) -> Floats:
        return self.sums(self.pieces.count)

    @cached_property
    def looseness(self) -> Floats:
        """The variance of a figure's shares, over that of a multinomial draw."""
        return np.asarray(1 + self.unevenness**2 * self.counted / self.lengths)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def each(self, values: np.ndarray) -> np.ndarray:
        """A value of each figure, on its pieces."""
        return np.repeat(values, self.lengths)
