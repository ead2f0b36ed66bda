"""How each cohort's events divide between its two Lexis triangles, as far as the sources tell."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.harmonise.rows import UPPER, step_bit
from popaccounts.assets.layout import COHORT_INPUTS, SEXES
from popaccounts.assets.rates.axes import Axes
from popaccounts.assets.stage import Workspace
from popaccounts.engine.flows import Floats, ratio

_SERIES = ("births", "deaths", "out_migration", "emigration", "in_migration", "immigration")
_COLUMNS = ("source", "period", "sex", "age", "mother_age", "triangle", "origin", "destination")


def upper_shares(workspace: Workspace, axes: Axes) -> dict[str, Floats]:
    """For each series, by period, sex, cohort and region: the share in the upper triangle, or NaN.

    Births are those of both sexes, by the mothers' cohort.
    """
    sexes, cohorts, regions = axes.shape
    sums = np.zeros((workspace.frame.periods, sexes, cohorts, regions, len(_SERIES), 2))
    sex_code = np.array([axes.sexes.index(sex) if sex in axes.sexes else 0 for sex in SEXES])
    for piece in _pieces(workspace):
        births, moves = piece["births"], ~(piece["births"] | piece["deaths"])
        cohort = 1 + np.where(births, np.maximum(piece["mother_age"], 0), piece["age"])
        cohort = (piece["period"] * sexes + sex_code[piece["sex"]] * ~births) * cohorts + cohort
        origin, destination = piece["origin"], piece["destination"]
        leaving = np.where(moves, 2 + (destination == regions), piece["deaths"])
        ends = (origin, leaving, True), (destination, 4 + (origin == regions), moves)
        for region, series, counted in ends:
            kept = counted & (region < regions)
            cell = ((cohort * regions + region) * len(_SERIES) + series) * 2 + piece["upper"]
            np.add.at(sums.reshape(-1), cell[kept], piece["count"][kept])
    shares = ratio(sums[..., 1], sums[..., 0] + sums[..., 1], np.nan)
    found = {name: shares[..., code] for code, name in enumerate(_SERIES)}
    return found | {"births": found["births"][:, :1]}


def _pieces(workspace: Workspace) -> Iterator[dict[str, Any]]:
    """A source's own triangles are those of the period only if its rows span a period."""
    whole = np.array([s.interval in (None, workspace.frame.step) for s in workspace.study.sources])
    file = pq.ParquetFile(workspace.file(COHORT_INPUTS, "lineage"))
    for group in range(file.num_row_groups):
        rows = file.read_row_group(group, [*_COLUMNS, "series", "count", "steps"], False)
        if rows["triangle"].null_count == len(rows):
            continue
        piece = {name: rows[name].fill_null(0).to_numpy() for name in (*_COLUMNS, "count", "steps")}
        piece |= {name: pc.equal(rows["series"], name).to_numpy() for name in ("births", "deaths")}
        split = piece["steps"] & step_bit("Lexis split") > 0
        known = (piece["triangle"] > 0) & (split | whole[piece["source"]])
        piece |= {"upper": piece["triangle"] == UPPER, "count": np.abs(piece["count"])}
        yield piece if known.all() else {name: values[known] for name, values in piece.items()}
