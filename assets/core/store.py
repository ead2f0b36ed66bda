"""Working data on disk: a folder for each part of each asset, written aside and renamed."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from popaccounts.assets.storage.hashes import file_digest
from popaccounts.assets.storage.replacing import rename
from popaccounts.data_contracts.tables import FORMAT_VERSION

WHOLE = "all"  # the one part of an asset that has no partitions
_STAMP = "stamp.json"


@dataclass
class Stamp:
    """`recipe` is the hash of all that went into a part, and `digest` of what came out.

    `slices` holds a digest for each partition downstream, where they differ. `verdicts` is
    None until the part has been checked.
    """

    recipe: str
    digest: str
    facts: dict[str, Any]
    figures: dict[str, float]
    notes: list[dict[str, Any]]
    files: dict[str, tuple[str, int, int]]  # each one's hash, size and time of change
    slices: dict[str, str] = field(default_factory=dict)
    verdicts: list[dict[str, Any]] | None = None
    format_version: int = FORMAT_VERSION
    concerns: list[dict[str, Any]] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.verdicts is not None and all(verdict["passed"] for verdict in self.verdicts)


@lru_cache(maxsize=4096)
def _folder(root: Path, asset: str, part: str) -> Path:
    return root / asset / part


# Every stage reads the stamps of all those before it.
_parsed = lru_cache(maxsize=2048)(json.loads)


@dataclass(frozen=True)
class Store:
    root: Path

    def folder(self, asset: str, part: str = WHOLE) -> Path:
        return _folder(self.root, asset, part)

    def stamp(self, asset: str, part: str = WHOLE) -> Stamp | None:
        """None for a part that is absent or unreadable. Working data can always be rebuilt."""
        try:
            return Stamp(**_parsed((self.folder(asset, part) / _STAMP).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def restamp(self, asset: str, part: str, stamp: Stamp) -> None:
        # A stamp that is cut short does not parse, and the part is then rebuilt.
        (self.folder(asset, part) / _STAMP).write_text(json.dumps(vars(stamp)), encoding="utf-8")

    def is_intact(self, asset: str, part: str, stamp: Stamp) -> bool:
        folder = self.folder(asset, part)
        try:
            for name, (digest, size, changed) in stamp.files.items():
                status = (folder / name).stat()
                untouched = (status.st_size, status.st_mtime_ns) == (size, changed)
                if not untouched and file_digest(folder / name) != digest:
                    return False
        except OSError:
            return False
        return True

    def checked(self) -> dict[str, list[Stamp]]:
        """By asset, the stamps of the parts that have been checked, current or not."""
        found: dict[str, list[Stamp]] = {}
        for file in sorted(self.root.glob(f"[!.]*/*/{_STAMP}")):
            stamp = self.stamp(*file.parts[-3:-1])
            if stamp and stamp.verdicts is not None:
                found.setdefault(file.parts[-3], []).append(stamp)
        return found

    @contextmanager
    def aside(self) -> Iterator[Path]:
        """A scratch folder on the same disk, removed afterwards with whatever is left in it."""
        (self.root / ".aside").mkdir(parents=True, exist_ok=True)
        # Windows deletes no file that a reader has open. A later run clears it away.
        with tempfile.TemporaryDirectory(
            dir=self.root / ".aside", ignore_cleanup_errors=True
        ) as scratch:
            folder = Path(scratch) / "new"
            folder.mkdir()
            yield folder

    def install(self, folder: Path, asset: str, part: str, stamp: Stamp) -> None:
        """Put a folder from `aside` in the place of a part."""
        (folder / _STAMP).write_text(json.dumps(vars(stamp)), encoding="utf-8")
        target = self.folder(asset, part)
        target.parent.mkdir(exist_ok=True)
        if target.exists():
            rename(target, folder.with_name("old"))
        rename(folder, target)

    def keep_only(self, parts: dict[str, list[str]]) -> None:
        """Remove what earlier settings or interrupted runs left behind."""
        for file in filter(Path.is_file, self.root.glob(".*")):
            with suppress(OSError):
                file.unlink()
        for asset in filter(Path.is_dir, self.root.iterdir()):
            for part in asset.iterdir() if asset.name in parts else [asset]:
                if part == asset or part.name not in parts[asset.name]:
                    shutil.rmtree(part, ignore_errors=True)
