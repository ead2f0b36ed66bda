"""Saying so, when a run has taken more memory than the user allowed."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from popaccounts.assets.core.stage import progress
from popaccounts.assets.storage import memory


@contextmanager
def watching_memory() -> Iterator[None]:
    limit = memory.limit()
    before = _peak()
    yield
    if limit and _peak() > max(limit, before):
        progress.warning(
            "this run took %.1f GB, over its limit of %.1f GB: one source, or the rows between two "
            "counts, need that much at once",
            _peak() / 1e9,
            limit / 1e9,
        )


def _peak() -> int:
    """In bytes. Windows does not say."""
    if sys.platform == "win32":
        return 0
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
