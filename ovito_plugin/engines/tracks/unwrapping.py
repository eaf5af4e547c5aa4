"""Recognising how coordinates are stored: wrapped, unwrapped, or with image flags."""

import itertools
import math
from functools import lru_cache

import numpy as np

from ...core import Array, Cell, InputError, Warnings, diagnostic, frozen, grown, ratio
from ...core.frame import require_finite_positions
from ...core.limits import LARGEST
from . import motion_kernels as kernels
from .deformation import Deformation
from .image_flags import ImageFlags, Rows
from .particle_index import ParticleTracker
from .snapshot import AlignedFrame

# How many cell lengths one particle's wrapped coordinate can span: a little over one between two neighbour
# list builds, and up to three if molecules are kept whole or a tilted cell is wrapped as a brick.
_WRAPPED_SPAN, _LOOSELY_WRAPPED_SPAN = 1.25, 3.0


@lru_cache(maxsize=2)
def _geometry(cell: Cell | None) -> tuple[Array, Array]:
    """The kernels' `geometry`, and the origin's coordinates. Reciprocal vectors are zero along open directions."""
    if cell is None:
        return np.zeros((3, 3, 3)), np.zeros(3)
    geometry = np.array([cell.reduced.vectors, cell.reduced.wrapping, cell.wrapping])
    return geometry, geometry[2] @ cell.origin


def _spread(positions: Array) -> float:
    return float(len(positions) * positions.var(axis=0).sum())


def _fill_one_image(positions: Array, cell: Cell | None) -> bool:
    """Whether they lie in a tilted cell's brick, or around one point, as GROMACS wraps them."""
    if cell is None or not np.tril(cell.vectors, -1).any():
        return False
    low, high = np.quantile(positions, [0.02, 0.98], axis=0)
    lattice = np.array([n for n in itertools.product((-1, 0, 1), repeat=3) if any(n)]) @ cell.reduced.vectors
    reach = ratio((positions - positions.mean(axis=0)) @ lattice.T, (lattice**2).sum(axis=1), 0.0).max(axis=1)
    return bool((high - low <= 1.05 * cell.vectors.diagonal()).all() or np.quantile(reach, 0.96) < 0.55)


class Unwrapper:
    """Sees every frame once. Image flags are applied at once; the rest is decided when all is known."""

    components = 3

    def __init__(self, tracker: ParticleTracker, frames: int, coordinates: str, remove_flow: bool = False) -> None:
        self._tracker, self._coordinates, self._length = tracker, coordinates, 0
        self.deformation, self.removes_flow = Deformation(frames), remove_flow
        self._fractional = np.zeros((0, 3))  # Where each particle was last seen, if the flow is removed.
        self.ends: list[AlignedFrame] = []  # The first and the latest.
        self._shares = frozen([])  # Of the mass, as long as nobody has come or gone.
        self._geometries = np.zeros((frames, 2, 3, 3))
        self._drift = np.zeros((frames, 2, 3))
        self._reach = np.zeros((0, 3, 2))
        self._counts = np.zeros(5)
        self._periodic_steps = self._frames_with_jumps = 0
        self.jumps_in_open_direction = False
        self._flags: ImageFlags | None = None
        self._cell: Cell | None = None
        self._stored = np.empty((0, 3))  # Where each particle was last seen.
        self._last_seen: Array | None = None  # In which frame, or -1; None as long as nobody has come or gone.
        self._first_spread = np.nan  # The sum of the squared distances from the particles' mean position.
        self.heights = [np.inf, -np.inf]  # The range of z in frames without a cell.

    def add(self, aligned: AlignedFrame) -> Array:
        """The positions to store."""
        cell, rows = aligned.cell, slice(None) if aligned.present is None else aligned.present
        self._check_like_the_first(aligned)
        new, shares = self._attendance(aligned.present)
        before, after = self._stored[rows] if len(self._stored) else aligned.values, aligned.values
        growth, self.ends = self.deformation.add(cell), [(self.ends or [aligned])[0], aligned]
        starts = self._carried(rows, new, after) if self.removes_flow else None
        steps = None
        if new is not None:
            before = np.where(new[:, None], after, before)
        if self._flags is not None and aligned.images is not None and cell is not None:
            steps = self._flags.steps(rows, new, after, aligned.images, cell, starts)
        if steps is None and starts is not None:
            steps = after - starts
        before, after = frozen(before), frozen(after if steps is None else before + steps)
        self._survey(cell, rows, before, after, shares, growth)
        if aligned.present is None:
            self._stored, self._first_spread = after, self._first_spread if self._length else _spread(after)
        else:
            self._stored[rows] = after
        self._cell, self._length = cell, self._length + 1
        return after

    def _carried(self, rows: Rows, new: Array | None, positions: Array) -> Array:
        """Where the flow alone would have taken these particles since they were last seen."""
        self._fractional = grown(self._fractional, self._tracker.count)
        starts = self.deformation.placed(self._fractional[rows], self._length)
        self._fractional[rows] = self.deformation.fractional(positions, self._length)
        return starts if new is None else np.where(new[:, None], positions, starts)

    def _check_like_the_first(self, aligned: AlignedFrame) -> None:
        flagged = aligned.images is not None and self._coordinates == "auto"
        if not self._length:
            self._flags = ImageFlags() if flagged else None
        elif flagged != (self._flags is not None):
            raise InputError(
                "Only some frames have image flags. Write them in every frame, or set coordinates to 'wrapped'."
            )
        elif (aligned.cell is None) != (self._cell is None):
            raise InputError("Only some frames have a simulation cell. Give one for all of them (--cell, or load).")

    def _attendance(self, present: Array | None) -> tuple[Array | None, Array]:
        """Who is new, and the shares in the step of the centre of mass, to which only those in both frames add."""
        if present is None and self._length:
            return None, self._shares
        count, weights = self._tracker.count, self._tracker.weights
        self._reach = grown(self._reach, count, [np.inf, -np.inf])
        if self._flags is not None:
            self._flags.make_room(count)
        if present is None:
            self._shares = frozen(weights / weights.sum())
            return np.ones(count, bool), self._shares
        if self._last_seen is None:
            self._last_seen, self._stored = np.full(len(self._stored), self._length - 1), self._stored.copy()
        self._last_seen, self._stored = grown(self._last_seen, count, -1), grown(self._stored, count)
        last_seen, self._last_seen[present] = self._last_seen[present], self._length
        shares = weights[present] * (last_seen == self._length - 1)
        return last_seen < 0, frozen(ratio(shares, shares.sum(), 0.0))

    def _survey(self, cell: Cell | None, rows: Rows, before: Array, after: Array, shares: Array, growth: Array) -> None:
        geometry, offset = _geometry(cell)
        self._geometries[self._length] = geometry[:2]
        jumps, reach = self._counts[kernels.JUMPS], self._reach[rows]
        old, new, drift = before.ravel(), after.ravel(), self._drift[self._length]
        kernels.survey(old, new, shares, geometry, offset, growth, reach.ravel(), self._counts, drift)
        if not isinstance(rows, slice):
            self._reach[rows] = reach
        self._frames_with_jumps += bool(self._counts[kernels.JUMPS] > jumps)
        if not (self._length and self._counts[kernels.SQUARED_STEPS] < LARGEST):
            require_finite_positions(after, cell)
        directions = 0 if cell is None else sum(cell.periodic)
        self._periodic_steps += len(after) * directions if self._length else 0
        if not directions:
            self._look_for_jumps(before, after)
        if cell is None and len(after) and self.heights[0] >= self.heights[1]:
            self.heights = [min(self.heights[0], after[:, 2].min()), max(self.heights[1], after[:, 2].max())]

    def _look_for_jumps(self, before: Array, after: Array) -> None:
        if len(after) >= 20 and not self.jumps_in_open_direction:
            old, new = np.ptp(before, axis=0), np.ptp(after, axis=0)
            jumps = (np.abs(after - before).max(axis=0) > 0.8 * new) & (old > 0.9 * new)
            self.jumps_in_open_direction = bool(jumps.any())

    def finish(self, warnings: Warnings) -> tuple[Array, Array]:
        """The cell of each frame if the steps need unwrapping (else none), and the centre of mass's path."""
        by_flags = self._flags is not None and self._flags.in_use
        wrapped = self._flags_are_wrong(warnings) if by_flags else self._is_wrapped(warnings)
        counts, count = self._counts, self._tracker.count
        if self.jumps_in_open_direction and self._coordinates != "unwrapped":
            warnings.append(diagnostic("wrapped-without-cell"))
        breathes = counts[kernels.SQUARED_BREATHING] > 0.01 * counts[kernels.SQUARED_STEPS]
        if (
            not (wrapped or by_flags or self.removes_flow)
            and breathes
            and not _fill_one_image(self._stored[:count], self._cell)
        ):
            warnings.append(diagnostic("unwrapped-in-changing-cell"))
        path = np.cumsum(self._drift[: self._length, int(wrapped)], axis=0)
        return self._geometries[: self._length * wrapped], path

    @property
    def _span(self) -> float:
        """The most cell lengths over which a particle ranges."""
        return float(np.diff(self._reach).max(initial=0))

    @property
    def _like_wrapping(self) -> bool:
        """There are jumps, and they are whole cell vectors and little else."""
        jumps, long = self._counts[[kernels.JUMPS, kernels.LONG]]
        return bool(jumps and long <= 0.01 * jumps)

    @property
    def _is_confined(self) -> bool:
        """Steps that are real spread the particles out by the sum of their squares. Wrapping takes that back.

        This holds whatever shape they are wrapped into: the cell, a brick, or the nearest to a point.
        """
        squares = self._counts[kernels.SQUARED_STEPS]
        if self._last_seen is not None or not squares:
            return False
        noise = 2 * math.sqrt(self._first_spread * squares / (3 * len(self._stored)))
        return _spread(self._stored) - self._first_spread < min(0.25 * squares, squares - 4 * noise)

    @property
    def _jumps_are_rare(self) -> bool:
        """As when runs are joined, unlike a fast particle that crosses the cell in every step."""
        return self._frames_with_jumps <= 0.1 * self._length

    def _flags_are_wrong(self, warnings: Warnings) -> bool:
        """Check the flags against the positions: what they leave should be a path without jumps."""
        assert self._flags is not None
        wrong = self._like_wrapping and (self._jumps_are_rare or self._span < _WRAPPED_SPAN + self._length / 4)
        if self._flags.resets:
            warnings.append(diagnostic("image-flags-reset", count=self._flags.resets))
        elif wrong:
            warnings.append(diagnostic("image-flags-ignored", count=self._frames_with_jumps))
        return wrong

    def _is_wrapped(self, warnings: Warnings) -> bool:
        jumps, long, ambiguous = self._counts[[kernels.JUMPS, kernels.LONG, kernels.AMBIGUOUS]]
        if self._coordinates == "unwrapped" or not jumps:
            return False
        if self._flags is not None and self._flags.changed and not self._like_wrapping:
            return False  # The flags name the cells that the unwrapped positions are in.
        near = self._span <= _LOOSELY_WRAPPED_SPAN
        may_be_unwrapped = self._coordinates == "auto" and not self.removes_flow  # Its paths leave the cell anyway.
        if may_be_unwrapped and self._span > _WRAPPED_SPAN and not (near and self._is_confined):
            wrapped = self._like_wrapping and (near or self._jumps_are_rare)
            if self._like_wrapping or near:
                taken, other = ("wrapped", "unwrapped") if wrapped else ("unwrapped", "wrapped")
                warnings.append(diagnostic("ambiguous-wrapping", taken=taken, other=other))
            return wrapped
        remedy = "Store frames more often, lower frame_step, or write image flags or unwrapped coordinates."
        remedy += " If they are unwrapped, set coordinates to 'unwrapped'." if self.removes_flow else ""
        if self._coordinates == "auto" and ambiguous > 0.01 * self._periodic_steps:
            raise InputError(
                f"The frames are too far apart to unwrap: {ambiguous / self._periodic_steps:.0%} of the steps are near "
                f"half the cell. (Particles that change order without identifiers look the same.) {remedy}"
            )
        # Of normally distributed steps, one in a million reaches half the cell if one in a thousand is long.
        if ambiguous or long > 0.002 * self._periodic_steps:
            warnings.append(diagnostic("long-steps", count=long, remedy=remedy))
        return True
