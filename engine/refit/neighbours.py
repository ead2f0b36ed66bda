"""The figures that are two triangles of neighbouring cohorts, as most of a nation's flows are.

Each has one unknown, its older cohort's share. That turns on how the multipliers rise from one
cohort to the next, so a pass over them is a quarter of the work of one over their pieces.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints, Mask, totals
from popaccounts.engine.refit.pieces import Figures, Pieces


@dataclass(frozen=True)
class Neighbours:
    """`first` is each one's younger piece among all, and `gains` and `loses` are that piece's."""

    size: int
    first: Ints
    gains: Ints
    loses: Ints
    odds: Floats
    counted: Floats
    looseness: Floats

    def at(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """The odds of the older piece, the curvature of each figure, and their net additions."""
        from popaccounts.engine.kernels import shares as kernels

        arrays = self.gains, self.loses, self.odds, self.counted, self.looseness
        odds, weight, younger, older = kernels.tilted_pairs(*arrays, _rises(multipliers))
        return odds, weight, younger[:-1] + np.append(0.0, older[:-2])

    def curvature(self, weight: Floats, direction: Floats) -> Floats:
        from popaccounts.engine.kernels import shares as kernels

        moved = kernels.laplacian(self.gains, self.loses, weight, _rises(direction))[:-1]
        return -np.diff(moved, prepend=0.0)

    def bands(self, weight: Floats) -> tuple[sparse.sparray, sparse.sparray]:
        """The Hessian within each place: of those with one end, and of the moves between places."""
        is_crossing = np.maximum(self.gains, self.loses) < self.size
        one_end = np.flatnonzero(~is_crossing)
        home = np.minimum(self.gains[one_end], self.loses[one_end])
        every = sum(
            totals(end, weight * is_crossing, self.size - 1) for end in (self.gains, self.loses)
        )
        return band(totals(home, weight[one_end], self.size - 1)), band(np.asarray(every))

    def fill(self, counts: Floats, odds: Floats) -> None:
        younger = self.counted / (1 + odds)
        counts[self.first] = younger
        counts[self.first + 1] = younger * odds


def band(weights: Floats) -> sparse.sparray:
    """The Hessian of figures that each join an identity to the next."""
    diagonal = np.append(weights, 0) + np.append(0, weights)
    return sparse.diags_array([-weights, diagonal, -weights], offsets=[-1, 0, 1])


def _rises(multipliers: Floats) -> Floats:
    """The last is for an end that has no identity."""
    return np.append(np.diff(multipliers), [0.0, 0.0])


def set_apart(figures: Figures) -> tuple[Neighbours, Figures, Mask]:
    """Also gives the other figures, of which there is always one, and which pieces are theirs."""
    pieces = figures.pieces
    size = pieces.size
    is_pair = (figures.lengths == 2) & ~figures.is_stock
    is_pair[0] = False
    second = figures.starts + (figures.lengths > 1)
    ends = [end.take(figures.starts) for end in (pieces.gains, pieces.loses)]
    for end, own in zip((pieces.gains, pieces.loses), ends, strict=True):
        other = end.take(second)
        is_pair &= np.where(own == size, other == size, (other == own + 1) & (other < size))
    pairs = np.flatnonzero(is_pair)
    first = figures.starts.take(pairs)
    younger, older = pieces.count.take(first), pieces.count.take(first + 1)
    gains, loses = (end.take(pairs).astype(np.uint32) for end in ends)
    looseness = figures.looseness.take(pairs)
    found = Neighbours(size, first, gains, loses, older / younger, younger + older, looseness)
    rest = np.flatnonzero(~is_pair)
    is_left = np.ones(len(pieces.count), bool)
    is_left[first] = is_left[first + 1] = False
    left = Pieces(pieces.shape, pieces.gains[is_left], pieces.loses[is_left], pieces.count[is_left])
    starts = np.append(0, figures.lengths[rest].cumsum()[:-1])
    return found, Figures(left, starts, figures.is_stock[rest], figures.unevenness[rest]), is_left
