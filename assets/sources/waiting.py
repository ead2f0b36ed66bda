"""Revisions in a study's files that its published tables have not taken in."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from popaccounts.assets.edition.manifest import SourceEntry, Waiting
from popaccounts.assets.freeze.rows import frozen_until
from popaccounts.assets.reading.source import read_source
from popaccounts.assets.sources.accepted import todays_files
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source

_MOST_NAMED = 8


def waiting_in_sources(
    study: Study, entries: Sequence[SourceEntry], rows: Sequence[Path]
) -> list[Waiting]:
    """`rows` has each source's file of accepted rows."""
    waiting: list[Waiting] = []
    for source, entry, accepted in zip(study.sources, entries, rows, strict=True):
        try:
            waiting += _waiting(study, source, entry, accepted)
        except InputError as error:
            waiting.append(Waiting(text=f"a file cannot be read: {error}", frozen=False))
    return waiting


def _waiting(study: Study, source: Source, entry: SourceEntry, accepted: Path) -> Iterator[Waiting]:
    files = todays_files(study, source)
    through = frozen_until(study, source)
    if through is None and all(layer["files"] == files for layer in entry["layers"]):
        return
    with tempfile.TemporaryDirectory() as scratch, Database() as database:
        read_source(study, source, Path(scratch) / "rows.parquet")
        database.view("today", Path(scratch) / "rows.parquet")
        database.view("accepted", accepted)
        found = changed_cells(database, f"year + years <= {through:d}" if through else "false")
    for frozen, text in found.items():
        when = ", in frozen years" if frozen else ""
        yield Waiting(text=f"{source.name}: {text}{when}", frozen=frozen)


def changed_cells(database: Database, kind: str) -> dict[Any, str]:
    """How the view `today` differs from `accepted`, in words, for each value of the SQL `kind`."""
    found = {}
    query = sql_file(__file__, "waiting", kind=kind)
    for value, cells, change, gross, years, regions in database.records(query):
        where = "; ".join(filter(None, [_some(regions), _some(years)]))
        size = f"{round(change, 2) + 0:+,.10g} net and {round(gross, 2):,.10g} gross"
        found[value] = f"{cells:,} cell{'s' if cells > 1 else ''} ({where}), {size}"
    return found


def _some(labels: Sequence[object]) -> str:
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(map(str, labels[:_MOST_NAMED])) + more
