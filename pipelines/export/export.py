"""A table on its way out, with what a reader must be told about it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.axes.axes import Codes, codes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.table import Column

SUPPRESSED = "suppressed"  # the column that names a row's hidden cells
PROVISIONAL = "provisional"  # the column that marks rows from `provisional_from` on
NOT_APPLICABLE = "_Z"  # SDMX's code for a key that a row does not have


@dataclass(frozen=True)
class Export:
    """`study` is the study's title, and `source` names the edition."""

    name: str
    table: pa.Table
    study: str = ""
    source: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return PUBLISHED[self.name].title if self.name in PUBLISHED else self.name.capitalize()

    @property
    def measures(self) -> list[str]:
        return measures(self.table)

    def dimensions(self, format: str) -> list[str]:
        """The keys of a cube. `cohort` is not one: it follows from the year and age."""
        if self.name in PUBLISHED and PUBLISHED[self.name].about_the_run:
            problem = f"{self.name} is a list, and {format} holds only tables of figures"
            raise InputError(problem, "Export it as csv or xlsx.")
        if not len(self.table):
            raise InputError(f"{self.name} has no rows to make {format} of", "Export it as csv.")
        others = (*self.measures, "cohort", SUPPRESSED, PROVISIONAL)
        return [column for column in self.table.column_names if column not in others]

    def labels(self, column: str) -> pa.ChunkedArray:
        return self.table[column].cast(pa.string()).fill_null(NOT_APPLICABLE)

    def categories(self, column: str) -> list[str]:
        order = _by_age if column in ("age", "mother_age") else str
        return sorted(self.labels(column).unique().to_pylist(), key=order)

    def positions(self, categories: Mapping[str, Sequence[str]]) -> Codes:
        """Each row's, in a cube with these dimensions of which the last runs fastest."""
        position = np.zeros(len(self.table), np.int64)
        for column, labels in categories.items():
            position = position * len(labels) + codes_of(self.labels(column), labels)
        return position

    def _declared(self, column: str) -> Column | None:
        return PUBLISHED[self.name].by_name.get(column) if self.name in PUBLISHED else None

    def decimals(self, column: str) -> int:
        return declared.decimals if (declared := self._declared(column)) else 1

    def unit(self, column: str) -> str:
        return (declared.unit if (declared := self._declared(column)) else "") or "number"

    def meaning(self, column: str) -> str:
        declared = self._declared(column)
        return declared.meaning.replace("`", "") if declared else column.replace("_", " ")

    def hidden(self, measure: str) -> np.ndarray:
        if SUPPRESSED not in self.table.column_names:
            return np.zeros(len(self.table), bool)
        found = pc.match_substring_regex(self.table[SUPPRESSED], rf"\b{measure}\b")
        return found.fill_null(False).to_numpy()


def _by_age(label: str) -> int:
    return int(found[0]) if (found := re.match(r"\d+", label)) else -1


def measures(table: pa.Table) -> list[str]:
    """The columns of figures. Keys are text or 32-bit integers."""
    return [c.name for c in table.schema if c.type in (pa.float64(), pa.int64())]
