"""The sizes beyond which a request is refused, and the search for a value that fits."""

import contextlib
import math
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from .errors import InputError

LARGEST = 1e40  # Of a length or a setting. Any units fit between its inverse and it, and products of a few stay finite.
MAX_BINS = 1_000_000
MAX_TYPES = 100
MAX_COLUMNS = 1000
MAX_TOP_MOLECULES = 10_000_000
MAX_RANK = 64
MAX_POINTS = 10_000
MAX_TABLE_ENTRIES = 10_000_000
MAX_GRID_POINTS = 2**30
MAX_PAIRS = 1e12
MAX_IMAGES = 1e9
MAX_WAVE_VECTORS = 1e9


def require_few_points(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"The series would have more than {MAX_POINTS:,} points. Take larger steps or longer windows.")


@cache
def usable_memory() -> float:
    """Bytes this process could hold: the machine's memory, or less under a container's or `ulimit -v` cap."""
    caps = [math.inf]
    if sys.platform != "win32":
        import resource

        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            caps.append(address_space)
        with contextlib.suppress(OSError, ValueError):
            caps.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(caps)


def require_table_size(columns: int, bins: int) -> None:
    if columns * bins > MAX_TABLE_ENTRIES:
        raise InputError(
            f"{columns} columns of {bins} bins are too many: the limit is {MAX_TABLE_ENTRIES:,} entries. "
            f"Use {MAX_TABLE_ENTRIES // columns} bins or fewer."
        )


def nearest_fitting(fits: Callable[[float], bool], refused: float, *, larger: bool = False) -> float:
    """The three-digit value closest to `refused` that `fits`, searched below it (above it if `larger`); or NaN."""
    good = refused
    while not fits(good):
        refused, good = good, good * (2.0 if larger else 0.5)
        if not 1e-305 < good < 1e305 and larger == (good > 1):
            return math.nan
    for _ in range(30):
        middle = (good + refused) / 2
        good, refused = (middle, refused) if fits(middle) else (good, middle)
    return three_digits(good, up=larger)


def three_digits(value: float, *, up: bool = False) -> float:
    """Round in a known direction, so that a limit printed with :g can be typed back in."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{(math.ceil if up else math.floor)(round(value / unit, 9)) * unit:.3g}")


def frames_at_once(particles: int) -> int:
    """So many go through each stage together."""
    return max(1, min(32, 100_000 // max(particles, 1)))
