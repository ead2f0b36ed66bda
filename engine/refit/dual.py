"""The convex dual of the fit of shares, whose unknowns are a multiplier for each identity.

A piece is its prior times exp(looseness x difference of multipliers), scaled to its figure's total.
A figure with a `variance` may miss its count, as in Stone, Champernowne and Meade (1942), and an
identity may keep an error of variance `kept`. The gradient is what each identity still lacks.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import splu

from popaccounts.engine.arrays import Floats, totals
from popaccounts.engine.refit.neighbours import Neighbours, band
from popaccounts.engine.refit.pieces import Figures

_COMPILED_PIECES = 200_000
_LARGEST_LOG = 30.0
_UNKNOWNS_WORTH_BANDS = 5_000
_MOST_BANDS = 16


def is_large(figures: Figures) -> bool:
    return len(figures.pieces.count) > _COMPILED_PIECES


@dataclass(frozen=True)
class Dual:
    """`fixed` is what the counts that are not split add to each identity. The `neighbours` are not
    among the `figures`."""

    figures: Figures
    fixed: Floats
    variance: Floats
    kept: Floats
    neighbours: Neighbours | None = None

    @property
    def is_large(self) -> bool:
        return is_large(self.figures)

    @cached_property
    def dispersion(self) -> Floats:
        return self.variance / self.figures.counted

    def at(self, multipliers: Floats) -> "Point":
        figures = self.figures
        pieces = figures.pieces
        if self.is_large:
            from popaccounts.engine.kernels import shares as kernels

            share, total, net = kernels.tilted(
                *self.arrays, pieces.count, np.append(multipliers, 0.0)
            )
        else:
            tilt = pieces.difference(multipliers) * figures.each(figures.looseness)
            highest = np.maximum.reduceat(tilt, figures.starts)
            weight = pieces.count * np.exp(tilt - figures.each(highest))
            whole = figures.sums(weight)
            level = (highest + np.log(whole / figures.counted)) / figures.looseness
            share = weight / figures.each(whole)
            total = figures.counted * np.exp(np.minimum(self.dispersion * level, _LARGEST_LOG))
            net = pieces.net(share * figures.each(total))
        gradient = net[: pieces.size] + self.fixed + self.kept * multipliers
        odds: Floats = np.zeros(0)
        weight = odds
        if self.neighbours:
            odds, weight, net = self.neighbours.at(multipliers)
            gradient += net
        return Point(self, multipliers, share, total, gradient, odds, weight)

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """As the compiled loops take them."""
        figures = self.figures
        pieces = figures.pieces
        bounds = np.append(figures.starts, len(pieces.count))
        indices = (array.astype(np.uint32) for array in (bounds, pieces.gains, pieces.loses))
        return *indices, figures.looseness, self.dispersion


@dataclass(frozen=True)
class Point:
    """`share` is each piece's part of its figure's fitted `total`. `odds` and `weight` are those of
    the neighbours."""

    dual: Dual
    multipliers: Floats
    share: Floats
    total: Floats
    gradient: Floats
    odds: Floats
    weight: Floats

    def curvature(self, direction: Floats) -> Floats:
        """The Hessian but for its diagonal of errors, times a direction."""
        found = self._of_figures(direction)
        neighbours = self.dual.neighbours
        return found + neighbours.curvature(self.weight, direction) if neighbours else found

    def _of_figures(self, direction: Floats) -> Floats:
        dual = self.dual
        figures = dual.figures
        if dual.is_large:
            from popaccounts.engine.kernels import shares as kernels

            padded = np.append(direction, 0.0)
            return np.asarray(kernels.curvature(*dual.arrays, self.share, self.total, padded)[:-1])
        change = figures.pieces.difference(direction)
        mean = figures.sums(self.share * change) * (figures.looseness - dual.dispersion)
        moved = change * figures.each(figures.looseness) - figures.each(mean)
        return figures.pieces.net(self.share * figures.each(self.total) * moved)

    def preconditioner(self) -> Callable[[Floats], Callable[[Floats], Floats]]:
        """For a given diagonal, a solver of each place alone plus one of the nation as a whole.

        Flows between places tie them only weakly, and cancel in the nation.
        """
        pieces = self.dual.figures.pieces
        starts = self.dual.figures.starts
        crossing = (pieces.gains[starts] < pieces.size) & (pieces.loses[starts] < pieces.size)
        crossing &= ~self.dual.figures.is_stock
        national = self._hessian(~crossing, [(pieces.gains, 1.0), (pieces.loses, -1.0)])
        local = national + sum(self._at_one_end(crossing, e) for e in (pieces.gains, pieces.loses))
        if self.dual.neighbours:
            at_home, moving = self.dual.neighbours.bands(self.weight)
            national = national + at_home
            local = local + at_home + moving
        intervals, sexes, _, cohorts = pieces.shape
        size = intervals * sexes * cohorts
        cells = np.arange(size).reshape(intervals, sexes, 1, cohorts)
        nation = np.broadcast_to(cells, pieces.shape).ravel()
        entries = national.tocoo()
        summed = sparse.csc_array(
            (entries.data, (nation[entries.row], nation[entries.col])), (size, size)
        )

        def with_diagonal(diagonal: Floats) -> Callable[[Floats], Floats]:
            places = _solver(local, diagonal)
            whole = _solver(summed, totals(nation, diagonal, size))
            return lambda lack: places(lack) + whole(totals(nation, lack, size))[nation]

        return with_diagonal

    def _at_one_end(self, chosen: np.ndarray, end: np.ndarray) -> sparse.sparray:
        """As `_hessian`. Most flows are two triangles of neighbouring cohorts: a band."""
        figures = self.dual.figures
        size = figures.pieces.size
        one = figures.starts
        other = one + figures.lengths - 1
        is_pair = chosen & (figures.lengths == 2) & (np.abs(end[other] - end[one]) == 1)
        weight = self.total * figures.looseness * self.share[one] * self.share[other] * is_pair
        banded = band(totals(np.minimum(end[one], end[other]), weight, size - 1))
        return banded + self._hessian(chosen & ~is_pair, [(end, 1.0)])

    def _hessian(self, chosen: np.ndarray, ends: list[tuple[np.ndarray, float]]) -> sparse.sparray:
        """Of some figures, with only these ends of their pieces, each with its sign."""
        figures = self.dual.figures
        size = figures.pieces.size
        own = figures.each(chosen)
        share = self.share[own]
        lengths = figures.lengths[chosen]
        total = self.total[chosen]
        looseness = figures.looseness[chosen]
        bounds = np.append(0, np.cumsum(lengths))
        means: sparse.sparray = sum(
            sparse.csr_array((sign * share, end[own], bounds), (len(total), size + 1))
            for end, sign in ends
        )
        weight = total * (looseness - self.dual.dispersion[chosen])
        hessian = -(means.T @ (sparse.diags_array(weight) @ means))
        spread = share * np.repeat(total * looseness, lengths)
        hessian += sparse.diags_array(sum(totals(end[own], spread, size + 1) for end, _ in ends))
        if len(ends) > 1:
            cells = (ends[0][0][own], ends[1][0][own])
            between = sparse.csr_array((-spread, cells), (size + 1, size + 1))
            hessian += between + between.T
        return hessian.tocsr()[:size, :size]


def _solver(matrix: sparse.sparray, diagonal: Floats) -> Callable[[Floats], Floats]:
    # The last term outweighs the rounding that could make the matrix indefinite.
    whole = matrix + sparse.diags_array(diagonal + 1e-12 * np.abs(matrix.diagonal()))
    if len(diagonal) > _UNKNOWNS_WORTH_BANDS:
        entries = whole.tocoo()
        below = entries.row - entries.col
        if below.max() < _MOST_BANDS:
            bands = np.zeros((below.max() + 1, len(diagonal)))
            bands[below[below >= 0], entries.col[below >= 0]] = entries.data[below >= 0]
            with suppress(np.linalg.LinAlgError):
                factor = cholesky_banded(bands, lower=True, check_finite=False)
                return partial(cho_solve_banded, (factor, True), check_finite=False)
    options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return splu(whole.tocsc(), permc_spec="MMD_AT_PLUS_A", **options).solve
