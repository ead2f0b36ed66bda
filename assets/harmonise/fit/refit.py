"""One fit of all estimated shares, so that cohorts close as far as the counts allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pyarrow as pa

from popaccounts.assets.harmonise.fit.identities import Entries, Identities, is_of
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows, step_bit
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.series import MIGRATION
from popaccounts.engine.arrays import Ints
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
    split = _split(rows)
    if len(reference.counted) < 2 or not rows.any(split):
        return
    ties = ties or Ties.of(rows)
    dates = [reference.counted] if ties.dates else list(pairwise(reference.counted))
    sexes = [rows.sexes] if ties.sexes else [[sex] for sex in rows.sexes]
    independent = (Identities(rows, *own, split_open) for own in product(dates, sexes))
    blocks = ((identities, identities.read(split)) for identities in independent)
    with rows.entry("refit"), rows.db.keeping_row_ids():
        for fitted in in_threads(lambda block: _fitted(*block, reference), blocks, ahead=0):
            rows.recount(fitted, "refit", _DETAIL)


def _split(rows: Rows) -> str:
    """The rows that are estimated pieces. Those that a control has scaled by their labels stay."""
    controlled = {source.series for source in rows.sources if source.control}
    if controlled & set(MIGRATION):
        controlled |= set(MIGRATION)
    by_age = step_bit("graduation") | step_bit("Lexis split")
    unknown = f"steps & {step_bit('unknowns') | step_bit('attributes')} > 0"
    held = " OR ".join(["false", *(f"series = '{name}'" for name in sorted(controlled))])
    split = f"if({unknown}, NOT ({held}), steps & {by_age} > 0 AND series <> 'births'::series)"
    # These are differences of stocks, whose pieces cannot move one by one.
    fixed = step_bit("territory") | step_bit("special population") | step_bit("census day")
    return f"({split} AND steps & {fixed} = 0)"


@dataclass(frozen=True)
class Ties:
    """What is fitted together. A split stock ties the intervals on its two sides, and a figure with
    no sex the sexes."""

    dates: bool
    sexes: bool

    @classmethod
    def of(cls, rows: Rows) -> "Ties":
        if rows.size() <= _ROWS_IN_ONE_FIT:
            return cls(True, True)
        stocks = rows.among(rows.numbers(series="population"))
        dates = rows.any(f"{stocks} AND {_split(rows)}")
        return cls(dates, rows.any(f"steps & {step_bit('unknowns')} > 0"))


def _fitted(identities: Identities, read: pa.Table, reference: Reference) -> pa.Table:
    """The new counts of the figures that moved."""
    frame = identities.rows.frame
    found = identities.entries(read)
    is_piece = found["is_chosen"] & (np.minimum(found["gains"], found["loses"]) < identities.size)
    if not is_piece.any():
        return pa.table({})
    order, starts = _by_figure(found, np.flatnonzero(is_piece), len(identities.rows.axes.states))
    gains, loses, count = (found[name].take(order) for name in ("gains", "loses", "count"))
    # A net loss is a gain in the other direction.
    lost = np.flatnonzero(count < 0)
    gains[lost], loses[lost] = loses[lost], gains[lost]
    # A sex ratio that the study states is held nearly as firmly as chance allows.
    uneven_births = 0.0 if frame.sex_ratio_at_birth else _UNEVEN_BIRTHS
    kinds = [is_of(found, name).take(order[starts]) for name in ("population", "births")]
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
    new = np.full(len(is_piece), np.nan)
    new[order[has_moved]] = fitted[has_moved]
    change = np.abs(new - found["count"]) / 2  # each person leaves a piece and joins one
    columns = {"id": found["id"], "source": found["source"], "count": new, "change": change}
    return pa.table(columns).filter(~np.isnan(new))


def _by_figure(found: Entries, pieces: Ints, states: int) -> tuple[Ints, Ints]:
    """The pieces in an order that no thread can change, and where each figure starts in it."""
    line = (found["source"].astype(np.int64) << 33) + found["cell"]
    piece = (found["sex"].astype(np.int32) << 13) + (found["age_from"] + 1024) * 4
    key = (line << 16) + (piece + np.maximum(found["triangle"], 0))
    order = pieces.take(np.argsort(key.take(pieces), kind="stable"))
    # One line can be several figures: of years, places or infants that were estimated from it.
    origin, destination = ends = found["origin"], found["destination"]
    if states > 1:  # but it is one in all the states that it was shared between
        origin, destination = origin // states, destination // states
    figure = (found["year"].astype(np.int64) << 24) + origin
    figure = (figure << 24) + 2 * destination
    figure += found["steps"] & step_bit("infant migrants") > 0
    is_same_line = np.diff(line.take(order)) == 0
    is_unsettled = (np.diff(figure.take(order)) != 0) | (np.diff(key.take(order)) == 0)
    if len(lines := line[order[1:][is_same_line & is_unsettled]]):
        at = np.flatnonzero(np.isin(line.take(order), lines))
        own = order[at]
        order[at] = own[np.lexsort([v[own] for v in (found["count"], *ends, key, figure, line)])]
    is_same_figure = is_same_line & (np.diff(figure.take(order)) == 0)
    return order, np.flatnonzero(np.append(True, ~is_same_figure))
