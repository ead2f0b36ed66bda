"""How each cohort's events divide between its two Lexis triangles, as far as the sources tell."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.rows import UPPER, step_bit
from popaccounts.assets.storage.database import in_billionths
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables.working import COHORT_INPUTS
from popaccounts.engine.arrays import Floats, Ints, Mask, ratio

_SERIES = ("births", "deaths", "out_migration", "emigration", "in_migration", "immigration")
_COLUMNS = (
    "source",
    "period",
    "sex",
    "age",
    "mother_age",
    "origin",
    "destination",
    "count",
    "steps",
)


def upper_shares(workspace: Workspace) -> dict[str, Floats]:
    """For each series, by period, sex, cohort and region: the share in the upper triangle, or NaN.

    Births are those of both sexes, by the mothers' cohort.
    """
    axes = workspace.axes
    # Whole billionths, as the pieces of a large study come in no fixed order.
    sums = np.zeros((workspace.frame.periods, *axes.shape, len(_SERIES), 2), np.int64)
    # A source's own triangles are those of the period only if its rows span a period.
    whole = np.array([s.interval in (None, workspace.frame.step) for s in workspace.study.sources])
    path = workspace.file(COHORT_INPUTS, "lineage")
    metadata = pq.read_metadata(path)

    def cells(group: int) -> list[tuple[Ints, Ints]]:
        file = pq.ParquetFile(path, metadata=metadata, read_dictionary=["series"])
        piece = _known_pieces(file, group, whole)
        return list(_cells(piece, axes)) if piece else []

    for found in in_threads(cells, range(metadata.num_row_groups)):
        for cell, count in found:
            np.add.at(sums.reshape(-1), cell, count)
    shares = ratio(sums[..., 1], sums[..., 0] + sums[..., 1], np.nan)
    by_series = {name: shares[..., code] for code, name in enumerate(_SERIES)}
    return by_series | {"births": by_series["births"][:, :1]}


def _known_pieces(file: pq.ParquetFile, group: int, whole: Mask) -> dict[str, Any]:
    triangle = file.read_row_group(group, ["triangle"], False)["triangle"]
    if triangle.null_count == len(triangle):
        return {}
    rows = file.read_row_group(group, [*_COLUMNS, "series"], False)
    piece = {name: rows[name].fill_null(0).to_numpy() for name in _COLUMNS}
    series = rows["series"].combine_chunks()
    for name in ("births", "deaths"):
        piece[name] = series.indices.to_numpy() == series.dictionary.index(name).as_py()
    side = triangle.fill_null(0).to_numpy()
    split = piece["steps"] & step_bit("Lexis split") > 0
    known = (side > 0) & (split | whole[piece["source"]])
    known &= piece["births"] | piece["deaths"] | (piece["destination"] >= 0)
    billionths = in_billionths(np.abs(piece["count"]))
    piece |= {"upper": side == UPPER, "count": billionths}
    return piece if known.all() else {name: values[known] for name, values in piece.items()}


def _cells(piece: dict[str, Any], axes: Axes) -> Iterator[tuple[Ints, Ints]]:
    """Positions in the flattened sums, and counts: at the origins, then at the destinations."""
    sexes, cohorts, regions = axes.shape
    births = piece["births"]
    moves = ~(piece["births"] | piece["deaths"])
    cohort = 1 + np.where(births, np.maximum(piece["mother_age"], 0), piece["age"])
    cohort = (piece["period"] * sexes + axes.sex_slot(piece["sex"]) * ~births) * cohorts + cohort
    origin = piece["origin"]
    destination = piece["destination"]
    leaving = np.where(moves, 2 + (destination == axes.outside), piece["deaths"])
    ends = (origin, leaving, True), (destination, 4 + (origin == axes.outside), moves)
    for region, series, counted in ends:
        kept = counted & (region < regions)
        cell = ((cohort * regions + region) * len(_SERIES) + series) * 2 + piece["upper"]
        yield cell[kept], piece["count"][kept]
