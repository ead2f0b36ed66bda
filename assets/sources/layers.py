"""A source's accepted rows, as layers: a whole version, then parts of later ones laid over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.axes.lookup import Boundaries
from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.study.model import Frame


@dataclass(frozen=True)
class Scope:
    """The rows that name one of `regions` and lie in one of the periods that start in `years`.
    An empty list is no limit."""

    regions: list[str] = field(default_factory=list)
    years: list[int] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.regions or self.years)

    def holds(self, region: str, year: int) -> bool:
        in_regions = not self.regions or folded(region) in map(folded, self.regions)
        return in_regions and (not self.years or year in self.years)

    def condition(self, database: Database, name: str, frame: Frame, lookup: Boundaries) -> str:
        """SQL for the rows of the view `read` that are in scope. `name` is a free variable name."""
        conditions = ["true"]
        if self.years:
            periods = (
                f"year BETWEEN {year:d} AND {year + frame.step - 1:d}" for year in self.years
            )
            conditions.append(f"({' OR '.join(periods)})")
        if self.regions:
            wanted = set(map(folded, self.regions))
            found = database.records(
                "SELECT DISTINCT unnest([region, origin, destination]) FROM read"
            )
            names = [
                n for (n,) in found if n and wanted & set(map(folded, [n, *lookup.today(n, 0)]))
            ]
            database.run(f"SET VARIABLE {name} = $names::VARCHAR[]", names=names)
            conditions.append(f"list_has_any([region, origin, destination], getvariable('{name}'))")
        return " AND ".join(conditions)


@dataclass(frozen=True)
class Layer:
    files: dict[str, str]
    scope: Scope = field(default_factory=Scope)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Layer":
        return cls(record["files"], Scope(**record["scope"]))


Accepted = Mapping[str, Sequence[Layer]]  # by source name


def laid_over(layers: Sequence[Layer], files: dict[str, str], scope: Scope) -> list[Layer]:
    """The layers once today's files are accepted within a scope."""
    kept = [layer for layer in layers if layer.scope != scope]
    return kept if all(layer.files == files for layer in kept) else [*kept, Layer(files, scope)]
