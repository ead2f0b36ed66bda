"""A large study's flows, cut into the stretches between one count and the next.

From their placing in cohorts onwards these do not touch each other. So each needs only its own
memory, can go to a worker, and is done again only when its own rows change.
"""

import hashlib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import feather

from popaccounts.assets.harmonise.fit.refit import Ties
from popaccounts.assets.harmonise.measure import states
from popaccounts.assets.harmonise.place.graduate import WIDE
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.batches import in_one_order
from popaccounts.assets.storage.database import sql_file
from popaccounts.assets.storage.memory import at_once
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.series import SERIES
from popaccounts.engine.arrays import Ints

_ROWS_WORTH_CUTTING = 1_000_000
_BYTES_A_ROW = 300  # while it is cut out, beside the whole table


@dataclass(frozen=True)
class Stretch:
    """The `file` has its flows, and the stocks at its two ends.

    `digest` is of all that, but for the numbers of the sources' rows, which change whenever a file
    gains or loses a line before them. Those are in the file `cells`.
    """

    periods: range
    file: Path
    rows: int
    reference: Reference
    ties: Ties
    digest: str

    @property
    def cells(self) -> Path:
        return self.file.with_suffix(".npy")

    def fill(self, rows: Rows) -> None:
        rows.periods = self.periods
        rows.create(states.columns(rows))
        rows.db.register("stretch", feather.read_table(self.file))
        rows.db.run(sql_file(__file__, "fill", series=list(SERIES)))
        rows.db.connection.unregister("stretch")


def line_key(source: Ints, cell: Ints) -> Ints:
    """One number, in the order of the sources and their rows."""
    return (source.astype(np.int64) << 32) + cell


def cut_out(rows: Rows, reference: Reference, series: set[str], scratch: Path) -> list[Stretch]:
    """Only the stocks are left in `rows`, unless something ties the stretches together."""
    edges = sorted({0, *map(int, reference.counted), rows.frame.periods})
    if len(edges) < 3 or rows.size() <= _ROWS_WORTH_CUTTING:
        return []
    ties = Ties.of(rows)
    if ties.dates or _are_tied(rows, series):
        return []
    frame = rows.frame
    found = (
        (
            range(first, end),
            reference.of_periods(range(first, end)),
            rows.db.arrow(
                sql_file(__file__, "stretch"), first=frame.year(first), end=frame.year(end)
            ),
        )
        for first, end in pairwise(edges)
    )
    most = at_once(_BYTES_A_ROW * rows.size() / (len(edges) - 1))
    stretches = list(in_threads(lambda own: _stretch(*own, ties, scratch), found, 0, most))
    rows.db.run(
        "CREATE TEMP TABLE kept AS FROM rows WHERE series = 'population'; "
        "CREATE OR REPLACE TABLE rows AS FROM kept; DROP TABLE kept"
    )
    return stretches


def _are_tied(rows: Rows, series: set[str]) -> bool:
    """By a step that is still to come, and changes stocks or looks at all periods."""
    return (
        rows.study.balancing.method == "weighted"
        or bool(rows.numbers(roll=True))
        or "special_population" in series
        or rows.any(f"series = 'population' AND {WIDE}")
        or rows.any("series <> 'births' AND mother_from > absent()")
    )


def _stretch(
    periods: range, reference: Reference, found: pa.Table, ties: Ties, scratch: Path
) -> Stretch:
    found = found.combine_chunks()
    key = line_key(found["source"].to_numpy(), found["cell"].to_numpy())
    found = in_one_order(found, key, found.column_names)
    key.sort(kind="stable")
    is_first = np.append(True, key[1:] != key[:-1])[: len(key)]
    digest = hashlib.sha256(repr([periods, reference.counted, ties]).encode())
    figures = (found[name].to_numpy() for name in found.column_names if name != "cell")
    for array in (is_first, found["cell"].to_numpy() < 0, *figures, *reference.arrays()):
        digest.update(np.ascontiguousarray(array).data)
    file = scratch / f"{periods.start}.arrow"
    feather.write_feather(found, file, "uncompressed")
    stretch = Stretch(periods, file, len(found), reference, ties, digest.hexdigest())
    np.save(stretch.cells, key[is_first])
    return stretch
