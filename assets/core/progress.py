"""What a run tells its user while it works."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from popaccounts.assets.core.stage import progress
from popaccounts.assets.storage.threads import Result

_SECONDS_BETWEEN_REPORTS = 5
_SECONDS_OF_SILENCE = 20.0


def reporting(name: str, results: Iterable[Result], size: int) -> Iterator[Result]:
    """Passes results on, and says now and then how many there have been."""
    reported = time.monotonic()
    for done, result in enumerate(results, 1):
        yield result
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS and done < size:
            progress.info("%s: %d of %d", name, done, size)
            reported = time.monotonic()


@contextmanager
def at_work_on(name: str) -> Iterator[None]:
    """For work that cannot count its steps."""
    started = time.monotonic()
    ended = threading.Event()

    def remind() -> None:
        while not ended.wait(_SECONDS_OF_SILENCE):
            progress.info("%s: %.0f s so far", name, time.monotonic() - started)

    reminder = threading.Thread(target=remind, daemon=True)
    reminder.start()
    try:
        yield
    finally:
        ended.set()
        reminder.join()
