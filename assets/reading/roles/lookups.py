"""Parsing each role's distinct labels into a small table that is joined back to the rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pyarrow as pa

from popaccounts.assets.reading.column import Numbers
from popaccounts.assets.reading.extract import Extract, Labels
from popaccounts.assets.reading.roles.recodes import Faults, label_fault
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.data_contracts.labels.categories import (
    is_region_total,
    is_union_of_countries,
    parse_region,
)
from popaccounts.data_contracts.labels.words import LabelError

Value = TypeVar("Value")
_JOINERS = ("-", "|", " / ", "\x1f")


@dataclass(frozen=True)
class Lookup:
    """What the labels in `columns` mean: a value for each of `fields`. Totals have no entry."""

    columns: list[str]
    fields: dict[str, pa.DataType]
    values: dict[Labels, tuple[Any, ...]] = field(default_factory=dict)

    @property
    def distinguishes(self) -> bool:
        return any(value[0] is not None for value in self.values.values())

    def coded(self, extract: Extract) -> dict[str, tuple[pa.Array, Numbers]]:
        """For each field, its values and each row's position among them."""
        rows = [self.values.get(labels) for labels in extract.labels(self.columns)]
        groups = extract.groups(self.columns)[0]
        return {
            name: (pa.array([row and row[at] for row in rows], kind), groups)
            for at, (name, kind) in enumerate(self.fields.items())
        }


def joined(labels: Labels) -> str:
    return "-".join(labels)


def parse_labels(
    extract: Extract,
    role: str,
    columns: Sequence[str],
    parse: Callable[[str], Value],
    is_total: Callable[[str], bool],
) -> dict[Labels, tuple[Value, int]]:
    """The value and first place of each label that is not a total."""
    parsed = {}
    faults = Faults()
    for labels, place in extract.labels(columns).items():
        if not any(map(is_total, labels)):
            try:
                parsed[labels] = parse(joined(labels)), place
            except LabelError as error:
                faults[joined(labels)] = place, error
    if faults:
        raise label_fault(extract, role, columns[0], faults)
    return parsed


def region_lookups(extract: Extract, roles: dict[str, list[str]]) -> dict[str, Lookup]:
    found = {role: extract.labels(columns) for role, columns in roles.items()}
    joiner = _joiner(labels for keys in found.values() for labels in keys)
    if joiner != _JOINERS[0]:
        detail = f'parts of a region\'s key are joined by "{joiner}", as "-" would merge two keys'
        extract.note("info", "region keys", detail)
    lookups = {role: Lookup(columns, {role: pa.string()}) for role, columns in roles.items()}
    for role, keys in found.items():
        _refuse_unions(extract, roles[role][0], keys)
        for labels, place in keys.items():
            if all(map(is_region_total, labels)):
                continue
            try:
                lookups[role].values[labels] = (parse_region(labels, joiner),)
            except LabelError as error:
                column = roles[role][labels.index("")]
                raise label_fault(extract, role, column, {"": (place, error)}) from None
    return lookups


def _refuse_unions(extract: Extract, header: str, keys: dict[Labels, int]) -> None:
    unions = {key[0]: place for key, place in keys.items() if is_union_of_countries(key[0])}
    if unions and len(keys) > 1 and extract.source.find_totals:
        problem = f"{quoted(list(unions))} would count the people of other rows again"
        remedy = f"List the places that you need under {toml(header)} in `where`."
        raise extract.cells.fault(min(unions.values()), problem, remedy)


def _joiner(keys: Iterable[Labels]) -> str:
    """One for the whole source, so that an origin and a destination are spelt alike."""
    compound = {key for key in keys if len(key) > 1}
    apart = (j for j in _JOINERS if len({j.join(key) for key in compound}) == len(compound))
    return next(apart, _JOINERS[-1])
