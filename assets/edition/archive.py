"""Every accepted version of every input file, kept under its hash."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath

from popaccounts.assets.storage.hashes import file_digest
from popaccounts.data_contracts.errors import InputError

Files = Mapping[str, str]  # a path from the study's folder, to its content's hash


def digests(folder: Path, files: Iterable[Path]) -> dict[str, str]:
    return {name_from(folder, file): file_digest(file) for file in files}


def name_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on Windows, no path leads to another drive
        return file.as_posix()


def restored_name(name: str) -> str:
    """Where `restored` puts a file. One from another drive or a share goes in a folder for it."""
    if not PureWindowsPath(name).is_absolute():
        return name
    return f"drives/{name.lstrip('/').replace(':', '', 1)}"


def archived(archive: Path, name: str, digest: str) -> Path:
    return archive / digest / PurePosixPath(name).name


def keep(archive: Path, folder: Path, files: Files) -> None:
    """Copy in the versions that the archive lacks."""
    for name, digest in files.items():
        target = archived(archive, name, digest)
        if target.is_file() and file_digest(target) == digest:
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        aside = target.with_name(".incoming")
        if (folder / name).is_file():
            shutil.copyfile(folder / name, aside)
        if not aside.exists() or file_digest(aside) != digest:
            shutil.rmtree(target.parent if not any(target.parent.glob("[!.]*")) else aside, True)
            raise InputError("changed after it was read", "Run the study again.", name)
        aside.replace(target)


@contextmanager
def restored(archive: Path, files: Files) -> Iterator[Path]:
    """A temporary study folder with these versions in their old places."""
    depth = max((PurePosixPath(name).parts.count("..") for name in files), default=0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve().joinpath("study", *["up"] * depth)
        folder.mkdir(parents=True)
        for name, digest in files.items():
            kept = archived(archive, name, digest)
            place = (folder / restored_name(name)).resolve()
            if not place.is_relative_to(Path(scratch).resolve()):
                raise InputError(f'"{name}" is not a path from the study\'s folder')
            if not kept.is_file() or file_digest(kept) != digest:
                remedy = "Restore it from a backup, or take in all revisions with a full run."
                raise InputError(f"the accepted version of {name} is lost", remedy, str(kept))
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(kept, place)
        yield folder


ARCHIVE = "inputs"
