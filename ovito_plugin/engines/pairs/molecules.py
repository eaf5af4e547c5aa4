"""Pairs within molecules, and between them. A molecule's periodic image is another molecule."""

import math
from collections.abc import Sequence

import numpy as np

from ...core import Array, Bins, Cell, Frame, Steps, between, frozen, in_threads, spans
from ..compiling import kernel
from ..lanes import LANES
from .histogram_kernels import CLASSES, Tally
from .histograms import Pairs, histograms_at_once
from .product_kernels import Weights, copy_own, directed_products, mean_product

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
            work = np.zeros((3 + len(values), _SMALL + LANES)), np.zeros(3 + len(values)), np.zeros(_SMALL + LANES)
            tally_within(*geometry, order, own, values, tally, tally.weights, bins.width, *work, sums)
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
    weights: Weights | None,
    bin_width: float,
    atoms: Array,
    own: Array,
    products: Array,
    sums: Array,
) -> None:
    """Of the small molecules. `atoms`, `own` and `products` are buffers for `product_kernels`."""
    per_length, shift, top, columns = 1 / bin_width, tally.shift, tally.slots - 1.0, values.shape[0]
    by_class, parameter = tally.kind == CLASSES, tally.parameter
    is_3d = vectors[2, 0] != 0 or vectors[2, 1] != 0 or vectors[2, 2] != 0
    for m in range(len(starts) - 1):
        start, size = starts[m], starts[m + 1] - starts[m]
        if size > _SMALL:
            continue
        # Gathering comes first, so that the reads from all over memory overlap.
        for k in range(size):
            i = np.uint64(order[np.uint64(start + k)])
            x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
            if shifts[i, 0] | shifts[i, 1] | shifts[i, 2]:
                for axis in range(3):
                    turns = shifts[i, axis]
                    x, y, z = x + turns * vectors[axis, 0], y + turns * vectors[axis, 1], z + turns * vectors[axis, 2]
            atoms[0, k], atoms[1, k], atoms[2, k] = x, y, z * is_3d
            for column in range(columns):
                atoms[3 + column, k] = values[column, i]
        for k in range(1, size):
            if weights is not None:
                copy_own(atoms, k, parameter, own)
                directed_products(own, atoms, np.int64(0), k, weights, products)
            for n in range(k):
                x, y, z = atoms[0, k] - atoms[0, n], atoms[1, k] - atoms[1, n], atoms[2, k] - atoms[2, n]
                slot = int(max(0.0, min(math.sqrt(x * x + y * y + z * z) * per_length + shift, top)))
                if by_class:
                    sums[np.uint64(int(atoms[3, k] * parameter + atoms[3, n]) + slot)] += 1.0
                    continue
                if weights is not None:
                    product = products[n] if math.isfinite(products[n]) else mean_product(own, atoms, n, weights)
                else:
                    product = 0.0 if columns else 1.0
                    for column in range(columns):
                        partner = column + parameter - columns * (column + parameter >= columns)
                        product += atoms[3 + column, k] * atoms[3 + partner, n]
                sums[2 * slot] += 1.0
                sums[2 * slot + 1] += product
