"""Publishing: a new folder of tables, then one replaced file that points readers to it."""

import datetime
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.checking import worst_verdicts
from popaccounts.assets.core.stage import Stage, Workspace, progress
from popaccounts.assets.edition.archive import keep
from popaccounts.assets.edition.columns import has_attributes, write_with_attributes
from popaccounts.assets.edition.edition import BY_PLACE, EDITIONS, MANIFEST, REPORT, Edition
from popaccounts.assets.edition.manifest import Manifest, StoredFile, versions_of
from popaccounts.assets.publish.commit import software_commit
from popaccounts.assets.publish.describing import Stamps, describe
from popaccounts.assets.sources.waiting import waiting_in_sources
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.assets.storage.replacing import link, rename, write_json
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.tables.records import CHECKS, NOTES
from popaccounts.data_contracts.tables.working import COHORT_INPUTS

FAILURE_REPORT = "failed.html"
_BYTES_WORTH_AN_EARLY_SYNC = 20_000_000


def published_stages(stages: Sequence[Stage]) -> list[Stage]:
    return [stage for stage in stages if stage.published]


def is_published(workspace: Workspace, stages: Sequence[Stage]) -> bool:
    """Whether readers have the tables of today's inputs. Raises if a stage is not current."""
    wanted = describe(workspace, stages, _stamps(workspace, stages))["edition"]
    try:
        edition = Edition(workspace.out)
        edition.check_files()
    except (InputError, CheckError, KeyError):
        return False
    return bool(edition.manifest["edition"] == wanted)


def publish(workspace: Workspace, stages: Sequence[Stage], for_readers: bool = True) -> Manifest:
    """Publish if every stage is current and has passed its suite. Returns the manifest.

    A rebuild is only compared, so it is not `for_readers`, and needs no report.
    """
    stamps = _stamps(workspace, stages)
    manifest = describe(workspace, stages, stamps)

    def archive() -> None:
        for files in versions_of(manifest):
            keep(workspace.archive, workspace.study.folder, files)

    if is_published(workspace, stages):
        archive()
    else:
        target = _free_folder(workspace.out / EDITIONS, manifest["edition"])
        if for_readers:
            _add_circumstances(workspace, manifest)
        with workspace.store.aside() as folder:
            _gather(workspace, stages, stamps, folder, manifest)
            with ThreadPoolExecutor(2) as threads:
                meanwhile = (
                    threads.submit(archive),
                    threads.submit(_sync, list(folder.rglob("*.*"))),
                )
                if for_readers:
                    _report(folder, manifest, workspace.archive.parent)
                for work in meanwhile:
                    work.result()
            write_json(folder / MANIFEST, manifest)
            _sync(list(folder.glob(REPORT)))
            rename(folder, target)
        with _changing_the_report(workspace, target):
            write_json(workspace.out / MANIFEST, _pointing_to(target, manifest, workspace.out))
    edition = Edition(workspace.out)
    if not _has_its_report(edition):  # a run was killed between the two
        with _changing_the_report(workspace, edition.folder):
            progress.info("restoring the report")
    _tidy(workspace, stages, edition)
    return edition.manifest


def _stamps(workspace: Workspace, stages: Sequence[Stage]) -> Stamps:
    return {s.name: [workspace.require(s, part) for part in workspace.parts(s)] for s in stages}


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def _add_circumstances(workspace: Workspace, manifest: Manifest) -> None:
    """These have no part in the edition's name, as they have none in its figures."""
    rows = [workspace.file(source["asset"], "rows") for source in manifest["sources"]]
    manifest["waiting"] = waiting_in_sources(workspace.study, manifest["sources"], rows)
    manifest["commit"] = software_commit()
    manifest["made"] = now()


def _gather(
    workspace: Workspace,
    stages: Sequence[Stage],
    stamps: Stamps,
    folder: Path,
    manifest: Manifest,
) -> None:
    """Fill an edition's folder, and list its files in the manifest."""

    def entry(file: Path, digest: str | None = None) -> StoredFile:
        name = file.relative_to(folder).as_posix()
        rows = pq.read_metadata(file).num_rows
        return {"file": name, "rows": rows, "sha256": digest or file_digest(file)}

    def take(asset: str, table: str, target: Path) -> StoredFile:
        link(workspace.file(asset, table), target)
        return entry(target, stamps[asset][0].files[f"{table}.parquet"][0])

    tables = {}
    by_place = {}
    for stage in published_stages(stages):
        for name in (table.name for table in stage.suite.tables):
            target = folder / f"{name}.parquet"
            if has_attributes(name, workspace.axes):
                write_with_attributes(workspace.file(stage.name, name), target, workspace.axes)
                tables[name] = entry(target)
                by_place[f"{BY_PLACE}{name}"] = stage.name, name
            else:
                tables[name] = take(stage.name, name, target)
    for name, table in (("notes", _notes(stamps)), ("checks", checks_table(stamps))):
        pq.write_table(table, folder / f"{name}.parquet")
        tables[name] = entry(folder / f"{name}.parquet")
    kept = {source["asset"]: (source["asset"], "rows") for source in manifest["sources"]}
    kept |= by_place
    if COHORT_INPUTS in stamps:
        kept |= {table: (COHORT_INPUTS, table) for table in ("lineage", "fitted_from")}
    (folder / "lineage").mkdir()
    manifest["tables"] = dict(sorted(tables.items()))
    manifest["lineage"] = {
        n: take(*table, folder / f"lineage/{n}.parquet") for n, table in kept.items()
    }


def _report(folder: Path, manifest: Manifest, out: Path) -> None:
    from popaccounts.assets.report.report import write_report  # a run with nothing to do skips it

    tables = {
        name: folder / manifest["lineage"].get(f"{BY_PLACE}{name}", table)["file"]
        for name, table in manifest["tables"].items()
    }
    write_report(manifest, tables, folder / REPORT, out)


@contextmanager
def _changing_the_report(workspace: Workspace, folder: Path) -> Iterator[None]:
    """The old report goes before the tables change and the new one comes after, so that none is
    ever seen beside other tables than its own. Both steps only rename, and need no room."""
    shown = workspace.out / REPORT
    with workspace.store.aside() as scratch:
        if (folder / REPORT).exists():
            shutil.copyfile(folder / REPORT, scratch / REPORT)
        if shown.exists():
            rename(shown, scratch / "old")
        try:
            yield
        except Exception:
            if (scratch / "old").exists():
                rename(scratch / "old", shown)
            raise
        if (scratch / REPORT).exists():
            rename(scratch / REPORT, shown)


def _has_its_report(edition: Edition) -> bool:
    own, shown = (folder / REPORT for folder in (edition.folder, edition.out))
    return not own.exists() or (shown.exists() and file_digest(shown) == file_digest(own))


def sync_early(workspace: Workspace, stage: Stage) -> None:
    """The disk can take a stage's large tables while later stages are made."""
    names = [table.name for table in stage.suite.tables] if stage.published else ["lineage"]
    with suppress(OSError):
        files = (workspace.file(stage.name, name) for name in names)
        _sync([file for file in files if file.stat().st_size > _BYTES_WORTH_AN_EARLY_SYNC])


def _sync(files: Sequence[Path]) -> None:
    """The files must be on the disk before the manifest that names them."""
    for file in files:
        with file.open("ab") as stream:
            os.fsync(stream.fileno())


def _free_folder(editions: Path, edition: str) -> Path:
    editions.mkdir(exist_ok=True)
    while (editions / edition).exists():
        edition += "+"
    return editions / edition


def _pointing_to(target: Path, manifest: Manifest, out: Path) -> Manifest:
    """The edition's manifest, with paths from the output folder and the edition before it."""
    prefix = f"{EDITIONS}/{target.name}"

    def moved(files: dict[str, StoredFile]) -> dict[str, StoredFile]:
        return {name: {**e, "file": f"{prefix}/{e['file']}"} for name, e in files.items()}

    try:
        previous = json.loads((out / MANIFEST).read_bytes())["folder"]
    except (OSError, ValueError, KeyError, TypeError):
        previous = None
    return {
        **manifest,
        "tables": moved(manifest["tables"]),
        "lineage": moved(manifest["lineage"]),
        "folder": prefix,
        "previous": previous,
    }


def _notes(stamps: Stamps) -> pa.Table:
    notes = [note for parts in stamps.values() for stamp in parts for note in stamp.notes]
    return pa.Table.from_pylist(notes, NOTES.schema)


def checks_table(stamps: Stamps) -> pa.Table:
    rows = [
        {"asset": name, **vars(v)} for name, parts in stamps.items() for v in worst_verdicts(parts)
    ]
    return pa.Table.from_pylist(rows, CHECKS.schema)


def _tidy(workspace: Workspace, stages: Sequence[Stage], edition: Edition) -> None:
    """The edition before stays, for `diff` and for a reader who is in the middle of it."""
    out = workspace.out
    kept = (edition.manifest["folder"], edition.manifest["previous"])
    (out / FAILURE_REPORT).unlink(missing_ok=True)
    for folder in (out / EDITIONS).iterdir():
        if f"{EDITIONS}/{folder.name}" not in kept and (folder / MANIFEST).exists():
            with suppress(PermissionError):  # a reader on Windows has it open: the next run tries
                folder.rename(workspace.store.root / f".{folder.name}")
    workspace.store.keep_only({stage.name: workspace.parts(stage) for stage in stages})
