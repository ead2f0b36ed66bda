"""Work that leaves Python's lock free, spread over this machine's cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 8
_share = threading.local()


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """Those that this thread may keep busy."""
    return getattr(_share, "cores", 0) or all_cores()


@contextmanager
def keep_to(share: int) -> Iterator[None]:
    """This thread's share of the cores, for a time."""
    before = getattr(_share, "cores", 0)
    _share.cores = share
    try:
        yield
    finally:
        _share.cores = before


def in_threads(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    ahead: int = 1,
    most: int = _MOST_THREADS,
) -> Iterator[Result]:
    """As `map`. Only `ahead` items wait for a thread, which bounds the memory of large ones."""
    size = min(cores(), most, _MOST_THREADS)
    if size == 1:
        yield from map(function, items)
        return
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


def sharing_cores(
    function: Callable[[Item], Result], items: Sequence[Item], most: int = _MOST_THREADS
) -> Iterator[Result]:
    """As `in_threads`, for work that has threads of its own. Each item keeps to its share."""
    size = max(min(cores(), len(items), most, _MOST_THREADS), 1)
    share = cores() // size

    def within_share(item: Item) -> Result:
        with keep_to(share):
            return function(item)

    return in_threads(within_share if size > 1 else function, items, len(items), size)
