"""Whether a liquid or a solid has a vapour beside it. Its few particles fly far, and can make up most of an MSD."""

import numpy as np

from ...core.arrays import Array
from ...core.frame import Frame
from ..scale import Scale, crowding
from .snapshot import Lineup

_NEIGHBOURS = 16, 32, 64  # The middle one reaches beyond a small molecule.
_THIN = 8.0  # Times the usual volume per particle. One in a rough surface has up to half of that.
_COMPACT = 1.5  # The most by which that volume grows with the neighbours. Along a chain it grows more.
_STEADY = 1.15  # Particles that merely spread out get more room than this.


def vapour_share(first: Lineup, last: Lineup, kinds: Array) -> float:
    """Of the last frame's particles, whose types these are. A type that is dilute as a whole is no vapour."""
    if (now := _volumes(last)) is None:
        return 0.0
    rows, volumes = now
    near, usual, far = np.median(volumes, axis=0)
    is_thin, kinds = volumes[:, 1] > _THIN * usual, kinds[rows]
    is_thin &= (np.bincount(kinds, is_thin) < np.bincount(kinds) / 2)[kinds]
    if far > _COMPACT * near or not is_thin.any() or (before := _volumes(first)) is None:
        return 0.0
    return float(is_thin.mean()) if usual < _STEADY * np.median(before[1][:, 1]) else 0.0


def _volumes(lineup: Lineup) -> tuple[Array, Array] | None:
    """None for particles that fill their cell, or are too few to tell."""
    if lineup.cell is None or len(lineup.values) <= 2 * _NEIGHBOURS[-1]:
        return None
    frame = Frame.build(lineup.values[:, :3], lineup.cell, {})
    return Scale(frame).volumes(_NEIGHBOURS) if crowding(frame) else None
