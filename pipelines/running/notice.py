"""Telling an office that a run failed or needs review, through a command of its own."""

import datetime
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

from popaccounts.assets.core.stage import progress

# A variable, not a study key: running someone else's study must not run their commands.
HOOK = "POPACCOUNTS_ON_FAILURE"
NOTICED = "popaccounts/noticed"  # the tag of a failed run whose notice has been given
_SECONDS_ALLOWED = 30


def give_notice(study: Path, out: Path, message: str, status: str = "failed") -> None:
    if not os.environ.get(HOOK, "").strip():
        return
    time = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    about = {"study": str(study), "out": str(out), "time": time, "status": status}
    notice = json.dumps(about | {"message": message})
    try:
        # Windows splits a command itself, and its backslashes escape nothing.
        command = os.environ[HOOK] if sys.platform == "win32" else shlex.split(os.environ[HOOK])
        subprocess.run(
            command,
            input=notice,
            text=True,
            stdout=subprocess.DEVNULL,
            timeout=_SECONDS_ALLOWED,
            check=True,
        )
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        progress.warning("the notice through $%s failed: %s", HOOK, error)
