"""Describing the edition that a workspace's stages would make."""

import platform
from collections.abc import Sequence
from importlib import metadata

from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import Stamp
from popaccounts.assets.core.versions import library_versions, software_version
from popaccounts.assets.edition.manifest import Manifest
from popaccounts.assets.freeze.release import counted_dates, frozen_release
from popaccounts.assets.storage.hashes import digest_of, file_digest
from popaccounts.data_contracts.axes.groups import resolve_groups
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE, load_study
from popaccounts.data_contracts.tables import FORMAT_VERSION

Stamps = dict[str, list[Stamp]]


def describe(workspace: Workspace, stages: Sequence[Stage], stamps: Stamps) -> Manifest:
    """Its files are not listed yet."""
    study = workspace.study
    facts = {name: parts[0].facts for name, parts in stamps.items()}
    if load_study(study.folder) != study.as_written:
        raise InputError("changed after it was read", "Run the study again.", STUDY_FILE)
    read = [stage.name for stage in stages if stage.group == "sources"]
    regions = workspace.axes.geography
    counted = counted_dates(workspace) if study.has_accounts else []
    settings = {STUDY_FILE: file_digest(study.folder / STUDY_FILE)}
    for name in sorted(facts.keys() - read):
        settings |= facts[name].get("files", {})
    description: Manifest = {
        "format_version": FORMAT_VERSION,
        "version": metadata.version("popaccounts"),
        "title": study.title,
        "kind": study.kind,
        "frame": study.frame.model_dump(),
        "sexes": list(workspace.sexes),
        "regions": regions,
        "groups": resolve_groups(study, regions),
        "counted": list(map(study.frame.year, counted)),
        "inputs": settings | {n: d for asset in read for n, d in facts[asset]["files"].items()},
        "settings": settings,
        "sources": [
            {"name": source.name, "asset": asset, "layers": facts[asset]["layers"]}
            for source, asset in zip(study.sources, read, strict=True)
        ],
        "software": {
            "code": software_version(),
            "python": platform.python_version(),
            **library_versions(),
        },
        "edition": "",
        "tables": {},
        "lineage": {},
    }
    if (release := frozen_release(workspace)) and study.freeze:
        description["freeze"] = {
            "release": study.freeze.release,
            "through": study.freeze.through,
            "edition": release.manifest["edition"],
            "tables": [table for own in facts.values() for table in own.get("frozen", [])],
        }
    if study.awaited:
        description["awaited"] = study.awaited
    if values := workspace.axes.states.values:
        description["attributes"] = {name: list(own) for name, own in values.items()}
    digests = [stamp.digest for parts in stamps.values() for stamp in parts]
    description["edition"] = digest_of([description, digests])[:16]
    return description
