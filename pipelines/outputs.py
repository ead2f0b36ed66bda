"""A study's output folder: where it is, and the lock that lets one run at a time write to it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from popaccounts.data_contracts.errors import InputError

_MARK = ".popaccounts"
_OWN_NAMES = ("work", "tables", "dagster", "manifest.json")


def output_folder(study: str | Path, out: str | Path | None) -> Path:
    folder = Path(study).parent if Path(study).is_file() else Path(study)
    return (folder / "out" if out is None else Path(out)).resolve()


def claim(out: Path) -> None:
    """Make the folder. Runs clean up inside it, so it must not hold others' files of our names."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        taken = [name for name in _OWN_NAMES if (out / name).exists()]
        if taken and not (out / _MARK).exists() and not _has_results(out):
            problem = f'already holds "{taken[0]}", which popaccounts did not make'
            raise InputError(problem, "Choose another folder with --out.", str(out))
        (out / _MARK).touch()
    except OSError as error:
        remedy = "Choose a folder that can be written, with --out."
        raise InputError(f"cannot be written ({error.strerror})", remedy, str(out)) from None


@contextmanager
def one_run_at_a_time(out: Path) -> Iterator[None]:
    claim(out)
    lock = FileLock(out / ".run.lock", is_singleton=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        logging.getLogger("popaccounts").warning("waiting for another run in %s to finish", out)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _has_results(out: Path) -> bool:
    """A copy of the folder may have lost the hidden mark."""
    return any(out.glob("tables/*/checks.parquet"))
