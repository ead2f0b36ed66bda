"""One fit of all estimated shares, so that cohorts close as far as the counts allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from popaccounts.assets.harmonise.fit.identities import Entries, Identities, is_of
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows, step_bit
from popaccounts.assets.storage.keys import order_of, packed, run_starts
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.series import MIGRATION
from popaccounts.engine.arrays import Floats, Ints, Mask
from popaccounts.engine.refit import shares
from popaccounts.engine.refit.pieces import Figures, Pieces

# How far an estimated piece is off beyond chance, as a share of itself. Real cohorts differ in
# size, an age schedule is only a standard, and the sex ratio at birth varies little.
_UNEVEN_STOCKS = 0.05
_UNEVEN_FLOWS = 0.1
_UNEVEN_BIRTHS = 0.02
_ROWS_IN_ONE_FIT = 200_000
_DETAIL = "estimated shares fitted together, so that cohorts close"


def refit_shares(
    rows: Rows, reference: Reference, split_open: Sequence[int], ties: "Ties | None" = None
) -> None:
    """Before and after, ages are at the period's start. Only counts change, within each figure.

    `ties` are those of the whole study, where the rows are a part of it.
    """
    is_split = _split(rows)
    if len(reference.counted) < 2 or not is_split.any():
        return
    ties = ties or Ties.of(rows)
    dates = [reference.counted] if ties.dates else list(pairwise(reference.counted))
    sexes = [rows.sexes] if ties.sexes else [[sex] for sex in rows.sexes]
    independent = (Identities(rows, *own, split_open) for own in product(dates, sexes))
    with rows.entry("refit"):
        # None changes a row that another reads: a stock is split only where the dates are tied.
        for fitted in in_threads(lambda own: _fitted(own, is_split, reference), independent, 0):
            rows.recount(*fitted, "refit", _DETAIL, 0.5)  # a person leaves a piece and joins one


def _split(rows: Rows) -> Mask:
    """The rows that are estimated pieces. Those that a control has scaled by their labels stay."""
    controlled = {source.series for source in rows.sources if source.control}
    if controlled & set(MIGRATION):
        controlled |= set(MIGRATION)

    def after(*steps: str) -> Mask:
        return np.asarray(rows.table["steps"] & sum(map(step_bit, steps)) > 0)

    unknown = after("unknowns", "attributes")
    split = ~unknown & after("graduation", "Lexis split") & ~rows.table.is_of("births")
    split |= unknown & ~rows.table.is_of(*controlled)
    # These are differences of stocks, whose pieces cannot move one by one.
    return split & ~after("territory", "special population", "census day")


@dataclass(frozen=True)
class Ties:
    """What is fitted together. A split stock ties the intervals on its two sides, and a figure with
    no sex the sexes."""

    dates: bool
    sexes: bool

    @classmethod
    def of(cls, rows: Rows) -> "Ties":
        if len(rows.table) <= _ROWS_IN_ONE_FIT:
            return cls(True, True)
        sources = rows.table["source"][_split(rows)]
        dates = np.isin(sources, rows.numbers(series="population")).any()
        return cls(bool(dates), bool((rows.table["steps"] & step_bit("unknowns")).any()))


def _fitted(identities: Identities, is_split: Mask, reference: Reference) -> tuple[Ints, Floats]:
    """The rows of the figures that moved, and their new counts."""
    frame = identities.rows.frame
    found = identities.entries()
    is_piece = is_split.take(found["id"])
    is_piece &= np.minimum(found["gains"], found["loses"]) < identities.size
    if not is_piece.any():
        return np.zeros(0, int), np.zeros(0)
    order, starts = _by_figure(found, np.flatnonzero(is_piece), len(identities.rows.axes.states))
    gains, loses, count = (found[name].take(order) for name in ("gains", "loses", "count"))
    # A net loss is a gain in the other direction.
    lost = np.flatnonzero(count < 0)
    gains[lost], loses[lost] = loses[lost], gains[lost]
    # A sex ratio that the study states is held nearly as firmly as chance allows.
    uneven_births = 0.0 if frame.sex_ratio_at_birth else _UNEVEN_BIRTHS
    heads = {"series": found["series"].take(order.take(starts))}
    kinds = [is_of(heads, name) for name in ("population", "births")]
    figures = Figures(
        Pieces(identities.shape, gains, loses, np.abs(count)),
        starts,
        kinds[0],
        np.select(kinds, [_UNEVEN_STOCKS, uneven_births], _UNEVEN_FLOWS),
    )
    fixed, people = identities.sums(found, ~is_piece)
    died, chance = identities.migrants_who_died(found, reference)
    fitted = np.copysign(shares.refit(figures, fixed + died, people, chance, frame.step), count)
    has_moved = figures.each(figures.sums(np.abs(fitted - count)) > 2e-9)
    return found["id"].take(order[has_moved]), fitted[has_moved]


def _by_figure(found: Entries, pieces: Ints, states: int) -> tuple[Ints, Ints]:
    """The pieces with each figure's together, and where each figure starts among them."""
    # One line can be several figures: of years, places or infants that were estimated from it.
    # But it is one in all the states that it was shared between.
    keys = [found[name] for name in ("source", "cell", "year")]
    keys += [found[end] // states for end in ("origin", "destination")]
    keys.append(found["steps"] & step_bit("infant migrants") > 0)
    figure = packed(keys)[0].take(pieces)
    if (order := order_of([figure])) is not None:
        pieces = pieces.take(order)
        figure = figure.take(order)
    return pieces, run_starts([figure])
