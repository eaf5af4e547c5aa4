"""A fixed set of reciprocal-lattice vectors, by their indices, and the Fourier sums of any frame on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, Bins, Cell, Frame, InputError, Steps
from ...core.bins import TIE
from ...core.limits import MAX_BINS
from .exact import fourier_sums, highest_indices, require_affordable
from .gridding import Gridding
from .transforms import Box
from .window import window_modes


class Geometry(NamedTuple):
    """Of the vectors in one cell."""

    lengths: Array
    directions: Array  # By [direction, vector, x y z]: along q, then across it.


@dataclass
class Waves:
    """Of q and −q only one is listed: with real weights, the other's sum is the conjugate."""

    cell: Cell  # The first frame's.
    basis: Array  # The indices count along the whole-numbered combinations basis × the cell's vectors,
    line: Array | None  # or they are multiples of this one triple.
    indices: Array  # (vectors, 3), shell by shell.
    bins: Bins
    places: Array  # Each shell's bin.
    starts: Array  # Of the shells, and the end.
    available: int  # More than are listed, if these are a sample.
    workspace: float  # In bytes.

    def __getstate__(self) -> dict[str, Any]:
        """Without buffers."""
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @classmethod
    def in_shells(cls, cell: Cell, bins: Bins, most: int, workspace: float) -> "Waves":
        """If there are more than `most`, the fullest shells are cut down to equal, seeded samples."""
        require_affordable(cell, bins.stop)
        counts = sum(np.bincount(shells, minlength=bins.count) for _, shells in _planes(cell.reduced, bins))
        assert isinstance(counts, np.ndarray)
        places, rng = np.flatnonzero(counts), np.random.default_rng(0)
        quota = _quota(counts[places], most)
        # Counted through shell after shell, these are the vectors to take.
        offsets = np.cumsum(counts) - counts
        wanted = [offsets[n] + np.sort(rng.choice(counts[n], min(quota, counts[n]), replace=False)) for n in places]
        ranks = np.concatenate([np.zeros(0, int), *wanted])
        indices = np.zeros((len(ranks), 3), np.int32)
        for plane, shells in _planes(cell.reduced, bins) if len(ranks) else ():
            order, sizes = np.argsort(shells, kind="stable"), np.bincount(shells, minlength=bins.count)
            own = (offsets - np.cumsum(sizes) + sizes)[shells[order]] + np.arange(len(shells))
            rows = np.searchsorted(ranks, own).clip(max=len(ranks) - 1)
            taken = ranks[rows] == own
            indices[rows[taken]], offsets = plane[order[taken]], offsets + sizes
        basis, starts = np.rint(cell.reduced.vectors @ cell.reciprocal.T), np.cumsum([0, *map(len, wanted)])
        return cls(cell, basis, None, indices, bins, places, starts, int(counts.sum()), workspace)

    @classmethod
    def along(cls, cell: Cell, hkl: Sequence[int], q_range: Bins, workspace: float) -> "Waves":
        if cell.dim == 2 and hkl[2]:
            raise InputError(f"direction_hkl is {hkl}, but a 2D cell has no third direction. Set the last index to 0.")
        step = 2 * np.pi * float(np.linalg.norm(np.array(hkl) @ cell.reciprocal))
        if not q_range.stop / step <= MAX_BINS:
            raise InputError(
                f"q_max = {q_range.stop:g} is too large for this cell: the limit is {MAX_BINS:,} multiples of "
                "direction_hkl. Lower it, and check the length unit."
            )
        multiples = np.arange(max(1, math.ceil(q_range.start / step - TIE)), math.floor(q_range.stop / step + TIE) + 1)
        count, first = len(multiples), multiples[0] if len(multiples) else 1
        bins, rows = Bins((first - 0.5) * step, (first + count - 0.5) * step, count), np.arange(count + 1)
        indices = np.outer(multiples, [1, 0, 0])
        return cls(cell, np.eye(3), np.array(hkl), indices, bins, rows[:-1], rows, count, workspace)

    def _axes(self, cell: Cell) -> Array:
        """The rows that the indices multiply, without the factor 2π."""
        return self._indexed(cell).reciprocal[: cell.dim] if self.line is None else (self.line @ cell.reciprocal)[None]

    def _indexed(self, cell: Cell) -> Cell:
        return Cell.of(self.basis @ cell.vectors, cell.origin, cell.periodic)

    def geometry(self, cell: Cell) -> Geometry:
        """The directions across q stay as near to the first frame's as they can."""
        if np.array_equal(cell.vectors, self.cell.vectors):
            return self._first_geometry
        return self._geometry(cell, self._first_geometry.directions[1])

    @cached_property
    def _first_geometry(self) -> Geometry:
        q = self._vectors(self.cell)
        return self._geometry(self.cell, np.eye(3)[np.abs(q[:, : self.cell.dim]).argmin(axis=1)])

    def _vectors(self, cell: Cell) -> Array:
        axes = self._axes(cell)
        return 2 * np.pi * np.einsum("vi,ij->vj", self.indices[:, : len(axes)], axes)

    def _geometry(self, cell: Cell, hints: Array) -> Geometry:
        q = self._vectors(cell)
        lengths = np.linalg.norm(q, axis=1)
        along = q / lengths[:, None]
        across = hints - along * np.einsum("vi,vi->v", hints, along)[:, None]
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        return Geometry(lengths, np.array([along, across, np.cross(along, across)][: cell.dim]))

    def sums(self, frame: Frame, weights: Sequence[Array]) -> Steps[Array]:
        """By [weight, vector]. In an open cell the weights carry the window."""
        axes = self._axes(frame.cell)
        if "_gridding" not in vars(self):
            self._gridding = Gridding(self._reach[: len(axes)].tolist(), frame.count)
        needed = self._gridding.bytes + 24 * len(weights) * float(np.prod(2 * self._reach + 1.0)) / 2
        if needed <= self.workspace or self.line is not None:
            most = max(1, self.workspace / needed)
            boxes = yield from self._gridding.sums(frame.positions, axes, axes @ frame.cell.origin, weights, most)
            sums = np.array([box.T.take(self._flat_places) for box in boxes])
        else:
            sums = yield from self._in_tiles(frame, weights)
        for rows, amplitude, power in self._under_the_window:
            uniform = amplitude * np.array([values.sum() for values in weights])[:, None]
            sums[:, rows] = (sums[:, rows] - uniform) / math.sqrt(power)
        return sums

    def _in_tiles(self, frame: Frame, weights: Sequence[Array]) -> Steps[Array]:
        sums = np.zeros((len(weights), len(self.indices)), complex)

        def use(modes: Array, box: Box) -> None:
            places = self.indices - [span.start for span in box]
            rows = np.flatnonzero(((places >= 0) & (places < modes.shape[1:])).all(axis=1))
            sums[:, rows] = modes[:, places[rows, 0], places[rows, 1], places[rows, 2]]

        indexed, size = Frame(self._indexed(frame.cell), frame.positions), max(2**12, self.workspace / 160)
        yield from fourier_sums(indexed, weights, self._reach[: frame.cell.dim].tolist(), use, size)
        return sums

    @cached_property
    def _reach(self) -> Array:
        return np.abs(self.indices).max(axis=0).astype(np.int64)

    @cached_property
    def _flat_places(self) -> Array:
        """In a box of modes whose first index runs fastest, from 0."""
        low = self._reach * [0, 1, 1]
        return np.ravel_multi_index(tuple((self.indices + low).T), tuple(self._reach + low + 1), order="F")

    @cached_property
    def _under_the_window(self) -> list[tuple[Array, complex, float]]:
        hkl = self.indices if self.line is None else np.outer(self.indices[:, 0], self.line)
        modes = window_modes(self.cell.open_axes)
        return [(np.flatnonzero((hkl == at).all(axis=1)), amplitude, power) for at, amplitude, power in modes]


def _planes(cell: Cell, bins: Bins) -> Iterator[tuple[Array, Array]]:
    """The indices and the bins of half of the vectors in range, a part at a time."""
    first, second, third = [*highest_indices(cell, bins.stop), 0][:3]
    shape, basis = (first + 1, 2 * second + 1, 2 * third + 1), 2 * np.pi * cell.reciprocal / bins.width
    start = second * shape[2] + third + 1  # All before it mirror those after, or are zero.
    for part in range(start, max(start + 1, math.prod(shape)), 2**15):
        flat = np.arange(part, min(part + 2**15, math.prod(shape)))
        indices = np.column_stack(np.unravel_index(flat, shape)) - [0, second, third]
        places = np.linalg.norm(np.einsum("vi,ij->vj", indices, basis), axis=1) + TIE - bins.start / bins.width
        inside = (places >= 0) & (places < bins.count)
        yield indices[inside], places[inside].astype(np.intp)


def _quota(counts: Array, most: int) -> int:
    """The most vectors per shell with which all shells together stay within `most`. At least one."""
    ascending = np.sort(counts)
    shares = (most - np.cumsum(ascending) + ascending) // np.arange(len(counts), 0, -1)
    return max(1, int(next(iter(shares[shares < ascending]), counts.max(initial=1))))
