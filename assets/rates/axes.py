"""The labels of a study's arrays, and writing those arrays as long tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from popaccounts.assets.database import Database
from popaccounts.assets.harmonise.regions import folded
from popaccounts.assets.layout import COHORT_INPUTS
from popaccounts.assets.parquet import ROWS_IN_A_GROUP, BatchWriter, coded, writing_batches
from popaccounts.assets.partitions import age_label
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.study import Study
from popaccounts.data_contracts.tables import Table
from popaccounts.engine.flows import Floats, Ints, Mask
from popaccounts.engine.schedules import BOYS_PER_GIRL


@dataclass(frozen=True)
class Labelled:
    """A column of text, as positions in a list of labels."""

    labels: Sequence[str | None]
    positions: Ints


def positions(shape: tuple[int, ...]) -> list[Ints]:
    """Each axis's positions, shaped to broadcast against an array."""
    return list(np.indices(shape, sparse=True))


@dataclass(frozen=True)
class Axes:
    study: Study
    sexes: tuple[str, ...]
    regions: list[str]

    @classmethod
    def of(cls, workspace: Workspace) -> "Axes":
        asset = COHORT_INPUTS if workspace.frame.periods else "population"
        return cls(workspace.study, workspace.sexes, workspace.facts(asset)["regions"])

    @cached_property
    def cohorts(self) -> list[str]:
        """Each cohort's age at the start of a period."""
        frame = self.study.frame
        return [age_label(frame, age) for age in range(-1, frame.open_group + 1)]

    @property
    def ages(self) -> list[str]:
        return self.cohorts[1:]

    @property
    def places(self) -> list[str]:
        return [*self.regions, self.study.frame.outside or "outside", "pool"]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.sexes), len(self.cohorts), len(self.regions)

    @property
    def infants_apart(self) -> bool:
        """All-age movement accounts count infants with everyone else."""
        return self.study.frame.open_age > 0 or self.study.kind == "transition"

    @property
    def at_birth(self) -> Floats:
        """Each sex's usual share of births."""
        shares = np.array([1.0, BOYS_PER_GIRL])[: len(self.sexes)]
        return np.asarray(shares / shares.sum())

    @cached_property
    def codes(self) -> dict[str, int]:
        return {folded(region): code for code, region in enumerate(self.regions)}

    def members(self, names: Iterable[str]) -> Mask:
        """Which regions the named regions and groups hold."""
        groups = {folded(name): found for name, found in self.study.regions.groups.items()}
        wanted = set[str]()
        for name in map(folded, names):
            wanted |= {name} if name in self.codes else set(map(folded, groups.get(name, ())))
        return np.array([code in wanted for code in self.codes])

    def cell_name(self, sex: int, cohort: int, region: int) -> str:
        return f"{self.sexes[sex]}, age {self.cohorts[cohort]}, {self.regions[region]}"

    def birth_years(self, year: Any, cohort: Ints) -> Any:
        """The `cohort` column: the first birth year, and NaN for the open group."""
        first = year - cohort * self.study.frame.step
        return np.where(cohort == len(self.ages), np.nan, first)

    def describe(self, database: Database) -> None:
        """Give SQL the tables `sexes`, `cohorts` and `places`, of a `label` and its `code`."""
        frame = self.study.frame
        database.constants(
            {"first_year": frame.first_year, "step": frame.step, "regions": len(self.regions)}
            | {"open_cohort": len(self.ages)}
        )
        for name in ("sexes", "cohorts", "places"):
            labels = list(getattr(self, name))
            table = pa.table({"label": labels, "code": np.arange(len(labels))})
            database.connection.from_arrow(table).create(name)


class TableWriter:
    def __init__(self, table: Table, batches: BatchWriter) -> None:
        self.table, self.batches, self.rows = table, batches, 0
        self._waiting = [pa.schema(map(_in_memory, table.schema)).empty_table()]

    def add(self, columns: Mapping[str, Any], keep: Mask | bool = True) -> None:
        """Append the cells of arrays that broadcast together. In a column that may be empty, NaN
        is empty."""
        arrays = [c.positions if isinstance(c, Labelled) else c for c in columns.values()]
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        kept, schema = np.broadcast_to(keep, shape), self._waiting[0].schema
        rows, found = int(np.count_nonzero(kept)), {}

        def cells(values: Any) -> Any:
            every = np.broadcast_to(values, shape)
            return every.flatten() if rows == kept.size else every[kept]

        for field in schema:
            column = columns[field.name]
            if column is None:
                array = pa.nulls(rows, field.type)
            elif isinstance(column, str):
                array = coded(np.zeros(rows, np.int8), [column])
            elif isinstance(column, Labelled):
                array = coded(cells(column.positions), column.labels)
            else:
                array = pa.array(
                    cells(column), from_pandas=field.name in (*self.table.optional, "cohort")
                )
            found[field.name] = array.cast(field.type)
        self._waiting.append(pa.table(found, schema=schema))
        self.rows += rows
        if sum(map(len, self._waiting)) >= ROWS_IN_A_GROUP:
            self.flush()

    def flush(self) -> None:
        batch = pa.concat_tables(self._waiting).combine_chunks()
        self.batches.write(batch)
        self._waiting = [batch.schema.empty_table()]


def _in_memory(field: pa.Field) -> pa.Field:
    is_text = pa.types.is_string(field.type)
    return field.with_type(pa.dictionary(pa.int32(), pa.string())) if is_text else field


@contextmanager
def writing(folder: Path, table: Table) -> Iterator[TableWriter]:
    with writing_batches(folder / f"{table.name}.parquet") as batches:
        writer = TableWriter(table, batches)
        yield writer
        writer.flush()
