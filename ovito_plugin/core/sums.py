"""The currency between sampling a frame and finishing a result."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .diagnostics import Warnings

# Named arrays or numbers, already normalised with their frame's N and V. A name that is absent counts as
# zero, so frames may differ in what they hold. A quantity that not every frame has comes with a weight of
# 0 or 1 under another name, and finishing divides by that weight's mean.
Sums = dict[str, Any]


class Means(Sums):
    """The sums of an average, which also knows of how many frames they are."""

    frames = 1
    is_block = False  # Only its numbers are wanted, for the errors.


def is_block(means: Sums) -> bool:
    return isinstance(means, Means) and means.is_block


def frames_in(means: Sums) -> int:
    return means.frames if isinstance(means, Means) else 1


@dataclass
class Sample:
    """What one frame contributes."""

    frame: int
    sums: Sums | None  # None for a frame that is left out.
    warnings: Warnings
    lacking: str = ""  # What a frame that is left out was written without.
    clocks: dict[str, float] = field(default_factory=dict)
    is_reordered: bool = False


def merge(parts: Iterable[Sums]) -> Sums:
    """Add up by name. Associative, and leaves its arguments unchanged."""
    total: Sums = {}
    for part in parts:
        for name, value in part.items():
            total[name] = total[name] + value if name in total else value
    return total
