"""Putting a release's own rows in the place of the frozen years of each table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Built, Stage, Workspace
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.freeze.release import frozen_release, frozen_version, misfit
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.parquet import write_batches
from popaccounts.assets.storage.replacing import replacing
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables.dating import end_years
from popaccounts.data_contracts.tables.table import Table

_FROM_THE_ACCOUNTS = "tables"  # the group whose rules set its tables against the working accounts


def with_frozen_years(study: Study, stage: Stage) -> Stage:
    """The stage, with the release's rows for the frozen years of its tables."""
    if study.freeze is None:
        return stage
    through = study.freeze.through

    def build(workspace: Workspace, part: str, folder: Path) -> Built:
        built = stage.build(workspace, part, folder)
        release = frozen_release(workspace)
        assert release
        frozen = [table for table in stage.suite.tables if table.name in release.tables]
        for table in frozen:
            _splice(workspace.study, release, table, folder / f"{table.name}.parquet")
        detail = "is not in the frozen release, so its frozen years are made anew in every run"
        lacking = [table for table in stage.suite.tables if table not in frozen]
        notes = [Note("warning", "", "freeze", None, f"{t.name} {detail}") for t in lacking]
        first = pq.read_metadata(folder / f"{stage.suite.tables[0].name}.parquet")
        return replace(
            built,
            facts=built.facts | {"frozen": [table.name for table in frozen]},
            figures=built.figures | {"rows": first.num_rows},
            notes=[*built.notes, *notes],
        )

    def gaps(workspace: Workspace, database: Database, parts: Sequence[str]) -> Mapping[str, str]:
        queries = stage.gaps(workspace, database, parts)
        release = frozen_release(workspace)
        table = stage.suite.tables[0]
        if stage.group != _FROM_THE_ACCOUNTS or not release or table.name not in release.tables:
            return queries
        database.view("released", release.file(table.name))
        return {
            rule: _against_release(database, query, table, through)
            for rule, query in queries.items()
        }

    def settings(workspace: Workspace, part: str) -> object:
        return [stage.code_version, stage.settings(workspace, part), frozen_version(workspace)]

    return replace(stage, build=build, gaps=gaps, settings=settings)


def _against_release(database: Database, query: str, table: Table, through: int) -> str:
    """Frozen years answer to the release, not to the working accounts. A rule that holds within
    each row is measured in all years."""
    found = [name for name, *_ in database.records(f"DESCRIBE ({query}\n)")]
    if "year" not in found or "file_row_number" in found:
        return query
    listed = ", ".join(f'"{name}"' for name in table.by_name)
    return sql_file(
        __file__, "against_release", query=query, table=table.name, columns=listed, through=through
    )


def _splice(study: Study, release: Edition, table: Table, file: Path) -> None:
    assert study.freeze
    through = study.freeze.through
    released = release.file(table.name)
    schema = pq.read_schema(file)
    columns = pq.read_schema(released).names
    if odd := [name for name in schema.names if name not in columns]:
        raise misfit(study, f"has no {odd[0]} in {table.name}", "Go back to its version")

    def rows(source: Path, are_frozen: bool) -> Iterator[pa.Table]:
        with pq.ParquetFile(source) as stored:
            for group in range(stored.num_row_groups):
                batch = stored.read_row_group(group)
                is_frozen = end_years(table, batch, study.frame.step) <= through
                yield batch.filter(is_frozen == are_frozen).select(schema.names).cast(schema)

    batches = chain([schema.empty_table()], rows(released, True), rows(file, False))
    with replacing(file) as aside:
        write_batches(aside, _in_order(table, batches))


def _in_order(table: Table, batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Where other keys come before the year, each of their values keeps its years together."""
    leading = list(takewhile(lambda key: key != "year", table.sorted_by))
    if not leading:
        yield from batches
        return
    rows = pa.concat_tables(batches)
    labels = pc.binary_join_element_wise(*(rows[key] for key in leading), "/")
    yield rows.take(pc.sort_indices(pc.index_in(labels, pc.unique(labels))))
