"""What a failed run leaves behind, and a full disk put in the user's terms."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study import Study

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# DuckDB, Arrow and SQLite pass on only the words.
_NO_ROOM_WORDS = (
    "No space left",
    "disk is full",
    "quota exceeded",
    "File too large",
    "disk I/O error",
)


@contextmanager
def recording_failure(study: Study, out: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _is_out_of_room(error):
            remedy = "Free some space and run again. The last good outputs are unchanged."
            raise InputError("there is no room left to write", remedy, str(out)) from error
        raise


def _is_out_of_room(error: BaseException | None) -> bool:
    while error is not None:
        if getattr(error, "errno", None) in _NO_ROOM or any(
            w in str(error) for w in _NO_ROOM_WORDS
        ):
            return True
        error = error.__cause__ or error.__context__
    return False
