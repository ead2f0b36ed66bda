"""Hashes of values and of files."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from popaccounts.assets.storage.threads import in_threads

_BYTES_WORTH_A_THREAD = 20_000_000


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
    files = {file: file.stat() for file in sorted(folder.rglob("*")) if file.is_file()}
    is_large = sorted(status.st_size for status in files.values())[-2:-1] > [_BYTES_WORTH_A_THREAD]
    digests = in_threads(file_digest, files, len(files)) if is_large else map(file_digest, files)
    return {
        file.relative_to(folder).as_posix(): (digest, status.st_size, status.st_mtime_ns)
        for (file, status), digest in zip(files.items(), digests, strict=True)
    }
