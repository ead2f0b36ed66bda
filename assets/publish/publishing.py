"""Publishing: a new folder of tables, then one replaced file that points readers to it."""

import json
import os
import shutil
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.checks.checking import worst_verdicts
from popaccounts.assets.layout import Layout
from popaccounts.assets.publish.edition import MANIFEST
from popaccounts.assets.publish.groups import resolve_groups
from popaccounts.assets.stage import Stage, Workspace
from popaccounts.assets.store import WHOLE, Stamp, digest_of, file_digest, write_json
from popaccounts.data_contracts.tables import CHECKS, FORMAT_VERSION, NOTES

Stamps = dict[str, list[Stamp]]


def published_stages(stages: Sequence[Stage]) -> list[Stage]:
    return [stage for stage in stages if stage.published]


def is_published(workspace: Workspace, stages: Sequence[Stage]) -> bool:
    """Whether readers have the tables of today's inputs. Raises if a stage is not current."""
    edition = _describe(workspace, stages, _stamps(workspace, stages))["edition"]
    try:
        manifest = json.loads((workspace.out / MANIFEST).read_bytes())
        return manifest["edition"] == edition and all(
            file_digest(workspace.out / table["file"]) == table["sha256"]
            for table in manifest["tables"].values()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def publish(workspace: Workspace, stages: Sequence[Stage]) -> dict[str, Any]:
    """Publish if every stage is current and has passed its suite. Returns the manifest."""
    if is_published(workspace, stages):
        return dict(json.loads((workspace.out / MANIFEST).read_bytes()))
    stamps = _stamps(workspace, stages)
    manifest = _describe(workspace, stages, stamps)
    target = _free_folder(workspace.out / "tables", manifest["edition"])
    with workspace.store.aside() as folder:
        for stage in published_stages(stages):
            for table in stage.suite.tables:
                shutil.copyfile(
                    workspace.file(stage.name, table.name), folder / f"{table.name}.parquet"
                )
        pq.write_table(_notes(stamps), folder / "notes.parquet")
        pq.write_table(_checks(stamps), folder / "checks.parquet")
        manifest["tables"] = {
            file.stem: {
                "file": f"tables/{target.name}/{file.name}",
                "rows": pq.read_metadata(file).num_rows,
                "sha256": file_digest(file),
            }
            for file in sorted(folder.iterdir())
        }
        folder.rename(target)
    write_json(workspace.out / MANIFEST, manifest)
    _tidy(workspace, stages, target)
    return manifest


def _stamps(workspace: Workspace, stages: Sequence[Stage]) -> Stamps:
    return {s.name: [workspace.require(s, part) for part in workspace.parts(s)] for s in stages}


def _describe(workspace: Workspace, stages: Sequence[Stage], stamps: Stamps) -> dict[str, Any]:
    study, regions = workspace.study, Layout.of(workspace).regions
    files = [workspace.require(s, WHOLE).facts["files"] for s in stages if s.group == "sources"]
    description = {
        "format_version": FORMAT_VERSION,
        "version": metadata.version("popaccounts"),
        "title": study.title,
        "kind": study.kind,
        "frame": study.frame.model_dump(),
        "regions": regions,
        "groups": resolve_groups(study, regions),
        "inputs": {name: digest for source in files for name, digest in source.items()},
    }
    digests = [stamp.digest for parts in stamps.values() for stamp in parts]
    return description | {"edition": digest_of([description, digests])[:16]}


def _free_folder(tables: Path, edition: str) -> Path:
    tables.mkdir(exist_ok=True)
    while (tables / edition).exists():
        edition += "+"
    return tables / edition


def _notes(stamps: Stamps) -> pa.Table:
    notes = [note for parts in stamps.values() for stamp in parts for note in stamp.notes]
    return pa.Table.from_pylist(notes, NOTES.schema)


def _checks(stamps: Stamps) -> pa.Table:
    rows = [
        {"asset": name, **vars(v)} for name, parts in stamps.items() for v in worst_verdicts(parts)
    ]
    return pa.Table.from_pylist(rows, CHECKS.schema)


def _tidy(workspace: Workspace, stages: Sequence[Stage], current: Path) -> None:
    """The edition before stays, for a reader who is in the middle of it."""
    editions = [
        folder for folder in current.parent.iterdir() if (folder / "checks.parquet").is_file()
    ]
    earlier = sorted((f for f in editions if f != current), key=os.path.getmtime)
    for folder in earlier[:-1]:
        shutil.rmtree(folder, ignore_errors=True)
    workspace.store.keep_only({stage.name: workspace.parts(stage) for stage in stages})
