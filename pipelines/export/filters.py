"""Keeping the rows of some regions, years and sexes."""

from collections.abc import Collection, Iterable, Mapping
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.errors import InputError, did_you_mean

_MOST_LISTED = 12


def keep(tables: Mapping[str, pa.Table], key: str, wanted: Iterable[object]) -> dict[str, pa.Table]:
    """The rows whose `key` is one of those wanted. A table that has no such key is kept whole."""
    columns = {name: _columns(table, key) for name, table in tables.items()}
    known = {
        str(value): value
        for name, table in tables.items()
        for column in columns[name]
        for value in table[column].unique().drop_null().to_pylist()
    }
    if not known:
        raise InputError(f"there is no {key} in {' or '.join(tables)}", f"Leave out --{key}.")
    values = [known[match(str(value), known, key, " or ".join(tables))] for value in wanted]
    kept = dict(tables)
    for name, table in tables.items():
        if tests := [pc.is_in(table[c], pa.array(values, table[c].type)) for c in columns[name]]:
            kept[name] = table.filter(reduce(pc.or_, tests))
    return kept


def _columns(table: pa.Table, key: str) -> list[str]:
    """A flow belongs to the regions at both its ends."""
    if key in table.column_names:
        return [key]
    return [c for c in ("origin", "destination") if key == "region" and c in table.column_names]


def match(value: str, known: Collection[str], key: str, where: str) -> str:
    """The known label that a user means."""
    if value in known:
        return value
    if alike := [label for label in known if folded(label) == folded(value)]:
        return alike[0]
    labels = sorted(known)
    listed = labels if len(labels) <= _MOST_LISTED else [*labels[:3], "...", labels[-1]]
    guess = did_you_mean(value, labels) if key != "year" else ""
    raise InputError(
        f'there is no {key} "{value}" in {where}', f"{guess}It has {', '.join(listed)}."
    )
