"""Reading a source: its files in, one Parquet file of `SOURCE_ROWS` out."""

from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pyarrow.parquet as pq

from popaccounts.assets.sources.cells import LINES_IN_A_FILE, read_cells
from popaccounts.assets.sources.counts import check_counts
from popaccounts.assets.sources.extract import Extract, connect
from popaccounts.assets.sources.files import source_files
from popaccounts.assets.sources.parsing import parse_roles
from popaccounts.assets.sources.roles import ROLES, assign_roles, check_other_columns
from popaccounts.assets.sources.selection import select_rows, warn_of_repeats
from popaccounts.assets.sources.totals import set_totals_aside, warn_of_unnamed_totals
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.source import Source
from popaccounts.data_contracts.source_rows import SOURCE_ROWS
from popaccounts.data_contracts.study import Study

__all__ = ["Reading", "read_source", "source_files"]


@dataclass(frozen=True)
class Reading:
    """`roles` are those that the rows distinguish: not a sex that is always "Total"."""

    roles: tuple[str, ...]
    notes: tuple[Note, ...]


def read_source(study: Study, source: Source, target: Path) -> Reading:
    """Write the source's rows to `target`, in file and line order. A fault leaves it untouched."""
    cells, notes = read_cells(study, source)
    with connect() as database:
        extract = Extract(study.frame, source, cells, database, notes)
        roles = assign_roles(extract)
        select_rows(extract, roles)
        check_other_columns(extract, roles)
        lookups = parse_roles(extract, roles)
        check_counts(extract, roles["count"][0])
        warn_of_repeats(extract, roles)
        rows = set_totals_aside(extract, roles, lookups)
        warn_of_unnamed_totals(extract, roles, rows)
        _write(extract, rows, target)
    return Reading(tuple(role for role in ROLES if role in (*lookups, "count")), tuple(notes))


def _write(extract: Extract, rows: str, target: Path) -> None:
    bound = {"files": extract.cells.files, "lines": LINES_IN_A_FILE}
    batches = extract.stream("source_rows", bound, rows=rows)
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = target.with_name(f".{uuid4().hex}.part")
    try:
        with pq.ParquetWriter(aside, SOURCE_ROWS) as writer:
            for batch in batches:
                writer.write_batch(batch.cast(SOURCE_ROWS))
        aside.replace(target)
    finally:
        aside.unlink(missing_ok=True)
