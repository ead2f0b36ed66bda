"""Published data that the tests read and the repository does not carry."""

import os
from pathlib import Path

import pytest

_CHECKOUT = Path(__file__).resolve().parents[2]


def shared(relative: str) -> Path:
    """The path of a data file or folder. Without it a test skips, but in CI it fails."""
    root = Path(os.environ.get("POPACCOUNTS_SHARED") or _CHECKOUT.parent / "shared")
    path = root / relative
    if not path.exists():
        reason = f"{path} is absent; set POPACCOUNTS_SHARED to the folder that holds {relative}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path
