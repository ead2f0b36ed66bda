"""Telling a dead run from a slow one. A killed process cannot tell Dagster that it has gone.

Each run holds a lock, which the system frees however the process ends, and leaves a mark that only
an orderly end removes. A mark with a free lock is a dead run's.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_FOLDER = ".running"


@contextmanager
def alive(out: Path, run_id: str) -> Iterator[None]:
    mark = out / _FOLDER / f"{run_id}.run"
    mark.parent.mkdir(exist_ok=True)
    try:
        with FileLock(mark.with_suffix(".lock")):
            mark.touch()
            try:
                yield
            finally:
                mark.unlink(missing_ok=True)
    finally:
        with suppress(OSError):
            mark.with_suffix(".lock").unlink()


def marked_runs(out: Path) -> list[str]:
    return [mark.stem for mark in (out / _FOLDER).glob("*.run")]


def take_dead_runs(out: Path) -> list[str]:
    """Their marks are removed, so each is found once."""
    dead = []
    for run_id in marked_runs(out):
        mark = out / _FOLDER / f"{run_id}.run"
        with suppress(Timeout):
            with FileLock(mark.with_suffix(".lock"), timeout=0), suppress(FileNotFoundError):
                mark.unlink()
                dead.append(run_id)
            with suppress(OSError):
                mark.with_suffix(".lock").unlink()
    return dead
