"""Compiled loops, and their cache. Kernels allocate nothing: the caller passes every buffer."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Without the numba runtime, threads that share an array do not fight over its reference count.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KNOWN_VERSIONS = [(0, 68)]  # Those whose internals `_QuickCache` and `_QuickCompiler` were tried with.


class _SafeCache(FunctionCache):
    """A file that was cut short is compiled again, and a full disk only costs time."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load(sig, target_context)
        except Exception:  # Unpickling raises whatever the damage leads to.
            with suppress(OSError):
                self.flush()
            return None

    def _load(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _QuickCache(_SafeCache):
    """Loads a kernel without first setting up the whole compiler, which would take a quarter of a short run.

    Machine code needs that only for the numba runtime, which ours do not use.
    """

    def _load(self, sig: Any, target_context: Any) -> Any:
        return self._load_overload(sig, target_context)


class _Library(JITCodeLibrary):
    """Optimised once. Numba does so three times, to get rid of reference counts, which ours do not have."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _QuickCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


if numba.version_info.short in _KNOWN_VERSIONS:
    _OPTIONS["pipeline_class"] = _QuickCompiler


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Its text, and the modules of its own package that it imports."""
    text, imported = path.read_bytes(), []
    for dots, module, names in re.findall(r"(?m)^\s*from (\.+)([\w.]*) import (\([^)]*|.*)", text.decode()):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        imported += (
            [base / f"{name}.py" for name in re.findall(r"\w+", names)] if base.is_dir() else [base.with_suffix(".py")]
        )
    return text, [each for each in imported if each.is_file()]


@cache
def _key(file: str) -> str:
    """Of all that a kernel in this file can be built from. Numba itself watches only that file's size and time."""
    paths = [Path(file), Path(__file__)]
    for path in paths:
        paths += [each for each in dict.fromkeys(_source(path)[1]) if each not in paths]
    settings = f"{numba.config.BOUNDSCHECK} {numba.config.ENABLE_AVX}".encode()
    return hashlib.sha256(b"\0".join([settings, *(_source(path)[0] for path in paths)])).hexdigest()[:12]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first call, and cache beside the source or else in the user's cache folder."""
    try:
        function.__qualname__ += f"_{_key(function.__code__.co_filename)}"  # It names the cache's files.
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except (RuntimeError, OSError):  # Neither place is writable, or there is no source.
        return numba.njit(**_OPTIONS, **options)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache.__class__ = _QuickCache if numba.version_info.short in _KNOWN_VERSIONS else _SafeCache
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One whose sums may be taken in any order, which lets them be vectorised. NaN keeps its meaning."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, which only kernels call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
