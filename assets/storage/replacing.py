"""Replacing a file in one step, so that a reader sees the old one or the new."""

import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

# Windows renames nothing that is open. Virus scanners and readers mostly let go within moments.
_WAITS = (0.05, 0.1, 0.25, 0.5, 1, 2)


def rename(old: Path, new: Path) -> None:
    """Over any file that is there."""
    for seconds in _WAITS:
        with suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(seconds)
    old.replace(new)


def link(file: Path, target: Path) -> None:
    """Working files are replaced, never changed, so a second name is as good as a copy."""
    try:
        target.hardlink_to(file)
    except OSError:
        shutil.copyfile(file, target)


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Gives the path to write to. After a fault the old file is as it was."""
    aside = file.with_name(f".{uuid4().hex}.part")
    try:
        yield aside
        rename(aside, file)
    finally:
        with suppress(OSError):
            aside.unlink()


def write_json(file: Path, value: Any) -> None:
    with replacing(file) as aside, aside.open("w", encoding="utf-8") as stream:
        json.dump(value, stream, indent=1)
        stream.flush()
        os.fsync(stream.fileno())
