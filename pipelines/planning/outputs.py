"""A study's output folder: where it is, and the lock that lets one run at a time write to it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import study_folder

_MARK = ".popaccounts"
_OWN_NAMES = ("work", "tables", "inputs", "dagster", "manifest.json", "report.html")


def output_folder(study: str | Path, out: str | Path | None) -> Path:
    return (study_folder(study) / "out" if out is None else Path(out)).resolve()


def results_folder(study: str | Path, out: str | Path | None = None) -> Path:
    """As `output_folder`, but the path may itself be an output folder or a release."""
    holds_results = (
        out is None
        and (Path(study) / "manifest.json").is_file()
        and not (Path(study) / "out").is_dir()
    )
    return Path(study).resolve() if holds_results else output_folder(study, out)


def claim(out: Path) -> None:
    """Make the folder. Runs clean up inside it, so it must not hold others' files of our names."""
    if any(
        (folder / "SHA256SUMS").exists() and (folder / "checks.parquet").exists()
        for folder in (out, out.parent)
    ):
        raise InputError(
            "is in a release, which never changes", "Use verify to rebuild it.", str(out)
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        taken = [name for name in _OWN_NAMES if (out / name).exists()]
        if taken and not (out / _MARK).exists() and not _has_results(out):
            problem = f'already holds "{taken[0]}", which popaccounts did not make'
            raise InputError(problem, "Choose another folder with --out.", str(out))
        (out / _MARK).touch()
        (out / "work").mkdir(exist_ok=True)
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
