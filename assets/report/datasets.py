"""The published tables, reduced in DuckDB to what the charts show.

Every dataset has a `place`: a region's position in the study's list, or `ALL` for their total.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.database import Database, sql_file

ALL = -1
MOST_IN_MATRIX = 6  # regions that the account table shows one by one
_MOST_CELLS = 1_000_000  # in a table by age, above which the report groups ages in fives
_BAND = 5

# The tables that each query in sql/ reads.
NEEDS = {
    "pyramid": {"population"},
    "change": {"components"},
    "lexis": {"components"},
    "regional_residuals": {"components"},
    "account": {"accounts"},
    "balancing": {"accounts"},
    "flows": {"accounts"},
    "age_rates": {"rates"},
    "expectancy": {"life_table"},
    "projected": {"projection"},
    "fan": {"posterior_projection"},
    "posterior_stock": {"posterior_projection", "population"},
    "rhat": {"posterior"},
}


class Datasets(Database):
    """`places` maps each wanted place to its regions, and `outside` names the rest of the world."""

    def __init__(
        self,
        tables: Mapping[str, Path],
        places: Mapping[int, Sequence[str]],
        outside: str | None = None,
    ) -> None:
        super().__init__()
        self.tables = {name for name, file in tables.items() if pq.read_metadata(file).num_rows}
        for name in self.tables:
            self.view(name, tables[name])
        members = [(place, region) for place, regions in places.items() for region in regions]
        by_age = next((t for t in ("population", "components") if t in self.tables), None)
        self.banded = bool(by_age and pq.read_metadata(tables[by_age]).num_rows > _MOST_CELLS)
        self.register("places", pa.table(list(zip(*members, strict=True)), ["place", "region"]))
        self.register("ages", _ages(self._age_labels(), _BAND if self.banded else 1))
        self.by_region = len({region for _, region in members}) <= MOST_IN_MATRIX
        self.constants({"all_regions": ALL, "by_region": self.by_region})
        self.run("SET VARIABLE outside = $outside", outside=outside or "outside")
        self._has_pairs = False

    def has(self, name: str) -> bool:
        return NEEDS[name] <= self.tables

    def query(self, name: str) -> pa.Table:
        if "accounts" in NEEDS.get(name, ()) and not self._has_pairs:
            self.run(sql_file("report/pairs"))  # the one pass over the largest table
            self._has_pairs = True
        return self.connection.sql(sql_file(f"report/{name}")).to_arrow_table()

    def _age_labels(self) -> set[str]:
        tables = self.tables & {"population", "components", "rates"}
        found = (self.records(f"SELECT DISTINCT age FROM {table}") for table in tables)
        return {label for rows in found for (label,) in rows if label}


def _ages(labels: set[str], band: int) -> pa.Table:
    """Each label's years of age, from `lower` up to `upper`, and the band that shows it.

    The open group is drawn as wide as the others, and those born in the period just below 0.
    """
    spans = {label: [int(n) for n in re.findall(r"\d+", label)] for label in labels}
    step = max((span[-1] - span[0] + 1 for span in spans.values() if span), default=1)
    width = band if step == 1 else step
    rows = []
    for label, span in spans.items():
        lower = span[0] if span else -width
        rows.append((label, lower, lower // width * width, width))
    columns = list(zip(*rows, strict=True)) or [()] * 4
    types = {"age": pa.string(), "lower": pa.int32(), "band": pa.int32(), "width": pa.int32()}
    return pa.table(columns, schema=pa.schema(types))
