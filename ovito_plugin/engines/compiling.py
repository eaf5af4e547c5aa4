"""Compiled loops.

Numba notices a change only in the file of a cached function, so a kernel never calls one in another file.
Kernels allocate nothing: the caller passes every buffer.
"""

from collections.abc import Callable
from typing import Any

import numba

# Without the numba runtime, threads that share an array do not fight over its reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first call, and cache beside the source or else in the user's cache folder."""
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # Neither place is writable.
        return numba.njit(**_OPTIONS, **options)(function)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One whose sums may be taken in any order, which lets them be vectorised. NaN keeps its meaning."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, which only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
