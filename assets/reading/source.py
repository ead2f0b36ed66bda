"""Reading a source: its files in, one Parquet file of `SOURCE_ROWS` out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.reading.cells import LINES_IN_A_FILE, read_cells
from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.counts import read_counts
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.files import name_in_study, source_files
from popaccounts.assets.reading.roles.age_groups import close_open_class, in_their_years
from popaccounts.assets.reading.roles.assigning import (
    ROLES,
    Roles,
    assign_roles,
    check_other_columns,
    possible_roles,
)
from popaccounts.assets.reading.roles.lookups import Lookup
from popaccounts.assets.reading.roles.parsing import parse_roles
from popaccounts.assets.reading.roles.periods import on_reference_date
from popaccounts.assets.reading.selection import (
    complete_totals,
    note_dropped,
    select_rows,
    warn_of_repeats,
)
from popaccounts.assets.reading.totals.finding import find_parts
from popaccounts.assets.storage.replacing import replacing
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Frame, Study
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.source_rows import SOURCE_ROWS

_ROWS_IN_A_BATCH = 250_000
_ENCODING = {
    "use_dictionary": [name for name in SOURCE_ROWS.names if name != "line"],
    "column_encoding": {"line": "DELTA_BINARY_PACKED"},
    "write_statistics": ["year"],
    "write_batch_size": _ROWS_IN_A_BATCH,
}


@dataclass(frozen=True)
class Reading:
    """`roles` are those that the rows distinguish: not a sex that is always "Total"."""

    roles: tuple[str, ...]
    notes: tuple[Note, ...]


def read_source(study: Study, source: Source, target: Path) -> Reading:
    """Write the source's rows to `target`, in file and line order. A fault leaves it untouched."""
    files = {name_in_study(study, path): path for path in source_files(study, source)}
    extract = Extract(source, *read_cells(files, source))
    dropped = select_rows(extract)
    roles = assign_roles(extract, possible_roles(source))
    check_other_columns(extract, roles)
    complete_totals(extract, roles)
    [count] = roles["count"]
    note_dropped(extract, dropped, count)
    people = _usable(extract, roles, study.frame, read_counts(extract, count, source.is_net))
    lookups = parse_roles(extract, roles, study.frame)
    warn_of_repeats(extract, count, people)
    _write(extract, lookups, people, find_parts(extract, roles, lookups, people), target)
    distinguished = tuple(role for role in ROLES if role in (*lookups, "count"))
    return Reading(distinguished, tuple(extract.notes))


def _usable(extract: Extract, roles: Roles, frame: Frame, people: Numbers) -> Numbers:
    """Leave out the rows that have no place in any frame's table, and give the rest's people."""
    kept = np.ones(len(extract), bool)
    if extract.source.series == "population":
        kept &= on_reference_date(extract, roles["year"], frame, people)
    if "age" in roles:
        within = [*roles["year"], *roles.get("region", ())]
        counted = ~np.isnan(people)
        kept &= close_open_class(extract, roles["age"][0], within, counted)
        kept &= in_their_years(extract, roles["year"], roles["age"], counted)
    extract.keep(kept)
    return people if kept.all() else people[kept]


def _write(
    extract: Extract, lookups: dict[str, Lookup], people: Numbers, parts: Mask, target: Path
) -> None:
    coded = {name: field for one in lookups.values() for name, field in one.coded(extract).items()}
    # Text goes in as codes, which Parquet keeps, and is read back as text.
    texts = [field.name for field in SOURCE_ROWS if field.type == pa.string()]
    schema = pa.schema(
        field.with_type(pa.dictionary(pa.int32(), pa.string())) if field.name in texts else field
        for field in SOURCE_ROWS
    )
    coded |= {
        n: (values.dictionary_encode(), at) for n, (values, at) in coded.items() if n in texts
    }
    files = pa.array(extract.cells.files).dictionary_encode()
    target.parent.mkdir(parents=True, exist_ok=True)

    def batch(start: int) -> pa.RecordBatch:
        rows = start + np.flatnonzero(parts[start : start + _ROWS_IN_A_BATCH])
        file, line = np.divmod(extract.places[rows], LINES_IN_A_FILE)
        counts = pa.array(people[rows] * extract.source.scale, from_pandas=True)
        found = {name: values.take(at[rows]) for name, (values, at) in coded.items()}
        found |= {"file": files.take(file), "line": line, "count": counts}
        columns = [found.get(f.name, pa.nulls(len(rows), f.type)) for f in schema]
        return pa.record_batch(columns, schema=schema)

    with (
        replacing(target) as aside,
        pq.ParquetWriter(aside, schema, store_schema=False, **_ENCODING) as writer,
    ):
        for rows in in_threads(batch, range(0, len(extract), _ROWS_IN_A_BATCH)):
            writer.write_batch(rows)
