"""What an edition's manifest says of where its tables came from."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

from popaccounts.assets.layout import COHORT_INPUTS
from popaccounts.assets.publish.groups import resolve_groups
from popaccounts.assets.revisions.archive import Files
from popaccounts.assets.stage import Stage, Workspace, code_version, library_versions
from popaccounts.assets.store import Stamp, digest_of, file_digest
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study_file import STUDY_FILE, load_study
from popaccounts.data_contracts.tables import FORMAT_VERSION

Stamps = dict[str, list[Stamp]]


def describe(workspace: Workspace, stages: Sequence[Stage], stamps: Stamps) -> dict[str, Any]:
    study, facts = workspace.study, {name: parts[0].facts for name, parts in stamps.items()}
    if load_study(study.folder) != study:
        raise InputError("changed after it was read", "Run the study again.", STUDY_FILE)
    read = [stage.name for stage in stages if stage.group == "sources"]
    regions: list[str] = next((own["regions"] for own in facts.values() if "regions" in own), [])
    settings = {STUDY_FILE: file_digest(study.folder / STUDY_FILE)}
    for name in sorted(facts.keys() - read):
        settings |= facts[name].get("files", {})
    description = {
        "format_version": FORMAT_VERSION,
        "version": metadata.version("popaccounts"),
        "title": study.title,
        "kind": study.kind,
        "frame": study.frame.model_dump(),
        "sexes": list(workspace.sexes),
        "regions": regions,
        "groups": resolve_groups(study, regions),
        "counted": [study.frame.year(d) for d in facts.get(COHORT_INPUTS, {}).get("counted", [])],
        "inputs": settings | {n: d for asset in read for n, d in facts[asset]["files"].items()},
        "settings": settings,
        "sources": [
            {"name": source.name, "asset": asset, "layers": facts[asset]["layers"]}
            for source, asset in zip(study.sources, read, strict=True)
        ],
        "software": {
            "code": code_version(),
            "python": platform.python_version(),
            **library_versions(),
        },
    }
    digests = [stamp.digest for parts in stamps.values() for stamp in parts]
    return description | {"edition": digest_of([description, digests])[:16]}


def versions_of(manifest: Mapping[str, Any]) -> Iterator[Files]:
    """Every set of files that an edition was built from."""
    yield manifest["settings"]
    for source in manifest["sources"]:
        yield from (layer["files"] for layer in source["layers"])
