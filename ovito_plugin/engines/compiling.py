"""Compiled loops.

Numba notices a change only in the file of a cached function, so a kernel never calls one in another file.
After changing the vector code in `lanes.py` or `pairs/vector_steps.py`, delete the cached kernels.
Kernels allocate nothing: the caller passes every buffer.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Without the numba runtime, threads that share an array do not fight over its reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KNOWN_VERSIONS = [(0, 68)]  # Those whose internals `_QuickCache` was tried with.


class _QuickCache(FunctionCache):
    """Loads a kernel without first setting up the whole compiler, which would take a quarter of a short run.

    Machine code needs that only for the numba runtime, which ours do not use.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first call, and cache beside the source or else in the user's cache folder."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # Neither place is writable.
        return numba.njit(**_OPTIONS, **options)(function)
    if numba.version_info.short in _KNOWN_VERSIONS and hasattr(compiled, "_cache"):
        compiled._cache.__class__ = _QuickCache
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One whose sums may be taken in any order, which lets them be vectorised. NaN keeps its meaning."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, which only kernels call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
