"""A large study's flows, cut into the stretches between one count and the next.

From their placing in cohorts onwards these do not touch each other. So each needs only its own
memory, can go to a worker, and is done again only when its own rows change.
"""

import hashlib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from popaccounts.assets.harmonise.fit.refit import Ties
from popaccounts.assets.harmonise.place.graduate import WIDE
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.keys import in_runs, lengths_of, order_of, run_starts
from popaccounts.assets.storage.memory import at_once
from popaccounts.assets.storage.threads import in_threads
from popaccounts.engine.arrays import Ints, Mask

_ROWS_WORTH_CUTTING = 1_000_000
_BYTES_A_ROW = 100  # while it is cut out, beside the whole table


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
        rows.describe()
        with self.file.open("rb") as stream:
            stored = {name: (np.load(stream), np.load(stream)) for name in rows.table.columns}
        columns = {n: v.repeat(runs) if len(runs) else v for n, (v, runs) in stored.items()}
        rows.table.replace(columns)


def line_key(source: Ints, cell: Ints) -> Ints:
    """One number for a source's row."""
    return (source.astype(np.int64) << 32) + cell


def lines_in(file: Path) -> Ints:
    """The key of each row of a stretch, from its `cells`."""
    shifts, lengths = np.load(file)
    return np.asarray(shifts.repeat(lengths) + np.arange(lengths.sum()))


def cut_out(rows: Rows, reference: Reference, series: set[str], scratch: Path) -> list[Stretch]:
    """Only the stocks are left in `rows`, unless something ties the stretches together."""
    edges = sorted({0, *map(int, reference.counted), rows.frame.periods})
    if len(edges) < 3 or len(rows.table) <= _ROWS_WORTH_CUTTING:
        return []
    ties = Ties.of(rows)
    if ties.dates or _are_tied(rows, series):
        return []
    spans = [range(*own) for own in pairwise(edges)]
    work = ((own, reference.of_periods(own)) for own in spans)
    most = at_once(_BYTES_A_ROW * len(rows.table) / len(spans))
    is_stock = rows.table.is_of("population")
    stretches = list(
        in_threads(lambda own: _stretch(rows, is_stock, *own, ties, scratch), work, 0, most)
    )
    rows.table.keep(is_stock)
    return stretches


def _are_tied(rows: Rows, series: set[str]) -> bool:
    """By a step that is still to come, and changes stocks or looks at all periods."""
    return (
        rows.study.balancing.method == "weighted"
        or bool(rows.numbers(roll=True))
        or "special_population" in series
        or rows.any(f"series = 'population' AND {WIDE}")
        or rows.any("mother_from > absent() AND series <> 'births'")
    )


def _stretch(
    rows: Rows, is_stock: Mask, periods: range, reference: Reference, ties: Ties, scratch: Path
) -> Stretch:
    year = rows.table["year"]
    first, end = rows.frame.year(periods.start), rows.frame.year(periods.stop)
    ids = np.flatnonzero((year >= first) & (year < end) | (year == end) & is_stock)
    digest = hashlib.sha256(repr([periods, reference.counted, ties]).encode())
    file = scratch / f"{periods.start}.rows"
    with file.open("wb") as stream:
        for name, column in rows.table.columns.items():
            values, lengths = in_runs(column.take(ids))
            for array in (values, np.zeros(0, int) if lengths is None else lengths):
                np.save(stream, array)
                if name != "cell":
                    digest.update(repr(array.shape).encode())
                    digest.update(array.data)
    source, cell = rows.table.taken(ids, "source", "cell").values()
    key = line_key(source, cell)
    # The numbers do not matter, but which rows share a line does, and how the lines are ordered.
    order = order_of([key])
    ordered = key if order is None else key.take(order)
    lines = np.packbits(ordered[1:] == ordered[:-1]), np.packbits(cell < 0)
    for array in (*lines, *reference.arrays(), *(() if order is None else [order])):
        digest.update(np.ascontiguousarray(array).data)
    stretch = Stretch(periods, file, len(ids), reference, ties, digest.hexdigest())
    key -= np.arange(len(key))
    starts = run_starts([key])
    np.save(stretch.cells, [key[starts], lengths_of(starts, len(key))])
    return stretch
