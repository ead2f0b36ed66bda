"""How the kernels are compiled, and kept on disk between runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_KERNELS = ("compiling", "constants", "density", "likelihoods", "regression", "special")
_SOURCE = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _KERNELS)


def _compiler(**options: Any) -> Callable[[Any], Any]:
    def compile_(function: Any) -> Any:
        # Numba's cache watches only a function's own file, and kernels call each other across
        # files. It files them by name, so the name carries a hash of those that others call.
        function.__qualname__ += f"_{hashlib.sha256(_SOURCE).hexdigest()[:8]}"
        return njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)

    return compile_


# Called from Python. Those that allocate nothing go without reference counts, which are slow.
kernel = _compiler(cache=True, nogil=True)
lean_kernel = _compiler(cache=True, nogil=True, _nrt=False)
# Called only from other kernels. `summing` may reorder sums, to use vector instructions.
inlined = _compiler(_nrt=False, no_cpython_wrapper=True, forceinline=True)
inner = _compiler(_nrt=False, no_cpython_wrapper=True)
summing = _compiler(_nrt=False, no_cpython_wrapper=True, fastmath={"reassoc", "contract"})
