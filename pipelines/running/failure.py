"""What a failed run leaves behind, and a full disk put in the user's terms."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popaccounts.assets.core.store import Store
from popaccounts.assets.publish.publishing import FAILURE_REPORT, checks_table
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.model import Study

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# DuckDB, Arrow and SQLite pass on only the words.
_NO_ROOM_WORDS = (
    "No space left",
    "No usable temporary directory",
    "disk is full",
    "quota exceeded",
    "File too large",
    "disk I/O error",
)


@contextmanager
def recording_failure(study: Study, out: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, CheckError) as error:
        from popaccounts.assets.report.failure import write_failure_report

        with suppress(OSError):
            checks = checks_table(Store(out / "work").checked())
            write_failure_report(study.title, str(error), checks, out / FAILURE_REPORT)
        raise
    except Exception as error:
        if _is_out_of_room(error):
            remedy = "Free some space and run again. The last good outputs are unchanged."
            raise InputError("there is no room left to write", remedy, str(out)) from error
        raise


def _is_out_of_room(error: BaseException | None) -> bool:
    chain: list[BaseException] = []
    while error is not None and error not in chain:  # Dagster's errors can be each other's cause
        chain.append(error)
        error = error.__cause__ or error.__context__
    words = " ".join(map(str, chain))
    codes = [getattr(link, "errno", None) for link in chain]
    return any(code in _NO_ROOM for code in codes) or any(w in words for w in _NO_ROOM_WORDS)
