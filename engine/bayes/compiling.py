"""How the kernels are compiled, and kept on disk between runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit, typeof

_KERNELS = ("compiling", "constants", "density", "likelihoods", "regression", "special")
_SOURCE = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _KERNELS)
_QUICKER = {"fastmath": {"contract", "arcp", "nsz"}}  # infinities and NaN keep their meaning


def _compiler(**options: Any) -> Callable[[Any], Any]:
    def compile_(function: Any) -> Any:
        # Numba's cache watches only a function's own file, and kernels call each other across
        # files. It files them by name, so the name carries a hash of those that others call.
        function.__qualname__ += f"_{hashlib.sha256(_SOURCE).hexdigest()[:8]}"
        return njit(error_model="numpy", no_cfunc_wrapper=True, **(_QUICKER | options))(function)

    return compile_


# Called from Python. Those that allocate nothing go without reference counts, which are slow.
kernel = _compiler(cache=True, nogil=True)
lean_kernel = _compiler(cache=True, nogil=True, _nrt=False)
# Called only from other kernels. `summing` may reorder sums, to use vector instructions.
inlined = _compiler(_nrt=False, no_cpython_wrapper=True, forceinline=True)
inner = _compiler(_nrt=False, no_cpython_wrapper=True)
summing = _compiler(_nrt=False, no_cpython_wrapper=True, fastmath={"reassoc", "contract"})


class Calls:
    """Calls of kernels whose arguments keep their types, as those of one chain do. Numba would
    find the types anew each time, which takes longer than a small account's update."""

    def __init__(self) -> None:
        self._compiled: dict[Any, Callable[..., Any]] = {}

    def __call__(self, function: Any, *arguments: Any) -> Any:
        if function not in self._compiled:
            self._compiled[function] = function.compile(tuple(map(typeof, arguments)))
        return self._compiled[function](*arguments)
