"""`method = "weighted"`: moving each source's counts as far as its stated error allows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.fit.identities import Entries, Identities, is_of
from popaccounts.assets.harmonise.frozen_stock import is_frozen_stock
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.bayes import DataModel
from popaccounts.engine.arrays import Floats
from popaccounts.engine.refit.pieces import Pieces
from popaccounts.engine.refit.weighted import MOST_DEVIATIONS, weighted_counts

_DETAIL = "moved within its error, to balance the accounts"


def move_by_trust(rows: Rows, reference: Reference, split_open: Sequence[int]) -> None:
    errors = {
        number: source.error
        for number, source in enumerate(rows.sources)
        if source.error and source.error.model != "exact"
    }
    if len(reference.counted) < 2:
        rows.note("warning", None, "weighted", None, "with one count there is nothing to balance")
        return
    identities = Identities(rows, reference.counted, rows.sexes, split_open)
    movable = f"{rows.among(list(errors))} AND NOT {is_frozen_stock(rows)}"
    entries = identities.entries()
    entries["is_chosen"] = np.isin(entries["id"], rows.table.ids(movable))
    found = _uncertain(entries, identities.size)
    if found.empty:
        return
    count = found["count"].to_numpy()
    figure = found["figure"].to_numpy()
    centre = count.copy()
    deviation = np.zeros(len(count))
    for number, error in errors.items():
        own = (found["source"] == number).to_numpy()
        # A plain coverage has divided the counts already.
        coverage = error.stated_coverage or 1.0 if rows.sources[number].coverage is None else 1.0
        centre[own] /= coverage
        deviation[own] = _deviation(error, figure[own]) / coverage
    share = np.abs(count) / figure
    reach = MOST_DEVIATIONS * deviation * share
    least = np.where(found["is_net"], centre - reach, np.maximum(centre - reach, 0))
    pieces = Pieces(identities.shape, found["gains"].to_numpy(), found["loses"].to_numpy(), centre)
    fixed = identities.sums(entries, ~entries["is_chosen"])[0]
    fixed += identities.migrants_who_died(entries, reference)[0]
    people = identities.sums(entries, is_of(entries, "population"))[1]
    new = weighted_counts(pieces, fixed, people, deviation**2 * share, least, centre + reach)
    rows.recount(found["id"].to_numpy(), new, "weighted", _DETAIL)


def _uncertain(entries: Entries, size: int) -> pd.DataFrame:
    """The pieces of the sources that have an error, each with the size of its `figure`."""
    keys = ["source", "cell", "year", "origin", "destination", "sex", "age_from", "count"]
    found = pd.DataFrame(entries).assign(
        is_net=is_of(entries, *(n for n, s in SERIES.items() if s.is_signed))
    )
    found = found[found["is_chosen"]].sort_values(keys)
    found["figure"] = (
        found["count"].abs().groupby([found["source"], found["cell"]]).transform("sum")
    )
    is_term = found[["gains", "loses"]].min(axis=1) < size
    return found[is_term & (found["figure"] >= 1e-9)].reset_index(drop=True)


def _deviation(error: DataModel, count: Floats) -> Floats:
    """The standard deviation of the true count. For Student's t, its scale."""
    if error.model == "poisson":
        return np.sqrt(count)
    if error.p is not None:
        return np.sqrt(count * (1 - error.p**2))
    if error.model == "round3":
        return np.full(len(count), np.sqrt(4 / 3))
    return (error.sd or 0.0) + (error.cv or 0.0) * count
