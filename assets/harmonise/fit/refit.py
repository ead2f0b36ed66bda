"""One fit of all estimated shares, so that cohorts close as far as the counts allow."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyarrow as pa

from popaccounts.assets.harmonise.fit.identities import Identities
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows, step_bit
from popaccounts.assets.storage.database import sql_file
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.series import MIGRATION
from popaccounts.engine.arrays import Floats
from popaccounts.engine.refit import shares
from popaccounts.engine.refit.pieces import Figures, Pieces

# How far an estimated piece is off beyond chance, as a share of itself. Real cohorts differ in
# size, an age schedule is only a standard, and the sex ratio at birth varies little.
_UNEVEN_STOCKS = 0.05
_UNEVEN_FLOWS = 0.1
_UNEVEN_BIRTHS = 0.02
_ROWS_IN_ONE_FIT = 200_000
_DETAIL = "estimated shares fitted together, so that cohorts close"
Block = tuple[dict[str, Any], Figures, Floats, Floats, Floats]


def refit_shares(rows: Rows, reference: Reference, split_open: Sequence[int]) -> None:
    """Before and after, ages are at the period's start. Only counts change, within each figure."""
    split = _split(rows)
    if len(reference.counted) < 2 or not rows.any(split):
        return

    def blocks() -> Iterator[Block]:
        for identities in _independent(rows, reference.counted, split_open, split):
            if block := _block(identities, reference, split):
                yield block

    def fit(block: Block) -> pa.Table:
        found, figures, fixed, people, chance = block
        count = shares.refit(figures, fixed, people, chance, rows.frame.step)
        count *= np.sign(found["count"])
        change = np.abs(count - found["count"]) / 2  # each person leaves a piece and joins one
        moved = figures.each(figures.sums(change) > 1e-9)
        columns = {"id": found["id"], "source": found["source"], "count": count, "change": change}
        return pa.table({name: values[moved] for name, values in columns.items()})

    if fitted := list(in_threads(fit, blocks())):
        with rows.entry("refit"):
            rows.recount(pa.concat_tables(fitted), "refit", _DETAIL)


def _split(rows: Rows) -> str:
    """The rows that are estimated pieces. Those that a control has scaled by their labels stay."""
    controlled = {source.series for source in rows.sources if source.control}
    if controlled & set(MIGRATION):
        controlled |= set(MIGRATION)
    by_age = step_bit("graduation") | step_bit("Lexis split")
    unknown = f"steps & {step_bit('unknowns')} > 0"
    held = " OR ".join(["false", *(f"series = '{name}'" for name in sorted(controlled))])
    return f"if({unknown}, NOT ({held}), steps & {by_age} > 0 AND series <> 'births')"


def _independent(
    rows: Rows, counted: Sequence[int], split_open: Sequence[int], split: str
) -> Iterator[Identities]:
    """A split stock ties the intervals on its two sides, and a figure with no sex the sexes."""
    small = rows.db.value("SELECT count(*) FROM rows") <= _ROWS_IN_ONE_FIT
    tied_dates = small or rows.any(f"series = 'population' AND {split}")
    tied_sexes = small or rows.any(f"steps & {step_bit('unknowns')} > 0")
    dates = [counted] if tied_dates else list(pairwise(counted))
    sexes = [rows.sexes] if tied_sexes else [[sex] for sex in rows.sexes]
    return (Identities(rows, *own, split_open) for own in product(dates, sexes))


def _block(identities: Identities, reference: Reference, split: str) -> Block | None:
    identities.describe()
    table = identities.rows.db.arrow(
        sql_file(__file__, "pieces", split=split),
        infants=step_bit("infant migrants"),
        size=identities.size,
    )
    if not len(table):
        return None
    found = {name: table[name].to_numpy() for name in table.column_names}
    changes = np.any([found[k][1:] != found[k][:-1] for k in ("source", "cell", "figure")], axis=0)
    starts = np.flatnonzero(np.append(True, changes))
    # A net loss is a gain in the other direction.
    lost = found["count"] < 0
    gains = np.where(lost, found["loses"], found["gains"])
    loses = np.where(lost, found["gains"], found["loses"])
    # A sex ratio that the study states is held nearly as firmly as chance allows.
    uneven_births = 0.0 if identities.rows.frame.sex_ratio_at_birth else _UNEVEN_BIRTHS
    is_stock = found["is_stock"][starts]
    kinds = [is_stock, found["is_birth"][starts]]
    figures = Figures(
        Pieces(identities.shape, gains, loses, np.abs(found["count"])),
        starts,
        is_stock,
        np.select(kinds, [_UNEVEN_STOCKS, uneven_births], _UNEVEN_FLOWS),
    )
    fixed, people = identities.sums(f"NOT ({split})")
    died, chance = identities.migrants_who_died(reference)
    return found, figures, fixed + died, people, chance
