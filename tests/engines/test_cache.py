"""The cache of compiled kernels. Each `start` imports a small package anew, as a new process would."""

import importlib
import inspect
import sys

import pytest

from ovito_plugin import core
from ovito_plugin.engines import compiling

KERNELS = """
from ovito_plugin.engines.compiling import kernel
from .steps import step

@kernel
def twice(x):
    return step(step(x))
"""
STEPS = """
from ovito_plugin.engines.compiling import helper
from . import sizes

@helper
def step(x):
    return x + sizes.SIZE
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives the result, and whether it came from the cache."""
    (package := tmp_path / "cached_kernels").mkdir()
    for name, text in {"__init__": "", "kernels": KERNELS, "steps": STEPS, "sizes": "SIZE = 1"}.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run():
        compiling._key.cache_clear()
        compiling._source.cache_clear()
        twice = importlib.import_module("cached_kernels.kernels").twice
        result = twice(0), bool(twice.stats.cache_hits)
        for name in [name for name in sys.modules if name.startswith("cached_kernels")]:
            del sys.modules[name]
        return result

    return run


@pytest.mark.parametrize("name, old, new", [("steps", "x + sizes", "x + 5 * sizes"), ("sizes", "1", "5")])
def test_an_upgrade_of_another_file_reaches_the_kernel(name, old, new, start, tmp_path):
    assert [start(), start()] == [(2, False), (2, True)]
    path = tmp_path / "cached_kernels" / f"{name}.py"
    path.write_text(path.read_text().replace(old, new))
    assert [start(), start()] == [(10, False), (10, True)]


@pytest.mark.parametrize("known", [compiling._KNOWN_VERSIONS, []], ids=["this numba", "another"])
@pytest.mark.parametrize("ending, share", [("nbi", 0.5), ("nbc", 0.5), ("nbi", 0)])
def test_a_cut_file_is_compiled_again(ending, share, known, start, tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_KNOWN_VERSIONS", known)
    start()
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert [start(), start()] == [(2, False), (2, True)]


def test_no_constant_reaches_a_kernel_through_the_package():
    """The cache follows imports from file to file only."""
    public = [value for name, value in vars(core).items() if not name.startswith("_")]
    assert len(public) > 20 and all(callable(value) or inspect.ismodule(value) for value in public)


def test_the_pair_kernels_rest_on_their_vector_code():
    from ovito_plugin.engines.pairs import histogram_kernels

    imported = compiling._source(compiling.Path(histogram_kernels.__file__))[1]
    assert {"simd.py", "sorting_kernels.py"} <= {path.name for path in imported}
