"""Compiled loops for large problems. Import them only where one is met: numba is slow to load.

A kernel releases the GIL and starts no threads. It calls no kernel of another module, because
numba's cache would not notice a change there.
"""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    # Sums may be reordered, and so vectorised. Infinities and NaN keep their meaning.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that the cache can be written to
        return njit(**options)(function)
