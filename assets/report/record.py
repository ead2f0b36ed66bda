"""What a reader must know before signing: the files in use, and the release before."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from popaccounts.assets.core.stage import progress
from popaccounts.assets.edition.edition import RELEASES, Edition
from popaccounts.assets.quality.results import last_release
from popaccounts.data_contracts.errors import CheckError, InputError


class FileVersion(NamedTuple):
    file: str
    sha256: str
    use: str


def file_versions(manifest: Mapping[str, Any], out: Path | None) -> Iterator[FileVersion]:
    """A rerun lays parts of one version over another, and frozen years rest on a release's."""
    for name, digest in manifest["settings"].items():
        yield FileVersion(name, digest, "The whole")
    freeze = manifest.get("freeze")
    yield from _source_versions(manifest, f"after {freeze['through']}" if freeze else "")
    until = freeze["through"] if freeze else 0
    while freeze and out:
        out = out / RELEASES / freeze["release"]
        earlier = Edition(out).manifest
        when = f"frozen through {until} in {freeze['release']}"
        yield from _source_versions(earlier, when)
        freeze = earlier.get("freeze")
        until = min(until, freeze["through"]) if freeze else 0


def _source_versions(manifest: Mapping[str, Any], when: str) -> Iterator[FileVersion]:
    for source in manifest["sources"]:
        for layer in source["layers"]:
            scope = ", ".join(map(str, [*layer["scope"]["regions"], *layer["scope"]["years"]]))
            rest = "All other rows" if len(source["layers"]) > 1 else "All rows"
            use = ", ".join(filter(None, [f"Rows of {scope}" if scope else rest, when]))
            yield from (FileVersion(name, digest, use) for name, digest in layer["files"].items())


def release_before(out: Path | None) -> Edition | None:
    """A damaged one must not stop a run. It is passed by, with a warning."""
    folder = last_release(out) if out else None
    if folder is None:
        return None
    try:
        release = Edition(folder)
        for name in {"population", "components"} & set(release.tables):
            release.file(name)
    except (InputError, CheckError) as error:
        progress.warning("the report cannot be compared with the last release: %s", error)
        return None
    return release


def released_tables(manifest: Mapping[str, Any], release: Edition | None) -> dict[str, Path]:
    """For the chart of revisions. Periods of another length cannot be compared."""
    if release is None or release.axes.frame.step != manifest["frame"]["step"]:
        return {}
    names = [name for name in ("population", "components") if name in release.tables]
    return {f"released_{name}": release.file(name) for name in names}
