"""Balancing a table of any number of dimensions, as a list of its cells, to its margins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, totals
from popaccounts.engine.solver.constraints import Constraints
from popaccounts.engine.solver.newton import Fit, fit


class MarginError(ValueError):
    """The seed or the margins are unusable as given."""


@dataclass(frozen=True)
class Margin:
    """Totals of a table: cell k counts towards `target[index[k]]`, or towards none if -1."""

    name: str
    index: Ints
    target: Floats
    labels: Sequence[str] | None = None

    def label(self, position: int) -> str:
        return f"{self.name} {self.labels[position] if self.labels else position + 1}"

    def sums(self, cells: Floats) -> Floats:
        inside = self.index >= 0
        return totals(self.index[inside], cells[inside], len(self.target))


@dataclass(frozen=True)
class Balanced:
    """The fitted cells. Unless `unmet` is empty they do not meet the margins that it names."""

    cells: Floats
    unmet: list[str]
    steps: int

    @property
    def converged(self) -> bool:
        return not self.unmet


def as_constraints(margins: Sequence[Margin], sign: Floats) -> Constraints:
    """Stack margins into one system. `sign` is -1 for cells that stand for a net loss."""
    offsets = np.cumsum([0] + [len(margin.target) for margin in margins])
    cells = [np.flatnonzero(margin.index >= 0) for margin in margins]
    rows = [m.index[c] + offset for m, c, offset in zip(margins, cells, offsets, strict=False)]
    cell = np.concatenate(cells)
    target = np.concatenate([margin.target for margin in margins]).astype(float)
    return Constraints(np.concatenate(rows), cell, sign[cell], target)


def balance(
    seed: Floats, margins: Sequence[Margin], signed: bool = False, tolerance: float | None = None
) -> Balanced:
    """Scale the cells of `seed` to every margin.

    With `signed`, cells and targets are net flows: gains and losses are scaled in opposite ways.
    """
    _refuse_unusable(seed, margins, signed)
    sign = np.where(seed < 0, -1.0, 1.0)
    tolerance = _tolerance(margins) if tolerance is None else tolerance
    result = fit(np.abs(seed), as_constraints(margins, sign), tolerance)
    # What the margins force to zero only decays towards it.
    vanished = (result.cells < 10 * _tolerance(margins)) & (result.cells < 1e-6 * np.abs(seed))
    cells = np.where(vanished, 0.0, sign * result.cells)
    return Balanced(cells, _unmet(margins, result), result.steps)


def _tolerance(margins: Sequence[Margin]) -> float:
    return 1e-11 * max(np.abs(margin.target).max(initial=0.0) for margin in margins)


def _unmet(margins: Sequence[Margin], result: Fit) -> list[str]:
    offsets = np.cumsum([len(margin.target) for margin in margins])[:-1]
    return [
        margin.label(position)
        for margin, missed in zip(margins, np.split(result.unmet, offsets), strict=True)
        for position in np.flatnonzero(missed).tolist()
    ]


def _refuse_unusable(seed: Floats, margins: Sequence[Margin], signed: bool) -> None:
    def first_bad(values: Floats) -> int | None:
        bad = np.flatnonzero(~np.isfinite(values) | ((values < 0) & (not signed)))
        return int(bad[0]) if len(bad) else None

    if (cell := first_bad(seed)) is not None:
        place = ", ".join(m.label(int(m.index[cell])) for m in margins if m.index[cell] >= 0)
        raise MarginError(f"the seed at {place} is {seed[cell]:g}; it must be 0 or more")
    for margin in margins:
        if (at := first_bad(margin.target)) is not None:
            raise MarginError(
                f"the total of {margin.label(at)} is {margin.target[at]:g}; it must be 0 or more"
            )
        hollow = np.flatnonzero((margin.sums(np.abs(seed)) == 0) & (margin.target != 0))
        if len(hollow):
            at = int(hollow[0])
            raise MarginError(
                f"{margin.label(at)} must sum to {margin.target[at]:,.10g} but its seed is all zero"
            )
    _refuse_disagreement([margin for margin in margins if (margin.index >= 0).all()])


def _refuse_disagreement(complete: Sequence[Margin]) -> None:
    for one, other in combinations(complete, 2):
        first = one.target.sum()
        second = other.target.sum()
        if abs(first - second) > 1e-11 * max(abs(first), abs(second)):
            raise MarginError(
                f"the {one.name} totals sum to {first:,.12g} but the {other.name} totals to "
                f"{second:,.12g}; they must agree"
            )
