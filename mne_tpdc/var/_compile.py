"""Compiling the per-sample loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .._utils import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(*fastmath: str, **options: Any) -> Callable[[_Function], _Function]:
    """Compile with the GIL released, allowing these LLVM fast-math flags."""
    options |= {"nogil": True, "fastmath": set(fastmath) or False}
    options["no_cfunc_wrapper"] = True  # none is a C callback, and each costs compiling

    def decorate(function: _Function) -> _Function:
        try:
            return cast(_Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither the package nor the home folder is writable
            return cast(_Function, numba.njit(**options)(function))

    return decorate


@compiled()
def aligned_zeros(size: int, dtype: Any) -> Array:
    """Return zeros that start at a cache line, so that no vector straddles two."""
    flat = np.zeros(size + 16, dtype)
    start = (64 - np.int64(flat.ctypes.data) % 64) // flat.itemsize
    return flat[start : start + size]
