"""Hashes of values and of files."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def file_digest(file: Path) -> str:
    status = file.stat()
    return _file_digest(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _file_digest(file: Path, *_version: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprints(folder: Path) -> dict[str, tuple[str, int, int]]:
    files = {file.relative_to(folder).as_posix(): file for file in sorted(folder.rglob("*"))}
    return {
        name: (file_digest(file), file.stat().st_size, file.stat().st_mtime_ns)
        for name, file in files.items()
        if file.is_file()
    }
