"""Revisions in a study's files that its published tables have not taken in."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from popaccounts.assets.edition.edition import Edition, changed_settings
from popaccounts.assets.reading.source import read_source
from popaccounts.assets.sources.accepted import todays_files
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.study.model import Study

_MOST_NAMED = 8


def waiting_revisions(study: Study, edition: Edition) -> list[str]:
    """A line for each source or file."""
    if changed := changed_settings(study, edition):
        return [f"{name} has changed" for name in changed]
    waiting = []
    for source, accepted in zip(study.sources, edition.manifest["sources"], strict=True):
        files = todays_files(study, source)
        if all(layer["files"] == files for layer in accepted["layers"]):
            continue
        with tempfile.TemporaryDirectory() as scratch, Database() as database:
            read_source(study, source, Path(scratch) / "rows.parquet")
            database.view("today", Path(scratch) / "rows.parquet")
            database.view("accepted", edition.lineage(accepted["asset"]))
            cells, years, regions = database.records(sql_file(__file__, "waiting"))[0]
        if cells:
            where = "; ".join(filter(None, [_some(regions), _some(years)]))
            waiting.append(f"{source.name}: {cells:,} cell{'s' if cells > 1 else ''} ({where})")
    return waiting


def _some(labels: Sequence[object]) -> str:
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(map(str, labels[:_MOST_NAMED])) + more
