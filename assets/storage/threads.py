"""Work that leaves Python's lock free, spread over this machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 8


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], ahead: int = 1
) -> Iterator[Result]:
    """As `map`. Only `ahead` items wait for a thread, which bounds the memory of large ones."""
    size = min(cores(), _MOST_THREADS)
    threads = ThreadPoolExecutor(size)
    pending = deque[Future[Result]]()
    try:
        for item in items:
            pending.append(threads.submit(function, item))
            if len(pending) >= size + ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        threads.shutdown(cancel_futures=True)
