"""Reading a source: its files in, one Parquet file of `SOURCE_ROWS` out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.reading.cells import LINES_IN_A_FILE
from popaccounts.assets.reading.files import name_in_study, source_files
from popaccounts.assets.reading.intake import Intake, take_in
from popaccounts.assets.reading.roles.assigning import NO_YEAR
from popaccounts.assets.storage.replacing import replacing
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.roles import ROLES, attribute_roles
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.source_rows import SOURCE_ROWS, is_extra

_ROWS_IN_A_BATCH = 250_000
_ENCODING = {
    "column_encoding": {"line": "DELTA_BINARY_PACKED"},
    "write_statistics": ["year"],
    "write_batch_size": _ROWS_IN_A_BATCH,
}


@dataclass(frozen=True)
class Reading:
    """`roles` are those that the rows distinguish: not a sex that is always "Total"."""

    roles: tuple[str, ...]
    notes: tuple[Note, ...]


def read_source(study: Study, source: Source, target: Path, needs_year: bool = True) -> Reading:
    """Write the source's rows to `target`, in file and line order. A fault leaves it untouched."""
    files = {name_in_study(study, path): path for path in source_files(study, source)}
    intake = take_in(files, source, study.frame, needs_year)
    _write(intake, target)
    given = [role for role in (*intake.lookups, "count") if intake.roles[role] != [NO_YEAR]]
    known = (*ROLES, *attribute_roles(study.frame.attributes))
    return Reading(tuple(role for role in known if role in given), tuple(intake.extract.notes))


def _write(intake: Intake, target: Path) -> None:
    extract = intake.extract
    lookups = intake.lookups
    coded = {name: field for one in lookups.values() for name, field in one.coded(extract).items()}
    # Text goes in as codes, which Parquet keeps, and is read back as text.
    extra = [pa.field(name, values.type) for name, (values, _) in coded.items() if is_extra(name)]
    fields = [*SOURCE_ROWS, *extra]
    texts = [field.name for field in fields if field.type == pa.string()]
    schema = pa.schema(
        field.with_type(pa.dictionary(pa.int32(), pa.string())) if field.name in texts else field
        for field in fields
    )
    coded |= {
        n: (values.dictionary_encode(), at) for n, (values, at) in coded.items() if n in texts
    }
    files = pa.array(extract.cells.files).dictionary_encode()
    coded_names = [name for name in schema.names if name != "line"]
    target.parent.mkdir(parents=True, exist_ok=True)

    def batch(start: int) -> pa.RecordBatch:
        rows = start + np.flatnonzero(intake.parts[start : start + _ROWS_IN_A_BATCH])
        file, line = np.divmod(extract.places[rows], LINES_IN_A_FILE)
        counts = pa.array(extract.in_people(intake.counts[rows]), from_pandas=True)
        found = {name: values.take(at[rows]) for name, (values, at) in coded.items()}
        found |= {"file": files.take(file), "line": line, "count": counts}
        columns = [found.get(f.name, pa.nulls(len(rows), f.type)) for f in schema]
        return pa.record_batch(columns, schema=schema)

    with (
        replacing(target) as aside,
        pq.ParquetWriter(
            aside, schema, store_schema=False, use_dictionary=coded_names, **_ENCODING
        ) as writer,
    ):
        for rows in in_threads(batch, range(0, len(extract), _ROWS_IN_A_BATCH)):
            writer.write_batch(rows)
