"""Parts of what results.json says of a run."""

import importlib.metadata
import platform
from collections.abc import Sequence
from functools import cache


@cache
def package_versions(ovito: str) -> dict[str, str]:
    packages = ("ovito-correlation", "numpy", "scipy", "numba", "finufft")
    found = {name: importlib.metadata.version(name) for name in packages}
    return found | {"ovito": ovito, "python": platform.python_version()}


def frames_record(frames: Sequence[int]) -> dict[str, int]:
    return {"first": frames[0], "last": frames[-1], "count": len(frames)}


def frames_in_words(frames: Sequence[int]) -> str:
    return f"frame {frames[0]}" if len(frames) == 1 else f"{len(frames):,} frames from {frames[0]} to {frames[-1]}"
