"""Balancing a table of any number of dimensions, sparse or dense, to its margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from popaccounts.engine.constraints import Constraints
from popaccounts.engine.dense import Axes, TableSystem, positions
from popaccounts.engine.flows import Floats, Ints, totals
from popaccounts.engine.solver import Fit, fit, iterate

_COMPILED_CELLS = 20_000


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


def balance_table(
    seed: Floats, targets: Mapping[Axes, Floats], tolerance: float | None = None
) -> Balanced:
    """Scale a dense table to totals, each keyed by the axes that it keeps, in their order.

    `tolerance` is the most by which a total may be missed. The cells have the shape of `seed`.
    """
    margins = [_table_margin(seed.shape, axes, target) for axes, target in targets.items()]
    if not margins:
        raise MarginError("there are no totals to balance the table to")
    tolerance = _tolerance(margins) if tolerance is None else tolerance
    kept = [axes for axes in targets if seed.ndim - 1 in axes]
    in_runs = len(kept) in (1, 2) and all(axes[-1] == seed.ndim - 1 for axes in kept)
    if seed.size >= _COMPILED_CELLS and in_runs:
        table, target = (
            np.array(seed, float, order="C"),
            np.concatenate([m.target for m in margins]),
        )
        if table.min() >= 0 and target.min() >= 0 and np.isfinite(target).all():
            _refuse_disagreement(margins)
            system = TableSystem(table, list(targets))
            if (np.isfinite(system.totals) & ((system.totals > 0) | (target == 0))).all():
                result = iterate(system, table, target, tolerance, steps=60, patience=10)
                if result.converged:
                    return Balanced(table, [], result.steps)
    # Small tables go cell by cell, as do those with something wrong, which this way names.
    margins = [
        replace(margin, index=positions(seed.shape, axes, seed.shape))
        for margin, axes in zip(margins, targets, strict=True)
    ]
    found = balance(np.ravel(seed).astype(float), margins, tolerance=tolerance)
    return replace(found, cells=found.cells.reshape(seed.shape))


def _table_margin(shape: tuple[int, ...], axes: Axes, target: Floats) -> Margin:
    """A margin of a dense table, as yet without its index."""
    if len(set(axes)) < len(axes) or not set(axes) <= set(range(len(shape))):
        raise MarginError(f"{axes} are not distinct axes of a table of shape {shape}")
    name, wanted = f"margin {axes}", tuple(shape[axis] for axis in axes)
    if np.shape(target) != wanted:
        raise MarginError(f"{name} has shape {np.shape(target)}; it must be {wanted}")
    return Margin(name, np.zeros(0, int), np.ravel(target).astype(float, copy=False))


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
        first, second = one.target.sum(), other.target.sum()
        if abs(first - second) > 1e-11 * max(abs(first), abs(second)):
            raise MarginError(
                f"the {one.name} totals sum to {first:,.12g} but the {other.name} totals to "
                f"{second:,.12g}; they must agree"
            )
