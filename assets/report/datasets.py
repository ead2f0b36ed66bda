"""The published tables, reduced in DuckDB to what the charts show.

Every dataset has a `place`: a region's position in the study's list, or `ALL` for their total.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.keys import Columns
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.assets.storage.scanning import Scan, Sums
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF

ALL = -1
MOST_IN_MATRIX = 6  # regions that the account table shows one by one
_MOST_CELLS = 1_000_000  # in a table by age, above which the report groups ages in fives
_BAND = 5
_NETS = ", ".join(repr((net, arrivals)) for net, (arrivals, _) in NET_OF.items())

# The tables that each query in sql/ reads.
NEEDS = {
    "pyramid": {"population"},
    "change": {"components"},
    "revisions": {"population", "components", "released_population", "released_components"},
    "lexis": {"components"},
    "regional_residuals": {"components"},
    "account": {"accounts"},
    "balancing": {"accounts"},
    "flows": {"accounts"},
    "age_rates": {"rates"},
    "expectancy": {"life_table"},
    "projected": {"projection"},
    "forecast": {"projection_intervals"},
    "fan": {"posterior_projection"},
    "posterior_stock": {"posterior_projection", "population"},
    "coverage": {"posterior_coverage"},
    "rhat": {"posterior"},
}


class Datasets(Database):
    """`wanted` are the regions that get rows of their own. Without it they all do."""

    def __init__(
        self, tables: Mapping[str, Path], axes: Axes, wanted: Sequence[int] | None = None
    ) -> None:
        super().__init__()
        self.tables = {name for name, file in tables.items() if pq.read_metadata(file).num_rows}
        for name in self.tables:
            self.view(name, tables[name])
        describe_axes(self, axes)
        members = [(ALL, region) for region in axes.regions]
        members += [
            (n, axes.regions[n]) for n in (range(axes.outside) if wanted is None else wanted)
        ]
        by_age = next((t for t in ("population", "components") if t in self.tables), None)
        self.banded = bool(by_age and pq.read_metadata(tables[by_age]).num_rows > _MOST_CELLS)
        self.register("places", pa.table(list(zip(*members, strict=True)), ["place", "region"]))
        self.register("ages", _ages(axes, _BAND if self.banded else 1))
        self.by_region = len(axes.regions) <= MOST_IN_MATRIX
        self.constants({"all_regions": ALL, "by_region": self.by_region})
        self.pairs: Callable[[], pa.Table] = lambda: over_ages(tables["accounts"], axes)
        self._has_pairs = False

    def has(self, name: str) -> bool:
        return NEEDS[name] <= self.tables

    def query(self, name: str) -> pa.Table:
        if "accounts" in NEEDS.get(name, ()) and not self._has_pairs:
            self.register("summed", self.pairs())
            self.run(sql_file(__file__, "pairs"))
            self._has_pairs = True
        return self.connection.sql(
            sql_file(__file__, name, terms=[*CLOSING_TERMS, "closing", "residual"], nets=_NETS)
        ).to_arrow_table()


def over_ages(file: Path, axes: Axes) -> pa.Table:
    """The one pass over the largest table."""
    labels = {
        "age": ["born"],
        "outcome": ["died"],
        "origin": axes.places,
        "destination": axes.places,
    }
    figures = ("estimate", "balanced")

    def coded(rows: Columns) -> Columns:
        flags = {"born": rows["age"] == 0, "died": rows["outcome"] == 0}
        ends = {"leaves": rows["origin"], "reaches": rows["destination"]}
        return flags | ends | {name: rows[name] for name in figures}

    sums = Sums(
        ("year", "sex", "born", "died", "leaves", "reaches"), (*labels, *figures), coded, labels
    )
    return Scan([file], (), {"pairs": sums}).sums()["pairs"]


def _ages(axes: Axes, band: int) -> pa.Table:
    """Each label's first year of age, and the band that shows it.

    The open group is drawn as wide as the others, and those born in the period just below 0.
    """
    step = axes.frame.step if axes.frame.open_age else 1
    width = band if step == 1 else step
    lower = np.array([-width, *range(0, axes.frame.open_age + 1, step)], np.int32)
    widths = np.full_like(lower, width)
    return pa.table(
        {"age": axes.cohorts, "lower": lower, "band": lower // width * width, "width": widths}
    )
