"""Pairs within molecules, and between them. A molecule's periodic image is another molecule."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, frozen
from ...core.bins import Bins
from ...core.cell import Cell
from ...core.frame import Frame
from ...core.steps import Steps, between, in_threads, spans
from .histogram_kernels import CLASSES, Tally
from .histograms import Pairs, histograms_at_once
from .molecule_kernels import tally_within

_SMALL = 64  # Up to this size, trying every pair beats sorting.
_MOLECULES_PER_TASK = 2**16


def pairs_of(kind: str, frame: Frame, bins: Bins, cutoff_name: str = "cutoff", spaced_by_cutoff: bool = False) -> Pairs:
    """Unless `kind` is "all", the frame has its `molecules`."""
    cls = {"all": Pairs, "intramolecular": _Within, "intermolecular": _Between}[kind]
    return cls(frame, bins, cutoff_name, spaced_by_cutoff)


class _Within(Pairs):
    def _walk(self, tally: Tally, columns: Sequence[Array], per_slot: int) -> Steps[Array]:
        frame, bins, size = self._frame, self._bins, tally.slots * per_slot
        assert frame.molecules is not None
        order, starts, shifts = frame.molecules
        values = frozen(columns[0][None] if len(columns) == 1 else columns)
        values = values.reshape(len(columns), frame.count)
        geometry = frame.positions, shifts, frame.cell.vectors

        def small_ones(part: slice) -> Array:
            sums, own = np.zeros(size), starts[part.start : part.stop + 1]
            tally_within(*geometry, order, own, values, tally, bins.width, np.empty((_SMALL, 3 + len(values))), sums)
            return sums

        tasks = spans(len(starts) - 1, max(_MOLECULES_PER_TASK, size))
        sums = yield from between(0, 0.2, in_threads(small_ones, tasks, histograms_at_once(size)))
        sizes = np.diff(starts)
        if sizes.max() > _SMALL:
            rows = order[np.repeat(sizes > _SMALL, sizes)]
            apart = Pairs(self._laid_apart(rows, shifts[rows], sizes[sizes > _SMALL]), bins, self._cutoff_name)
            sums += yield from between(0.2, 1, apart._walk(tally, list(values[:, rows]), per_slot))
        return sums

    def _laid_apart(self, rows: Array, shifts: Array, sizes: Array) -> Frame:
        """These whole molecules in open space, each beyond the cutoff of all others."""
        frame, starts = self._frame, np.cumsum(sizes) - sizes
        whole = frame.positions[rows] + shifts @ frame.cell.vectors
        whole[:, frame.cell.dim :] = 0
        whole -= np.repeat(np.minimum.reduceat(whole, starts), sizes, axis=0)
        pitch, side = whole.max(axis=0) + 1.5 * self._bins.stop, math.ceil(len(sizes) ** (1 / 3))
        places = np.column_stack(np.unravel_index(np.arange(len(sizes)), (side,) * 3))
        space = Cell.of(np.diag(side * pitch), np.zeros(3), (False,) * 3)
        return Frame(space, frozen(whole + np.repeat(places * pitch, sizes, axis=0)))


class _Between(_Within):
    def _walk(self, tally: Tally, columns: Sequence[Array], per_slot: int) -> Steps[Array]:
        sums = yield from between(0, 0.9, Pairs._walk(self, tally, columns, per_slot))
        sums -= yield from between(0.9, 1, super()._walk(tally, columns, per_slot))
        if tally.kind != CLASSES:
            sums[1::2][sums[::2] == 0] = 0  # Without pairs, only rounding is left of the products.
        return sums
