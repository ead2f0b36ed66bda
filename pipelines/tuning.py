"""Settings for a process that is the product's own, and so not for a user's program."""

import atexit
import ctypes
import gc
import os
import sys

# In megabytes, by glibc's numbers for M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD.
_MALLOC = {-1: 256, -2: 64, -3: 32}
_ARENAS = -8


def tune_process() -> None:
    gc.set_threshold(50_000)  # the default spends a fifth of a small run on collection
    atexit.register(gc.freeze)  # or Python goes through every library's objects on its way out
    # Partitions have threads of their own, and BLAS would only fight them for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """Or glibc gives each large array back to the system, and must have its pages mapped again."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        for option, megabytes in _MALLOC.items():
            library.mallopt(option, megabytes << 20)
        library.mallopt(_ARENAS, 1)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
