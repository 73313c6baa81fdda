"""Compiling kernels with numba, and keeping them between runs wherever that can be done."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from upright.base.system import private_temp_folder


class _LeanCache(FunctionCache):
    """numba's cache, but a kernel that is found does not wait for the compiler to be imported.

    That would take half a second, and bring in scipy. Compiling imports it by itself.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(AttributeError, OSError):  # Another numba may name its parts otherwise.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


def cached_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return `numba.njit` with these options, cached and free of the GIL.

    numba caches beside the source, or else in the home. If both are read-only, a temporary folder serves,
    and failing that each run compiles afresh.
    """

    def compile_later(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)  # No C code calls it.
        try:
            compiled._cache = _LeanCache(function)
        except RuntimeError:
            with suppress(RuntimeError, OSError):
                numba.config.CACHE_DIR = str(private_temp_folder() / "numba")
                compiled._cache = _LeanCache(function)
        return compiled

    return compile_later


def for_kernel(array: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """Return the array, or a copy if it is read-only or strided. numba would compile once more for those."""
    return np.require(array, dtype, ["C", "W"])
