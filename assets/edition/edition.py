"""Reading the tables that a run published. It needs neither the study nor Dagster."""

import json
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.edition.columns import (
    ADDED,
    has_attributes,
    with_attributes,
    write_with_added,
)
from popaccounts.assets.edition.manifest import Manifest, StoredFile
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import CheckError, InputError, did_you_mean
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.data_contracts.tables import FORMAT_VERSION

MANIFEST = "manifest.json"
RELEASES = "releases"
EDITIONS = "tables"
REPORT = "report.html"
BY_PLACE = "by_place_"  # before a table's name: its copy in the lineage, with one column of places


class Edition:
    def __init__(self, out: Path) -> None:
        self.out = out
        try:
            self.manifest: Manifest = json.loads((out / MANIFEST).read_bytes())
            version = int(self.manifest["format_version"])
        except OSError:
            remedy = "Run the study first, or name its output folder with --out."
            raise InputError("there are no results here", remedy, str(out)) from None
        except (ValueError, KeyError, TypeError):
            raise InputError("is damaged", "Run the study again.", str(out / MANIFEST)) from None
        if version > FORMAT_VERSION:
            problem = f"is in format {version}, and this version reads up to {FORMAT_VERSION}"
            raise InputError(problem, "Upgrade popaccounts.", str(out / MANIFEST))

    @cached_property
    def axes(self) -> Axes:
        return Axes.of_manifest(self.manifest)

    @property
    def folder(self) -> Path:
        """The edition's own folder. An output folder only points to it."""
        return self.out / str(self.manifest.get("folder", ""))

    @cached_property
    def frozen(self) -> "Edition | None":
        """The release that its frozen years are from. A release holds a copy of it."""
        if "freeze" not in self.manifest:
            return None
        freeze = self.manifest["freeze"]
        folder = self.out / RELEASES / freeze["release"]
        release = Edition(folder) if (folder / MANIFEST).is_file() else None
        if release is None or release.manifest["edition"] != freeze["edition"]:
            problem = "is not the release that the frozen years were taken from"
            raise InputError(problem, "Restore it from a backup.", str(folder))
        return release

    @property
    def tables(self) -> list[str]:
        return list(self.manifest["tables"])

    def file(self, name: str) -> Path:
        """A table with the columns that the product works with. See `as_published`."""
        stored = self.stored(name)
        if has_attributes(name, self.axes):
            return self.lineage(f"{BY_PLACE}{name}")
        if not self._lacks_added(name):
            return stored
        file = Path(self._scratch.name) / stored.name
        if not file.exists():
            write_with_added(stored, file, ADDED[name])
        return file

    def as_published(self, name: str, rows: pa.Table) -> pa.Table:
        """Rows that were made from `file`, with the columns of the stored table."""
        if self._lacks_added(name):
            rows = rows.drop_columns(ADDED[name])
        return with_attributes(rows, self.axes) if has_attributes(name, self.axes) else rows

    def _lacks_added(self, name: str) -> bool:
        return name in ADDED and ADDED[name] not in pq.read_schema(self.stored(name)).names

    @cached_property
    def _scratch(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="popaccounts-")

    def stored(self, name: str) -> Path:
        """A table's file, once it is found to be the one that was checked."""
        if name not in self.tables:
            remedy = f"{did_you_mean(name, self.tables)}The tables are {', '.join(self.tables)}."
            raise InputError(f'there is no table "{name}"', remedy)
        return self._intact(self.manifest["tables"][name])

    def lineage(self, name: str) -> Path:
        """A source's accepted rows, by its asset's name, or the pieces that they became."""
        return self._intact(self.manifest["lineage"][name])

    def check_files(self) -> None:
        for entry in (*self.manifest["tables"].values(), *self.manifest["lineage"].values()):
            self._intact(entry)

    def _intact(self, entry: StoredFile) -> Path:
        file = self.out / entry["file"]
        if not file.is_file() or file_digest(file) != entry["sha256"]:
            raise CheckError(f"{file} is missing or has changed since it was published.")
        return file

    def read(self, name: str) -> pa.Table:
        return pq.ParquetFile(self.file(name)).read()

    def findings(self) -> list[Finding]:
        """An edition of version 0.1.0 was not judged, and has none."""
        rows = self.read("quality").to_pylist() if "quality" in self.tables else []
        return [Finding(**row) for row in rows]


def changed_settings(study: Study, edition: Edition) -> list[str]:
    """The study file, lookup and other files that can be taken in only whole."""
    return [
        name
        for name, digest in edition.manifest["settings"].items()
        if not (study.folder / name).is_file() or file_digest(study.folder / name) != digest
    ]
