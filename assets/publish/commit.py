"""The commit that this software was built from."""

import re
import subprocess
from pathlib import Path

# `git archive` and setup.py write the commit into this file. In a checkout it has none.
_STAMP = Path(__file__).with_name("commit.txt")
_CHECKOUT = Path(__file__).parents[2]
_COMMIT = re.compile(r"[0-9a-f]{40,64}(-dirty)?")


def software_commit() -> str | None:
    """It ends in `-dirty` if files were changed since. None where nothing records it."""
    found = _STAMP.read_text(encoding="ascii").strip()
    if not _COMMIT.fullmatch(found) and (_CHECKOUT / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            done = subprocess.run(command, cwd=_CHECKOUT, capture_output=True, text=True)
        except OSError:
            return None
        found = done.stdout.strip()
    return found if _COMMIT.fullmatch(found) else None
