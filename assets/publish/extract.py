"""A table on its way out, with what a reader must be told about it."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.errors import InputError

SUPPRESSED = "suppressed"  # the column that names a row's hidden cells
NOT_APPLICABLE = "_Z"  # SDMX's code for a key that a row does not have
_TITLES = {
    "accounts": "Accounts by origin, destination and outcome",
    "components": "Components of population change",
    "population": "Population",
    "projection": "Projected population",
    "rates": "Events, exposure and rates",
    "life_table": "Life tables",
    "survivorship": "Survivorship proportions",
    "notes": "Estimates made and rows left out",
    "checks": "Results of the checks",
}


@dataclass(frozen=True)
class Extract:
    """`study` is the study's title, and `source` names the edition."""

    name: str
    table: pa.Table
    study: str = ""
    source: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return _TITLES.get(self.name, self.name.replace("_", " ").capitalize())

    @property
    def measures(self) -> list[str]:
        return measures(self.table)

    def dimensions(self, format: str) -> list[str]:
        """The keys of a cube. `cohort` is not one: it follows from the year and age."""
        if self.name in ("notes", "checks"):
            problem = f"{self.name} is a list, and {format} holds only tables of figures"
            raise InputError(problem, "Export it as csv or xlsx.")
        if not len(self.table):
            raise InputError(f"{self.name} has no rows to make {format} of", "Export it as csv.")
        return [
            c for c in self.table.column_names if c not in (*self.measures, "cohort", SUPPRESSED)
        ]

    def hidden(self, measure: str) -> np.ndarray:
        if SUPPRESSED not in self.table.column_names:
            return np.zeros(len(self.table), bool)
        found = pc.match_substring_regex(self.table[SUPPRESSED], rf"\b{measure}\b")
        return found.fill_null(False).to_numpy()


def measures(table: pa.Table) -> list[str]:
    """The columns of figures. Keys are text or 32-bit integers."""
    return [c.name for c in table.schema if c.type in (pa.float64(), pa.int64())]
