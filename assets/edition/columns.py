"""A table's columns as they are published, and as the product works with them.

It works with one label for a region in a state, `Alder (foreign)`, and with today's columns.
"""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.storage.parquet import write_batches
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.names import WHOLE_COUNTRY
from popaccounts.data_contracts.axes.states import state_name
from popaccounts.data_contracts.series import OTHER
from popaccounts.data_contracts.study.roles import PLACE_ROLES, attribute_role
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.keys import ALL

# In format 1, tables from before version 0.3.0 lack these. They were zero.
ADDED = {"components": OTHER, "projected_components": OTHER}


def has_attributes(name: str, axes: Axes) -> bool:
    table = PUBLISHED.get(name)
    if table is None or table.about_the_run or not axes.states.values:
        return False
    return any(place in table.by_name for place in PLACE_ROLES)


def with_attributes(rows: pa.Table, axes: Axes) -> pa.Table:
    """Each column of places, followed by one for each attribute. A total of states has `all`."""
    coded = _coded(rows, axes)
    texts = (
        f.with_type(pa.string()) if pa.types.is_dictionary(f.type) else f for f in coded.schema
    )
    return coded.cast(pa.schema(texts))


def _coded(rows: pa.Table, axes: Axes) -> pa.Table:
    """With the new columns as dictionaries, which are many times as quick to write."""
    areas = [WHOLE_COUNTRY, *axes.named_groups, *axes.geography]
    known = {state_name(area, own): (area, *own) for area in areas for own in axes.states.all}
    attributes = axes.states.values
    whole = [ALL] * len(attributes)
    columns = {}
    for name in rows.column_names:
        columns[name] = rows[name]
        if name not in PLACE_ROLES:
            continue
        places = rows[name].combine_chunks().dictionary_encode()
        labels = [known.get(place, (place, *whole)) for place in places.dictionary.to_pylist()]
        columns[name] = _taken(places, [x[0] for x in labels], dict.fromkeys(x[0] for x in labels))
        for at, (attribute, values) in enumerate(attributes.items(), 1):
            own = _taken(places, [x[at] for x in labels], [ALL, *values])
            columns[attribute_role(attribute, name)] = own
    if {"cohort", "origin", "destination"} <= columns.keys():
        # Whoever crosses to the outside or the pool, or comes from there, keeps their state.
        for attribute in attributes:
            ends = [attribute_role(attribute, end) for end in PLACE_ROLES[1:]]
            for end, other in (ends, ends[::-1]):
                codes = columns[end].indices
                codes = pc.if_else(pc.equal(codes, 0), columns[other].indices, codes)
                columns[end] = pa.DictionaryArray.from_arrays(codes, columns[end].dictionary)
    return pa.table(columns)


def _taken(places: pa.DictionaryArray, labels: list[str], known: Iterable[str]) -> pa.Array:
    """`labels` has one for each place."""
    names = pa.array(list(known), pa.string())
    codes = pc.index_in(pa.array(labels, pa.string()), names)
    return pa.DictionaryArray.from_arrays(codes.take(places.indices), names)


def write_with_attributes(file: Path, target: Path, axes: Axes) -> None:
    texts = [field.name for field in pq.read_schema(file) if field.type == pa.string()]
    with pq.ParquetFile(file, read_dictionary=texts) as stored:
        groups = map(stored.read_row_group, range(stored.num_row_groups))
        batches = groups if stored.num_row_groups else [stored.schema_arrow.empty_table()]
        write_batches(target, (_coded(rows, axes) for rows in batches))


def write_with_added(file: Path, target: Path, column: str) -> None:
    rows = pq.ParquetFile(file).read()
    pq.write_table(rows.append_column(column, pa.repeat(0.0, len(rows))), target)
