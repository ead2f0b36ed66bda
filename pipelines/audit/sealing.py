"""A release: an edition with its raw inputs, sealed under a name, and the list of its hashes."""

import json
import re
import shutil
import stat
from pathlib import Path

from popaccounts.assets.core.store import Store
from popaccounts.assets.core.versions import software_version
from popaccounts.assets.edition.archive import ARCHIVE, archived
from popaccounts.assets.edition.edition import MANIFEST, RELEASES, REPORT, Edition
from popaccounts.assets.edition.manifest import Waiting, versions_of
from popaccounts.assets.publish.publishing import now
from popaccounts.assets.report.report import write_report
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.assets.storage.replacing import rename, write_json
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.data_contracts.study.freeze import RELEASE_NAME

HASHES = "SHA256SUMS"
_HASH_LINE = re.compile(r"([0-9a-f]{64})  (.+)")
_LEFT_BY_DESKTOPS = (".DS_Store", "Thumbs.db", "desktop.ini")


def release_folder(out: Path, name: str) -> Path:
    if not RELEASE_NAME.fullmatch(name):
        remedy = "Use letters, digits, dots, dashes and underscores, such as 2026-final."
        raise InputError(f'"{name}" cannot name a release', remedy)
    if (out / RELEASES / name).exists():
        problem = f'the release "{name}" exists, and a release never changes'
        raise InputError(problem, "Choose another name.", str(out / RELEASES))
    return out / RELEASES / name


def seal(edition: Edition, store: Store, target: Path, waiting: list[Waiting]) -> None:
    edition.check_files()
    with store.aside() as folder:
        shutil.copytree(edition.folder, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        for files in versions_of(edition.manifest):
            for name, digest in files.items():
                kept, copy = (
                    archived(root / ARCHIVE, name, digest) for root in (edition.out, folder)
                )
                if not kept.is_file() or file_digest(kept) != digest:
                    raise CheckError(f"{kept} is missing or has changed. Run the study again.")
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(kept, copy)
        study_file = archived(
            folder / ARCHIVE, STUDY_FILE, edition.manifest["settings"][STUDY_FILE]
        )
        shutil.copyfile(study_file, folder / STUDY_FILE)
        if earlier := edition.frozen:
            check_hashes(earlier.out)
            copy = folder / RELEASES / earlier.out.name
            shutil.copytree(earlier.out, copy, copy_function=shutil.copyfile)
        about = {"name": target.name, "made": now(), "waiting": [w["text"] for w in waiting]}
        manifest = json.loads((folder / MANIFEST).read_bytes())
        manifest |= {"release": about, "waiting": waiting}
        write_json(folder / MANIFEST, manifest)
        # Another version's tables keep the report that it wrote for them.
        if (folder / REPORT).exists() and manifest["software"]["code"] == software_version():
            tables = {name: edition.file(name) for name in edition.tables}
            write_report(manifest, tables, folder / REPORT, edition.out)
        Edition(folder).check_files()
        lines = [f"{digest}  {name}\n" for name, digest in _hashes(folder).items()]
        (folder / HASHES).write_bytes("".join(lines).encode())
        for file in folder.rglob("*"):
            if file.is_file():
                file.chmod(stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH)
        target.parent.mkdir(exist_ok=True)
        rename(folder, target)


def check_hashes(folder: Path) -> int:
    """Raises unless the release's files are exactly those listed. Returns their number."""
    try:
        lines = (
            (folder / HASHES).read_bytes().decode(errors="replace").removesuffix("\n").split("\n")
        )
    except OSError:
        remedy = f"Name a release's folder, such as STUDY/out/{RELEASES}/NAME."
        raise InputError(f"has no {HASHES}, so it is not a release", remedy, str(folder)) from None
    matches = [_HASH_LINE.fullmatch(line) for line in lines]
    listed = {match[2]: match[1] for match in matches if match}
    found = _hashes(folder)
    faults = [f"line {n} of {HASHES} is damaged" for n, match in enumerate(matches, 1) if not match]
    for name in sorted(listed | found):
        if name not in found:
            faults.append(f"{name} is missing")
        elif name not in listed:
            faults.append(f"{name} is not listed in {HASHES}")
        elif found[name] != listed[name]:
            faults.append(f"{name} does not match its hash in {HASHES}")
    if faults:
        raise CheckError(f"{folder} is not as it was released: {'; '.join(faults)}.")
    return len(found)


def _hashes(folder: Path) -> dict[str, str]:
    files = (
        file for file in sorted(folder.rglob("*")) if file.is_file() and file != folder / HASHES
    )
    return {
        file.relative_to(folder).as_posix(): file_digest(file)
        for file in files
        if file.name not in _LEFT_BY_DESKTOPS
    }
