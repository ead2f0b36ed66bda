"""Published rows placed in the frame, and the identities that `components` must meet."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.partitions import age_label
from popaccounts.data_contracts.study import Frame
from popaccounts.engine.equations import Equations, Indices

_SEXES = ("female", "male", "all")
NETS = {
    "net_migration": ("in_migration", "out_migration"),
    "net_immigration": ("immigration", "emigration"),
}
GAINS = {
    "opening": 1,
    "births": 1,
    "deaths": -1,
    "net_migration": 1,
    "net_immigration": 1,
    "unattributed": 1,
    "closing": -1,
}


def codes(column: pa.ChunkedArray, labels: Sequence[str]) -> Indices:
    """Each value's position among the labels, or -1."""
    found = pc.index_in(column, pa.array(labels, pa.string()))
    return found.fill_null(-1).to_numpy().astype(np.int64)


def numbered(*keys: Indices) -> Indices:
    """A number from 0 for each combination of keys, none of which is negative."""
    combined = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])
    return pa.array(combined).dictionary_encode().indices.to_numpy().astype(np.int64)


class Positions:
    """`age` counts from 0 for those born in the period, and `date` from the frame's first year."""

    def __init__(self, table: pa.Table, manifest: Mapping[str, Any]) -> None:
        # Not validated: a projection's frame may have no periods.
        self.frame = frame = Frame.model_construct(**manifest["frame"])
        self.regions: list[str] = manifest["regions"]
        self.table, self.oldest = table, frame.open_group + 1
        self.date = (table["year"].to_numpy().astype(np.int64) - frame.first_year) // frame.step
        self.sex = codes(table["sex"], _SEXES)
        self.age = codes(
            table["age"], [age_label(frame, age - 1) for age in range(self.oldest + 1)]
        )

    def place(self, column: str = "region") -> Indices:
        """Regions' positions; -1 is the outside or the pool."""
        return codes(self.table[column], self.regions)

    def cell(self, region: Indices, later: int = 0) -> Indices:
        """One number for a date, sex, age and region: the row's own, or its cohort's later."""
        age = np.minimum(self.age + later, self.oldest)
        position = ((self.date + later) * len(_SEXES) + self.sex) * (self.oldest + 1) + age
        return position * len(self.regions) + region

    def cohort(self) -> Indices:
        """The age at the last date. No identity joins two such cohorts."""
        return np.minimum(self.age + self.frame.periods - self.date, self.oldest)


def component_identities(
    equations: Equations,
    cells: Mapping[str, Indices],
    rows: Positions,
    has_gross: Mapping[str, Any],
) -> None:
    """`cells` has each column's cells, and `has_gross` the rows where a net flow has its parts."""
    equations.zero(*((sign, cells[column]) for column, sign in GAINS.items()))
    for net, (arrivals, departures) in NETS.items():
        terms = ((1, arrivals), (-1, departures), (-1, net))
        equations.zero(*((sign, cells[column][has_gross[net]]) for sign, column in terms))
    region = rows.place()
    opens, closes = rows.date > 0, rows.date < rows.date.max()
    equations.zero(
        (1, cells["opening"][opens], rows.cell(region)[opens]),
        (-1, cells["closing"][closes], rows.cell(region, later=1)[closes]),
    )
