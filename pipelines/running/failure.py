"""The page that a failed run leaves behind."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popaccounts.assets.core.store import Store
from popaccounts.assets.publish.publishing import FAILURE_REPORT, checks_table
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines.planning.disk import explaining_the_disk


@contextmanager
def recording_failure(study: Path, out: Path) -> Iterator[None]:
    try:
        with explaining_the_disk(out):
            yield
    except Exception as error:
        record_failure(study, out, in_words(error))
        raise


def in_words(error: Exception) -> str:
    is_explained = isinstance(error, InputError | CheckError)
    return str(error) if is_explained else f"{type(error).__name__}: {error}"


def record_failure(study: Path, out: Path, message: str) -> None:
    from popaccounts.assets.report.failure import write_failure_report

    title = ""
    with suppress(InputError):
        title = load_study(study).title
    with suppress(OSError):
        checks = checks_table(Store(out / "work").checked())
        write_failure_report(title, message, checks, out / FAILURE_REPORT)
