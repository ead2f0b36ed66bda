"""A full disk, and a file that another program holds, put in the user's terms."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from popaccounts.data_contracts.errors import CheckError, InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# DuckDB, Arrow, SQLite and copytree pass on only the words.
_NO_ROOM_WORDS = (
    "No space left",
    "not enough space on the disk",
    "No usable temporary directory",
    "disk is full",
    "quota exceeded",
    "File too large",
    "disk I/O error",
)
_UNCHANGED = "The last good outputs are unchanged."


@contextmanager
def explaining_the_disk(out: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, CheckError):
        raise
    except Exception as error:
        causes = _causes(error)
        words = " ".join(map(str, causes))
        codes = [getattr(cause, "errno", None) for cause in causes]
        if any(code in _NO_ROOM for code in codes) or any(w in words for w in _NO_ROOM_WORDS):
            remedy = f"Free some space and run again. {_UNCHANGED}"
            raise InputError("there is no room left to write", remedy, str(out)) from error
        for cause in causes:
            if isinstance(cause, PermissionError) and cause.filename:
                files = [str(name) for name in (cause.filename, cause.filename2) if name]
                file = min(files, key=lambda name: ".aside" in name or name.endswith(".part"))
                remedy = "Close any program that has it open, check its permissions, and run again."
                raise InputError("cannot be used", f"{remedy} {_UNCHANGED}", file) from error
        raise


def _causes(error: BaseException | None) -> list[BaseException]:
    chain: list[BaseException] = []
    while error is not None and error not in chain:  # Dagster's errors can be each other's cause
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain
