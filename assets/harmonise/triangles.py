"""How each cohort's events divide between its two Lexis triangles, as far as the sources tell."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.place.cohort_totals import in_pieces
from popaccounts.assets.harmonise.rows import UPPER, Rows, step_bit
from popaccounts.assets.harmonise.working import is_of
from popaccounts.assets.storage.keys import Columns
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.arrays import Floats, Ints, Mask, ratio

_SERIES = ("births", "deaths", "out_migration", "emigration", "in_migration", "immigration")
_READ = ("year", "sex", "age_from", "mother_from", "triangle", "origin", "destination")


def file_name(period: int) -> str:
    return f"upper_shares_{period}.npy"


def upper_shares(workspace: Workspace) -> dict[str, Floats]:
    """For each series, by period, sex, cohort and region: the share in the upper triangle, or NaN.

    Births are those of both sexes, by the mothers' cohort.
    """
    folder = workspace.store.folder(COHORT_INPUTS)
    periods = [np.load(folder / file_name(period)) for period in range(workspace.frame.periods)]
    by_series = dict(zip(_SERIES, np.stack(periods, axis=1), strict=True))
    return by_series | {"births": by_series["births"][:, :1]}


def save_upper_shares(rows: Rows, folder: Path) -> None:
    table = rows.table
    is_known = table["steps"] & step_bit("Lexis split") > 0
    # A source's own triangles are those of the period only if its rows span a period.
    if ((table["triangle"] > 0) & ~is_known).any():
        is_whole = np.array([s.interval in (None, rows.frame.step) for s in rows.sources])
        is_known |= is_whole[table["source"]]
    is_known &= (table["triangle"] > 0) & (
        table.is_of("births", "deaths") | (table["destination"] >= 0)
    )
    sexes, cohorts, regions = rows.axes.shape
    period_of = rows.period_of(table["year"])
    for period in rows.periods:
        sums = np.zeros((len(_SERIES), sexes, cohorts, regions + 2, 2), np.int64)
        for piece in in_pieces(rows, np.flatnonzero(is_known & (period_of == period)), *_READ):
            people = np.abs(piece["people"])
            for cell, counted in _cells(rows, piece):
                np.add.at(sums.reshape(-1), cell, people if counted is None else people * counted)
        lower, upper = np.moveaxis(sums[..., :regions, :], -1, 0)
        np.save(folder / file_name(period), ratio(upper, lower + upper, np.nan))


def _cells(rows: Rows, piece: Columns) -> Iterator[tuple[Ints, Mask | None]]:
    """Positions in the flattened sums at the origins, then at the destinations of the moves."""
    sexes, cohorts, regions = rows.axes.shape
    places = regions + 2
    origin, destination = piece["origin"], piece["destination"]
    is_move = destination >= 0
    cohort = (piece["sex"] - rows.sexes[0]) * cohorts + rows.position_of(piece["age_from"]) + 1
    leaving = 2 + (destination == regions).view(np.int8)
    if not is_move.all():
        births = is_of(piece["series"], "births")
        cohort[births] = rows.position_of(piece["mother_from"][births].clip(min=0)) + 1
        leaving = np.where(is_move, leaving, ~births)
    within = cohort.astype(np.intp) * (2 * places) + (piece["triangle"] == UPPER)
    series = np.intp(sexes * cohorts * places * 2)
    yield within + 2 * origin + leaving * series, None
    arriving = 4 + (origin == regions).view(np.int8)
    yield within + 2 * destination + arriving * series, None if is_move.all() else is_move
