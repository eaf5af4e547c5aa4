"""Pairs within molecules, and between them. A molecule's periodic image is another molecule."""

import math
from collections.abc import Sequence

import numpy as np

from ...core import Array, Bins, Cell, Frame, Steps, between, frozen, in_threads, spans
from ..compiling import kernel
from .histogram_kernels import CLASSES, PARTS, TENSORS, Tally, tensor_product
from .histograms import Pairs, histograms_at_once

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


@kernel
def tally_within(
    positions: Array,
    shifts: Array,
    vectors: Array,
    order: Array,
    starts: Array,
    values: Array,
    tally: Tally,
    bin_width: float,
    atoms: Array,
    sums: Array,
) -> None:
    """The buffer `atoms` takes a molecule's positions and values, or skips it."""
    per_length, shift, top, columns = 1 / bin_width, tally.shift, tally.slots - 1.0, values.shape[0]
    by_class, parameter = tally.kind == CLASSES, tally.parameter
    is_3d = vectors[2, 0] != 0 or vectors[2, 1] != 0 or vectors[2, 2] != 0
    for m in range(len(starts) - 1):
        start, size = starts[m], starts[m + 1] - starts[m]
        if size > len(atoms):
            continue
        # Gathering comes first, so that the reads from all over memory overlap.
        for k in range(size):
            i = np.uint64(order[np.uint64(start + k)])
            x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
            if shifts[i, 0] | shifts[i, 1] | shifts[i, 2]:
                for axis in range(3):
                    turns = shifts[i, axis]
                    x, y, z = x + turns * vectors[axis, 0], y + turns * vectors[axis, 1], z + turns * vectors[axis, 2]
            atoms[k, 0], atoms[k, 1], atoms[k, 2] = x, y, z * is_3d
            for column in range(columns):
                atoms[k, 3 + column] = values[column, i]
        for k in range(1, size):
            for n in range(k):
                x, y, z = atoms[k, 0] - atoms[n, 0], atoms[k, 1] - atoms[n, 1], atoms[k, 2] - atoms[n, 2]
                slot = int(max(0.0, min(math.sqrt(x * x + y * y + z * z) * per_length + shift, top)))
                if by_class:
                    sums[np.uint64(int(atoms[k, 3] * parameter + atoms[n, 3]) + slot)] += 1.0
                    continue
                product = 0.0 if columns else 1.0
                for column in range(columns):
                    partner = column + parameter - columns * (column + parameter >= columns)
                    product += atoms[k, 3 + column] * atoms[n, 3 + partner]
                if tally.kind == PARTS:
                    along, squared = 0.0, x * x + y * y + z * z
                    for own in range(3, 3 + columns, 3):
                        a, b = atoms[k, own:], atoms[n, (own + parameter if own == 3 else 3) :]
                        along += (a[0] * x + a[1] * y + a[2] * z) * (b[0] * x + b[1] * y + b[2] * z)
                    along = along / squared if squared > 0 else product / tally.dim
                    product = tally.whole * product + tally.contracted * along
                elif tally.kind == TENSORS:
                    product = tensor_product(atoms[k, 3:], atoms[n, 3:], x, y, z, tally)
                sums[2 * slot] += 1.0
                sums[2 * slot + 1] += product
