"""Compiling kernels with numba, and keeping them between runs wherever that can be done."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from upright.base.system import private_temp_folder


def cached_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return `numba.njit` with these options, cached and free of the GIL.

    numba caches beside the source, or else in the home. If both are read-only, a temporary folder serves,
    and failing that each run compiles afresh.
    """

    def compile_later(function: Callable[..., Any]) -> Any:
        with suppress(RuntimeError):
            return numba.njit(cache=True, nogil=True, **options)(function)
        with suppress(RuntimeError, OSError):
            numba.config.CACHE_DIR = str(private_temp_folder() / "numba")
            return numba.njit(cache=True, nogil=True, **options)(function)
        return numba.njit(nogil=True, **options)(function)

    return compile_later
