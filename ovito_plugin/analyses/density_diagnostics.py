"""Two ways in which a density profile misleads: its pattern moves, or its bins resolve the file's rounding."""

import math
from collections.abc import Sequence

import numpy as np

from ..core import Array, Cell, Frame, Warnings, diagnostic, option
from ..core.bins import TIE

_WAVES = 4  # The longest ones, among which the strongest is taken.
_SMEARED = 0.05  # The share of its height that a wave may lose in the mean.
_ROUNDINGS = (1.0, 0.1, 0.01, 0.001)
_SAFE = 20  # Steps of the rounding in a bin. One more or less then changes its density by 5%.


def rounding_of(frame: Frame) -> float:
    """The decimal step of which all coordinates are multiples; else 0."""
    some = frame.positions[:1000].astype(float)
    return next((step for step in _ROUNDINGS if np.abs(some / step - np.rint(some / step)).max() < 0.02), 0.0)


def _along(axis: int, density: Array) -> Array:
    """From the last three axes."""
    return density.mean(axis=tuple(other - 3 for other in range(3) if other != axis))


def of_rounding(density: Array, cell: Cell, step: float) -> Warnings:
    """If the density follows the number of possible positions in each bin."""
    for axis, count in enumerate(density.shape[: cell.dim]):
        length, start = float(cell.face_distances[axis]), float(cell.origin[axis])
        if count < 8 or not 0 < length / count < _SAFE * step:
            continue
        edges = start + (np.arange(count + 1) - TIE) * length / count
        room, found = np.diff(np.ceil(edges / step), 2), np.diff(_along(axis, density))
        if room @ found > max(0.5, 4 / math.sqrt(count)) * np.linalg.norm(room) * np.linalg.norm(found):
            facts = {"step": step, "ratio": length / count / step, "advised": max(2, int(length / step / _SAFE))}
            return [diagnostic("rounded-positions", axis="abc"[axis], **facts)]
    return []


def of_motion(blocks: Sequence[Array], cell: Cell, count: int) -> Warnings:
    """If a wave is clearly there in each block of frames, and is lower in their mean."""
    numbers, losses = [0, 0, 0], {}
    for axis in (axis for axis in range(cell.dim) if cell.periodic[axis] and blocks[0].shape[axis] > 3):
        profiles = _along(axis, np.array(blocks))
        waves = np.fft.rfft(profiles)[:, 1 : 1 + _WAVES] / (np.abs(profiles).sum(axis=1).mean() or 1)
        heights = np.abs(waves).mean(axis=0)
        strongest = int(heights.argmax())
        if heights[strongest] > max(0.1, 5 / math.sqrt(count)):
            numbers[axis], losses[axis] = strongest + 1, 1 - abs(waves[:, strongest].mean()) / heights[strongest]
    if not losses or losses[axis := max(losses, key=losses.__getitem__)] < _SMEARED:
        return []
    remedy = option("tracker_wavenumbers", tuple(numbers))
    return [diagnostic("moving-profile", axis="abc"[axis], loss=losses[axis], wavenumbers=numbers, remedy=remedy)]
