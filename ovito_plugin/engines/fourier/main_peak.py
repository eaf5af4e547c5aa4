"""The wave number of the main peak of S(q)."""

import numpy as np

from ...core import Array, Bins, Cell, Frame, frozen, ratio, run
from .exact import binned_products
from .window import window_weights

_PARTICLES = 4000  # Of a larger system, a piece of about this size serves.
_RANGE, _BINS, _SMOOTHING = (0.4, 2.0), 320, 0.03  # In units of 2π over the spacing.


class MainPeak:
    """Sees some frames, of which the first fixes the range."""

    def __init__(self, first: Frame, spacing: float) -> None:
        self.by_density, self._spacing = 2 * np.pi / spacing, spacing
        self._bins = Bins(_RANGE[0] * self.by_density, _RANGE[1] * self.by_density, _BINS)
        self._power, self._vectors = np.zeros((2, _BINS))

    def add(self, frame: Frame) -> None:
        frame = _piece(frame, self._spacing)
        weights = window_weights(frame)
        found = run(binned_products(frame, [weights], [(0, 0)], self._bins, subtract_window=True))
        self._power += found.by_pair[0] / frame.count
        self._vectors += found.vectors

    def wave_number(self) -> float | None:
        """None if no peak stands out from the noise."""
        q = self._bins.centers
        kernel = np.exp(-(((q[:, None] - q) / (_SMOOTHING * self.by_density)) ** 2) / 2)
        vectors: Array = kernel @ self._vectors
        curve = ratio(kernel @ self._power, vectors, 0.0)
        noise = np.sqrt(2 * ratio(1.0, vectors, np.inf))
        is_peak = (
            (curve[1:-1] >= curve[:-2]) & (curve[1:-1] >= curve[2:]) & (curve > np.maximum(1.1, 1 + 5 * noise))[1:-1]
        )
        if not is_peak.any():
            return None
        # Between sharp reflections the ratio is flat, so the place is that of the intensity nearby.
        nearby = kernel[1 + np.argmax(np.where(is_peak, curve[1:-1], 0))] * self._power / q**2
        return float(nearby @ q / nearby.sum())


def _piece(frame: Frame, spacing: float) -> Frame:
    """An open box around some particle, if the cell has room for many, as that of a droplet may."""
    cell, positions = frame.cell.reduced, frame.positions
    count = max(frame.count, cell.volume / spacing**cell.dim)
    vectors, origin, periodic = cell.vectors.copy(), cell.origin.copy(), list(cell.periodic)
    if count <= 2 * _PARTICLES:
        return Frame(cell, positions)
    fractional = (positions - cell.origin) @ cell.reciprocal.T
    inside, center = np.ones(frame.count, bool), fractional[frame.count // 2].copy()
    for done, axis in enumerate(np.argsort(cell.face_distances).tolist()):
        longer = np.sort(cell.face_distances)[done:]
        side = (longer.prod() * _PARTICLES / count) ** (1 / len(longer))
        if (share := side / cell.face_distances[axis]) >= 1:
            continue
        low = center[axis] - share / 2 if periodic[axis] else np.clip(center[axis] - share / 2, 0, 1 - share)
        fractional[:, axis] = low + (fractional[:, axis] - low) % 1 if periodic[axis] else fractional[:, axis]
        inside &= (fractional[:, axis] >= low) & (fractional[:, axis] <= low + share)
        origin += low * cell.vectors[axis]
        vectors[axis] *= share
        periodic[axis], count = False, max(1.0, count * share)
    return Frame(Cell.of(vectors, origin, tuple(periodic)), frozen(fractional[inside] @ cell.vectors + cell.origin))
