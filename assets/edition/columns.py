"""A table's columns as they are published, and as the product works with them.

It works with one label for a region in a state, `Alder (foreign)`, and with today's columns.
"""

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
    areas = [WHOLE_COUNTRY, *axes.named_groups, *axes.geography]
    known = {state_name(area, own): (area, *own) for area in areas for own in axes.states.all}
    attributes = list(axes.states.values)
    columns = {}
    for name in rows.column_names:
        columns[name] = rows[name]
        if name in PLACE_ROLES:
            places = rows[name].combine_chunks().dictionary_encode()
            whole = [ALL] * len(attributes)
            labels = [known.get(place, (place, *whole)) for place in places.dictionary.to_pylist()]
            for at, column in enumerate([name, *(attribute_role(a, name) for a in attributes)]):
                columns[column] = pa.array([x[at] for x in labels], pa.string()).take(
                    places.indices
                )
    if {"cohort", "origin", "destination"} <= columns.keys():
        # Whoever crosses to the outside or the pool, or comes from there, keeps their state.
        for attribute in attributes:
            ends = [attribute_role(attribute, end) for end in PLACE_ROLES[1:]]
            for own, other in (ends, ends[::-1]):
                columns[own] = pc.if_else(pc.equal(columns[own], ALL), columns[other], columns[own])
    return pa.table(columns)


def write_with_attributes(file: Path, target: Path, axes: Axes) -> None:
    with pq.ParquetFile(file) as stored:
        groups = map(stored.read_row_group, range(stored.num_row_groups))
        batches = groups if stored.num_row_groups else [stored.schema_arrow.empty_table()]
        write_batches(target, (with_attributes(rows, axes) for rows in batches))


def write_with_added(file: Path, target: Path, column: str) -> None:
    rows = pq.ParquetFile(file).read()
    pq.write_table(rows.append_column(column, pa.repeat(0.0, len(rows))), target)
