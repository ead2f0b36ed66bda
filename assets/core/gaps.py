"""Measuring a rule: how many cells its query yields in each part, and which is the worst.

The query gives a row for every cell, broken or not: `gap`, by how much it is off; `size`, the
people that set its tolerance; and any other columns as its keys. In a stage that is partitioned by
cohort it also gives `part`. It may give `cells`, if a row stands for several, and
`file_row_number`, if it measures a table row by row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.suites.rules import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE

_NOT_KEYS = ("part", "gap", "size", "cells", "file_row_number")
# How a key is shown if it is a number.
_NAMES = {
    "line": "'line ' || line",
    "date": "year_of(date)",
    "period": "year_of(period)",
    "sex": "sex_name(sex)",
    "age": "'age ' || age_name(age)",
    "mother_age": "'mother ' || age_name(mother_age)",
    "region": "place_name(region)",
    "origin": "'from ' || place_name(origin)",
    "destination": "'to ' || place_name(destination)",
}


@dataclass(frozen=True)
class Measure:
    """`tolerances` is the worst cell's gap over what it is allowed."""

    cells: int
    tolerances: float = 0.0
    cell: str = ""
    gap: float = 0.0


class Gaps:
    def __init__(self, database: Database, query: str) -> None:
        self._database = database
        self._types = {name: kind for name, kind, *_ in database.records(f"DESCRIBE ({query}\n)")}
        self._query = sql_file(
            __file__,
            "tolerances",
            query=query,
            absolute=ABSOLUTE_TOLERANCE,
            relative=RELATIVE_TOLERANCE,
        )

    @property
    def by_row(self) -> bool:
        return "file_row_number" in self._types

    def measure(self, parts: Sequence[str]) -> dict[str, Measure]:
        """A part of which the query yields nothing is left out."""
        names = [
            f'"{key}"' if kind == "VARCHAR" else _NAMES.get(key, f'"{key}"')
            for key, kind in self._types.items()
            if key not in _NOT_KEYS
        ]
        query = sql_file(
            __file__,
            "worst_cells",
            query=self._query,
            names=", ".join(names),
            part="part" if len(parts) > 1 else "$part",
            cells="cells" if "cells" in self._types else 1,
        )
        found = {}
        for part, cells, worst in self._database.records(query, part=parts[0]):
            tolerances, cell, gap = worst or (0.0, "", 0.0)
            measure = Measure(cells, tolerances, cell, float("nan") if gap is None else gap)
            if part in parts:
                found[part] = measure
            else:  # there is no telling which file these rows are in
                return dict.fromkeys(parts, Measure(cells, float("inf"), f"the partition {part}"))
        return found

    def save_rows(self, file: Path) -> None:
        self._database.save(f"SELECT file_row_number, tolerances FROM ({self._query}\n)", file)
