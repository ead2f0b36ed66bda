"""Each stretch harmonised, or found in the last build, and all joined to the study's stocks."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.progress import reporting
from popaccounts.assets.core.stage import Workspace, progress
from popaccounts.assets.core.store import WHOLE
from popaccounts.assets.harmonise import tallies, triangles
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.harmonise.saving import save_flows
from popaccounts.assets.harmonise.steps import place_flows
from popaccounts.assets.harmonise.stretches import Stretch, line_key, lines_in
from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.assets.storage.parquet import writing_file
from popaccounts.assets.storage.replacing import link, rename
from popaccounts.assets.storage.splicing import splice
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.partitions import partitions
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables.working import COHORT_INPUTS

_LISTING = "stretches.json"
_BYTES_A_ROW = 500  # before it is split
Pieces = list[tuple[Path, Sequence[int]]]  # files, each with some of its row groups


@dataclass(frozen=True)
class Done:
    """Where in a folder a stretch's results are: the first and the end of its row `groups` in each
    table, and the numbers of its tallies."""

    notes: list[dict[str, Any]]
    ledger: list[Any]
    groups: dict[str, Sequence[int]]
    last_year: int
    placed: list[int] | None = None
    cells: str = "cells.npy"


def join_stretches(
    workspace: Workspace,
    rows: Rows,
    layout: Layout,
    stretches: Sequence[Stretch],
    settings: object,
    folder: Path,
) -> None:
    """Adds to the files in `folder`, and to the notes and the ledger of `rows`."""
    keys = [_key(rows, layout, stretch, settings) for stretch in stretches]
    before = workspace.store.folder(COHORT_INPUTS)
    found = {key: (before, done) for key, done in _last_build(workspace).items() if key in keys}
    new = {key: own for key, own in zip(keys, stretches, strict=True) if key not in found}
    progress.info("%s: %d of %d stretches to harmonise", COHORT_INPUTS, len(new), len(keys))
    work = partial(_harmonise, rows.study, rows.axes, rows.files, rows.roles, layout)
    largest = max(stretch.rows for stretch in stretches) * _BYTES_A_ROW
    results = workspace.each(work, list(new.values()), largest)
    found |= zip(new, reporting(COHORT_INPUTS, results, len(new)), strict=True)

    for period in rows.periods:  # they were of the stocks alone
        (folder / triangles.file_name(period)).unlink()
    pieces: dict[str, Pieces] = {}
    for table in found[keys[0]][1].groups:
        rename(folder / f"{table}.parquet", own := stretches[0].file.with_name(table))
        pieces[table] = [(own, range(pq.read_metadata(own).num_row_groups))]
    listing = {}
    for key, stretch in zip(keys, stretches, strict=True):
        source, done = found[key]
        groups: dict[str, Sequence[int]] = {}
        for table, taken in pieces.items():
            first = sum(len(chosen) for _, chosen in taken)
            taken += _pieces(rows, stretch, source, done, table)
            groups[table] = first, first + len(range(*done.groups[table]))
        cells = f"cells_{stretch.periods.start}.npy"
        link(stretch.cells, folder / cells)
        placed = tallies.add_as_placed(folder, source, done.placed)
        for name in map(triangles.file_name, stretch.periods):
            link(source / name, folder / name)
        last_year = rows.frame.last_year
        listing[key] = replace(done, groups=groups, last_year=last_year, placed=placed, cells=cells)
        rows.ledger += map(tuple, done.ledger)
        for note in done.notes:
            rows.take_note(Note(**note))
    list(in_threads(lambda table: splice(folder / f"{table}.parquet", pieces[table]), pieces))
    listed = {key: asdict(done) for key, done in listing.items()}
    (folder / _LISTING).write_text(json.dumps(listed), encoding="utf-8")


def _key(rows: Rows, layout: Layout, stretch: Stretch, settings: object) -> str:
    """Of all that its results depend on. The frame's last year only names partitions."""
    periods = stretch.periods
    own = [
        [date for date in layout.split_open if periods.start <= date <= periods.stop],
        [layout.net_ends(rows.axes, period) for period in periods],
        layout.has_parts,
    ]
    frame = rows.frame.model_dump(exclude={"last_year"})
    return digest_of([stretch.digest, settings, frame, rows.sexes, rows.regions, own])


def _last_build(workspace: Workspace) -> dict[str, Done]:
    """Only one that passed its checks, and is still as it was written."""
    store = workspace.store
    stamp = store.stamp(COHORT_INPUTS)
    if stamp and stamp.passed and store.is_intact(COHORT_INPUTS, WHOLE, stamp):
        with suppress(OSError, TypeError):
            listed = json.loads((store.folder(COHORT_INPUTS) / _LISTING).read_bytes())
            return {key: Done(**done) for key, done in listed.items()}
    return {}


def _harmonise(
    study: Study,
    axes: Axes,
    files: Sequence[Path],
    roles: Sequence[Sequence[str]],
    layout: Layout,
    stretch: Stretch,
) -> tuple[Path, Done]:
    folder = Path(mkdtemp(dir=stretch.file.parent))  # a lost worker may have left one behind
    with Database(spill=folder / "spill") as database:
        rows = Rows(study, database, axes.sexes, files, roles)
        rows.axes = axes
        stretch.fill(rows)
        place_flows(rows, stretch, layout, folder)
        tables = save_flows(rows, layout, folder, without=("population",))
    link(stretch.cells, folder / "cells.npy")
    groups: dict[str, Sequence[int]] = {
        table: (0, pq.read_metadata(folder / f"{table}.parquet").num_row_groups) for table in tables
    }
    notes = [asdict(note) for note in rows.notes]
    return folder, Done(notes, rows.ledger, groups, study.frame.last_year)


def _pieces(rows: Rows, stretch: Stretch, source: Path, done: Done, table: str) -> Pieces:
    """A table's row groups, with today's numbers of the sources' rows and names of partitions."""
    file = source / f"{table}.parquet"
    groups = range(*done.groups[table])
    target = stretch.file.with_suffix(f".{table}")
    if table == "lineage" and (source / done.cells).read_bytes() != stretch.cells.read_bytes():
        old, new = lines_in(source / done.cells), lines_in(stretch.cells)
        order = np.argsort(old, kind="stable")
        return list(_amended(file, groups, target, partial(_renumbered, old[order], new[order])))
    if table == "events" and done.last_year != rows.frame.last_year:
        return list(_amended(file, groups, target, partial(_in_todays_partitions, rows.axes)))
    return [(file, groups)]


def _amended(
    file: Path, groups: range, target: Path, amend: Callable[[pa.Table], pa.Table]
) -> Iterator[tuple[Path, Sequence[int]]]:
    """Only the row groups that change are written again."""
    texts = [field.name for field in pq.read_schema(file) if field.type == pa.string()]
    stored = pq.ParquetFile(file, read_dictionary=texts)
    with writing_file(target, pq.read_schema(file)) as writer:
        for group in groups:
            rows = stored.read_row_group(group)
            if (amended := amend(rows)) is rows:
                yield file, [group]
            else:
                first = writer.groups
                writer.write(amended)
                yield target, range(first, writer.groups)


def _renumbered(old: Any, new: Any, rows: pa.Table) -> pa.Table:
    cell = rows["cell"].combine_chunks()
    has_line = cell.is_valid().to_numpy(zero_copy_only=False)
    key = line_key(rows["source"].to_numpy(), cell.fill_null(0).to_numpy())
    at = np.searchsorted(old, key[has_line])
    shift = np.zeros(len(rows), np.int32)
    shift[has_line] = new[at] - old[at]
    return _with(rows, "cell", pc.add(cell, shift)) if shift.any() else rows


def _in_todays_partitions(axes: Axes, rows: pa.Table) -> pa.Table:
    frame = axes.frame
    keys = pa.array(list(partitions(frame, axes.sexes)))
    last_age = rows["age"].to_numpy() + frame.periods - rows["period"].to_numpy()
    sex = axes.sex_slot(axes.codes("sex", rows["sex"])).astype(np.int32)
    position = sex * (frame.open_group + 1) + np.maximum(frame.open_group - last_age, 0)
    part = pa.DictionaryArray.from_arrays(position.astype(np.int32), keys)
    is_same = pc.all(pc.equal(part.dictionary_decode(), rows["part"].cast(pa.string()))).as_py()
    return rows if is_same else _with(rows, "part", part)


def _with(rows: pa.Table, name: str, values: pa.Array) -> pa.Table:
    return rows.set_column(rows.schema.get_field_index(name), rows.schema.field(name), values)
