"""Recognising how coordinates are stored: wrapped, unwrapped, or with image flags."""

import math
from functools import lru_cache

import numpy as np

from ...core.arrays import Array, frozen
from ...core.cell import Cell
from ...core.errors import InputError
from ...core.frame import require_finite_positions
from . import motion_kernels as kernels
from .identity import Snapshot

# How many cell lengths one particle's wrapped coordinate can span: a little over one between two neighbour
# list builds, and up to three if molecules are kept whole or a tilted cell is wrapped as a brick.
_WRAPPED_SPAN, _LOOSELY_WRAPPED_SPAN = 1.25, 3.0


@lru_cache(maxsize=2)
def _geometry(cell: Cell | None) -> tuple[Array, Array, Array]:
    """The cell and reciprocal vectors (zero along open directions), the origin's coordinates, the periodic flags."""
    geometry, periodic = np.zeros((2, 3, 3)), np.zeros(3, bool)
    if cell is None:
        return geometry, np.zeros(3), periodic
    periodic[: cell.dim] = cell.periodic
    geometry[:] = cell.vectors, cell.reciprocal * periodic[:, None]
    return geometry, geometry[1] @ cell.origin, periodic


class Unwrapper:
    """Sees every frame once. Image flags are applied at once; the rest is decided when all is known."""

    def __init__(self, frames: int, shares: Array, coordinates: str) -> None:
        self._shares, self._coordinates, self._length = frozen(shares), coordinates, 0
        self._geometries = np.zeros((frames, 2, 3, 3))
        self._drift = np.zeros((frames, 2, 3))
        self._reach = np.tile([np.inf, -np.inf], (len(shares), 3, 1))
        self._counts = np.zeros(5)
        self._periodic_steps = 0
        self._flags_apply: bool | None = None  # Unknown until a flag is not zero.
        self._flags_changed = self._leaps_in_open_direction = False

    def add(self, snapshot: Snapshot) -> Array:
        """The positions to store."""
        cell, first = snapshot.cell, not self._length
        if first:
            self._last, self._stored = snapshot, frozen(snapshot.values)
        if (snapshot.images is None) != (self._last.images is None):
            raise InputError("Only some frames have image flags. Write them in every frame, or in none.")
        geometry, offset, periodic = _geometry(cell)
        self._geometries[self._length] = geometry
        growth = np.zeros(3)
        if cell is not self._last.cell:
            growth = ((geometry[0] - self._geometries[self._length - 1, 0]) ** 2).sum(axis=1)
        before, after = self._stored, frozen(self._with_flags(snapshot, cell, periodic))
        drift = self._drift[self._length]
        kernels.survey(before, after, self._shares, geometry, offset, growth, self._reach, self._counts, drift)
        if not math.isfinite(self._counts[kernels.SQUARED_STEPS]):
            require_finite_positions(after)
        directions = 0 if cell is None else sum(cell.periodic)
        if not directions:
            self._look_for_leaps(before, after)
        self._periodic_steps += 0 if first else len(after) * directions
        self._last, self._stored, self._length = snapshot, after, self._length + 1
        return after

    def _with_flags(self, snapshot: Snapshot, cell: Cell | None, periodic: Array) -> Array:
        if snapshot.images is None or self._last.images is None or cell is None or self._coordinates == "unwrapped":
            return snapshot.values
        flags = snapshot.images * periodic
        if self._flags_apply is None and flags.any():
            # Some files hold unwrapped positions and flags too. The flags then name the cell each one is in.
            centred = ((snapshot.values - cell.origin) @ cell.reciprocal.T - 0.5)[flags != 0]
            away = np.abs(centred - flags[flags != 0])
            self._flags_apply = bool(away.max() > 0.75 or away.mean() > np.abs(centred).mean())
        crossings = flags - self._last.images * periodic
        self._flags_changed |= bool(crossings.any())
        if not (self._flags_apply and self._flags_changed):
            return snapshot.values
        # Adding flags × cell to the position instead would turn the cell's breathing into motion.
        return self._stored + (snapshot.values - self._last.values + crossings @ cell.vectors)

    def _look_for_leaps(self, before: Array, after: Array) -> None:
        if len(after) >= 20 and not self._leaps_in_open_direction:
            old, new = np.ptp(before, axis=0), np.ptp(after, axis=0)
            leaps = (np.abs(after - before).max(axis=0) > 0.8 * new) & (old > 0.9 * new)
            self._leaps_in_open_direction = bool(leaps.any())

    def finish(self, warnings: list[str]) -> tuple[Array, Array]:
        """The cell of each frame if the steps need unwrapping (else none), and the centre of mass's path."""
        wrapped = self._is_wrapped(warnings)
        counts = self._counts
        if self._leaps_in_open_direction and self._coordinates != "unwrapped":
            warnings.append(
                "Particles leap across the whole sample, as wrapped coordinates do, but there is no periodic cell "
                "to unwrap them with. D is then wrong. Give the cell and its periodic directions."
            )
        by_flags = self._flags_apply and self._flags_changed
        if not wrapped and not by_flags and counts[kernels.SQUARED_BREATHING] > 0.01 * counts[kernels.SQUARED_STEPS]:
            warnings.append(
                "The coordinates are unwrapped and the cell changes size. If they were unwrapped with the current "
                "cell, as LAMMPS's xu are, its fluctuation is counted as motion. "
                "Prefer wrapped coordinates or image flags."
            )
        path = np.cumsum(self._drift[: self._length, int(wrapped)], axis=0)
        return self._geometries[: self._length * wrapped], path

    def _is_wrapped(self, warnings: list[str]) -> bool:
        jumps, long, ambiguous = self._counts[[kernels.JUMPS, kernels.LONG, kernels.AMBIGUOUS]]
        if self._coordinates == "unwrapped" or self._flags_changed or not jumps:
            return False
        span = np.diff(self._reach).max()
        if self._coordinates == "auto" and span > _WRAPPED_SPAN:
            like_wrapping = long <= 0.01 * jumps  # The jumps are whole cell vectors, and little else.
            wrapped = bool(like_wrapping and span <= _LOOSELY_WRAPPED_SPAN)
            if like_wrapping or span <= _LOOSELY_WRAPPED_SPAN:
                taken, other = ("wrapped", "unwrapped") if wrapped else ("unwrapped", "wrapped")
                warnings.append(
                    "Particles leave the cell and also move by more than half of it between frames. The coordinates "
                    f"were taken as {taken}. Set coordinates to '{taken}' to confirm that, or to '{other}'."
                )
            return wrapped
        remedy = "Store frames more often, lower frame_step, or write image flags or unwrapped coordinates."
        if self._coordinates == "auto" and ambiguous > 0.01 * self._periodic_steps:
            raise InputError(
                f"The frames are too far apart to unwrap: {ambiguous / self._periodic_steps:.0%} of the steps are near "
                f"half the cell. (Particles that change order without identifiers look the same.) {remedy}"
            )
        if long:
            warnings.append(
                f"The frames may be too far apart to unwrap: {long:.0f} step(s) exceed a third of the cell, "
                f"and any beyond half of it make D too small. {remedy}"
            )
        return True
