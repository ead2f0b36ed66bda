"""An edition's manifest: what its tables are, and where they came from."""

from collections.abc import Iterator
from typing import Any, NotRequired, TypedDict

from popaccounts.assets.edition.archive import Files


class StoredFile(TypedDict):
    file: str
    rows: int
    sha256: str


class SourceEntry(TypedDict):
    """Each of its `layers` has the `files` of one version, its `scope` and its number of `rows`."""

    name: str
    asset: str
    layers: list[dict[str, Any]]


class Waiting(TypedDict):
    """A revision that is not taken in. One of `frozen` years waits for the rebasing."""

    text: str
    frozen: bool


class Frozen(TypedDict):
    """The `tables` whose rows up to the date `through` are those of a release's `edition`."""

    release: str
    through: int
    edition: str
    tables: list[str]


class Manifest(TypedDict):
    """`inputs` has the hash of every file, and `settings` of those that are taken in only whole.

    `awaited` says which sources hold back `last_year = "latest"`.
    In an output folder, `folder` and `previous` point to the edition and to the one before it.
    """

    format_version: int
    version: str
    title: str
    kind: str
    frame: dict[str, Any]
    sexes: list[str]
    regions: list[str]
    groups: dict[str, list[str]]
    attributes: NotRequired[dict[str, list[str]]]
    counted: list[int]
    inputs: dict[str, str]
    settings: dict[str, str]
    sources: list[SourceEntry]
    software: dict[str, str]
    edition: str
    tables: dict[str, StoredFile]
    lineage: dict[str, StoredFile]
    commit: NotRequired[str | None]
    made: NotRequired[str]
    freeze: NotRequired[Frozen]
    waiting: NotRequired[list[Waiting]]
    awaited: NotRequired[str]
    folder: NotRequired[str]
    previous: NotRequired[str | None]
    release: NotRequired[dict[str, Any]]


def versions_of(manifest: Manifest) -> Iterator[Files]:
    """Every set of files that an edition was built from."""
    yield manifest["settings"]
    for source in manifest["sources"]:
        yield from (layer["files"] for layer in source["layers"])
