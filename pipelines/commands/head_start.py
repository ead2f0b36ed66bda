"""Starting the validator before the pipeline is imported, when a run is likely to need it."""

import json
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from popaccounts.data_contracts.validator import validating_alongside


def head_start(study: str, out: str | None) -> AbstractContextManager[None]:
    """Only a guess from the files' times. A wrong one costs a second or two, and nothing else."""
    manifest = Path(out or Path(study) / "out") / "manifest.json"
    try:
        inputs = json.loads(manifest.read_bytes())["inputs"]
        newest = max((Path(study) / name).stat().st_mtime for name in inputs)
        if newest <= manifest.stat().st_mtime:
            return nullcontext()
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return validating_alongside()
