"""How a table is declared. Its schema, checks, exports and documentation all come from this."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import pyarrow as pa

INTEGER = pa.int32()
TEXT = pa.string()
NUMBER = pa.float64()

Role = Literal["key", "label", "count", "signed"]
Axis = Literal["sex", "age", "place"]
Origin = tuple[tuple[str, str], ...]  # assets, each with a column of its tables


@dataclass(frozen=True, kw_only=True)
class Column:
    """Keys identify a row. A count is finite and not negative, and a signed figure only finite.

    A column on an `axis` holds that axis's labels. With no `origin`, a column comes from those of
    its name upstream. `decimals` is how many a workbook shows.
    """

    name: str
    type: pa.DataType
    role: Role
    meaning: str
    unit: str = ""
    optional: bool = False
    axis: Axis | None = None
    origin: Origin = ()
    decimals: int = 1

    def but(self, **changes: Any) -> "Column":
        return replace(self, **changes)


def key(name: str, type: pa.DataType, meaning: str, **more: Any) -> Column:
    return Column(name=name, type=type, role="key", meaning=meaning, **more)


def label(name: str, type: pa.DataType, meaning: str, **more: Any) -> Column:
    return Column(name=name, type=type, role="label", meaning=meaning, **more)


def count(name: str, meaning: str, unit: str = "persons", **more: Any) -> Column:
    return Column(name=name, type=NUMBER, role="count", meaning=meaning, unit=unit, **more)


def signed(name: str, meaning: str, unit: str = "persons", **more: Any) -> Column:
    return count(name, meaning, unit, **more).but(role="signed")


def of(asset: str, *columns: str) -> Origin:
    return tuple((asset, column) for column in columns)


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """`grain` says what one row is, and `remarks` what else a reader of the dictionary must know.

    `notes` go out with every export, with `{day}`, `{step}` and `{counted}` filled in. The figures
    of an `additive` table are people, which can be added up and rounded. A `regional` table has no
    pairs of regions, so it is mostly small enough for Great Expectations to read whole. A `working`
    table is never published, and one `about_the_run` holds no demography. The files of an
    `extensible` one may have more columns after these.
    """

    name: str
    title: str
    grain: str
    columns: tuple[Column, ...]
    remarks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    sorted_by: tuple[str, ...] = ()
    additive: bool = False
    regional: bool = False
    working: bool = False
    about_the_run: bool = False
    may_be_empty: bool = False
    extensible: bool = False

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema({column.name: column.type for column in self.columns})

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def keys(self) -> tuple[str, ...]:
        return self._named("key")

    @property
    def counts(self) -> tuple[str, ...]:
        return self._named("count")

    @property
    def figures(self) -> tuple[str, ...]:
        return self._named("count", "signed")

    def _named(self, *roles: Role) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.role in roles)
