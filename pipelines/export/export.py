"""A table on its way out, with what a reader must be told about it."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED

SUPPRESSED = "suppressed"  # the column that names a row's hidden cells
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
        return [
            c for c in self.table.column_names if c not in (*self.measures, "cohort", SUPPRESSED)
        ]

    def decimals(self, column: str) -> int:
        declared = PUBLISHED[self.name].by_name if self.name in PUBLISHED else {}
        return declared[column].decimals if column in declared else 1

    def hidden(self, measure: str) -> np.ndarray:
        if SUPPRESSED not in self.table.column_names:
            return np.zeros(len(self.table), bool)
        found = pc.match_substring_regex(self.table[SUPPRESSED], rf"\b{measure}\b")
        return found.fill_null(False).to_numpy()


def measures(table: pa.Table) -> list[str]:
    """The columns of figures. Keys are text or 32-bit integers."""
    return [c.name for c in table.schema if c.type in (pa.float64(), pa.int64())]
