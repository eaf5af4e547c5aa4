"""The sums between sampling a frame and finishing a result, and the jackknife error of any function of them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Array, ratio
from .diagnostics import Warnings

# Named arrays or numbers, already normalised with their frame's N and V. A name that is absent counts as
# zero, so frames may differ in what they hold. A quantity that not every frame has comes with a weight of
# 0 or 1 under another name, and finishing divides by that weight's mean.
Sums = dict[str, Any]


class Means(Sums):
    """The sums of an average, which also knows of how many frames they are."""

    frames = 1
    run = 0  # For a block: the frames of the whole run. Only its numbers are then wanted, for the errors.
    blocks: Sequence[tuple[Sums, int]] = ()  # The sums of consecutive parts of the run, each with its number of frames.
    decided: dict[str, Any] | None = None  # See `for_the_run`.


def for_the_run(means: Sums, name: str, decide: Callable[[], Any]) -> Any:
    """What is decided for the whole run, which is finished first, holds for its blocks too."""
    decided = means.decided if isinstance(means, Means) and means.decided is not None else {}
    if name not in decided:
        decided[name] = decide()
    return decided[name]


def is_block(means: Sums) -> bool:
    return isinstance(means, Means) and means.run > 0


def frames_in(means: Sums) -> int:
    return means.frames if isinstance(means, Means) else 1


def frames_in_run(means: Sums) -> int:
    return (means.run or means.frames) if isinstance(means, Means) else 1


def blocks_in(means: Sums) -> Sequence[tuple[Sums, int]]:
    return means.blocks if isinstance(means, Means) else ()


@dataclass
class Sample:
    """What one frame contributes."""

    frame: int
    sums: Sums | None  # None for a frame that is left out.
    warnings: Warnings
    lacking: str = ""  # What a frame that is left out was written without.
    clocks: dict[str, float] = field(default_factory=dict)
    is_reordered: bool = False
    volume: float = math.nan  # Of a periodic cell.


def merge(parts: Iterable[Sums]) -> Sums:
    """Add up by name. Associative, and leaves its arguments unchanged."""
    total: Sums = {}
    for part in parts:
        for name, value in part.items():
            total[name] = total[name] + value if name in total else value
    return total


def jackknife_error(parts: Array, estimate: Callable[[Array], Array]) -> Array:
    """Each part is left out in turn. One without which an entry has no value, or that is empty there, is ignored."""
    whole = parts.sum(axis=0)
    without = np.array([estimate(whole - part) for part in parts])
    known = np.isfinite(without) & (np.isfinite([estimate(part) for part in parts]) | (without != estimate(whole)))
    count = known.sum(axis=0)
    deviations = np.where(known, without - ratio(np.where(known, without, 0).sum(axis=0), count, 0.0), 0)
    return np.where(count > 1, np.sqrt(ratio((count - 1) * (deviations**2).sum(axis=0), count, 0.0)), np.nan)


def mean_and_residuals(sums: Array, weights: Array) -> tuple[Array, Array]:
    """From sums by [..., part, lag]. For anything linear in the mean, the residuals' norm over the parts is its error.

    Residuals are smaller than deviations from the truth, by as much as the parts are few. With one part they are NaN.
    """
    total = weights.sum(axis=-2, keepdims=True)
    means, shares = ratio(sums.sum(axis=-2, keepdims=True), total), ratio(weights, total)
    remaining = 1 - (shares**2).sum(axis=-2, keepdims=True)
    scale = np.sqrt(ratio(1.0, np.where(remaining > 1e-12, remaining, 0)))
    return means[..., 0, :], (ratio(sums, total) - shares * means) * scale
