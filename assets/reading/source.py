"""Reading a source: its files in, one Parquet file of `SOURCE_ROWS` out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.cells import LINES_IN_A_FILE
from popaccounts.assets.reading.files import name_in_study, source_files
from popaccounts.assets.reading.intake import Intake, take_in
from popaccounts.assets.reading.roles.assigning import NO_YEAR
from popaccounts.assets.storage.encoding import Labels, Values
from popaccounts.assets.storage.parquet import values_of, writing_file
from popaccounts.assets.storage.replacing import replacing
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.roles import ROLES, attribute_roles
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.source_rows import SOURCE_ROWS, is_extra

_ROWS_IN_A_BATCH = 250_000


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
    extra = [pa.field(name, values.type) for name, (values, _) in coded.items() if is_extra(name)]
    schema = pa.schema([*SOURCE_ROWS, *extra])
    coded = {name: own for name, own in coded.items() if name in schema.names}
    known = {name: values_of(pa.chunked_array([values])) for name, (values, _) in coded.items()}
    files = Labels(extract.cells.files)
    target.parent.mkdir(parents=True, exist_ok=True)

    def group(start: int) -> tuple[dict[str, Values], int]:
        rows = start + np.flatnonzero(intake.parts[start : start + _ROWS_IN_A_BATCH])
        file = extract.places[rows] // LINES_IN_A_FILE
        counts = extract.in_people(intake.counts[rows])
        empty = Values(np.zeros(1, int), np.array([len(rows)]), np.zeros(1, bool))
        found = dict.fromkeys(schema.names, empty)
        found |= {name: known[name].take(at[rows]) for name, (_, at) in coded.items()}
        found["file"] = Values(file, labels=files)
        found["line"] = Values(extract.places[rows] - file * LINES_IN_A_FILE)
        return found | {"count": Values(counts, present=~np.isnan(counts))}, len(rows)

    with replacing(target) as aside, writing_file(aside, schema) as writer:
        for columns, rows in in_threads(group, range(0, len(extract), _ROWS_IN_A_BATCH)):
            if rows:
                writer.write_group(columns, rows)
