"""Fourier sums F(q) = Σ w exp(−i q·r) over the reciprocal lattice, from the true positions."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array, Bins, Cell, Frame, InputError, Steps, between, frozen, in_threads, ratio, run, spans
from ...core.bins import TIE
from ...core.limits import MAX_WAVE_VECTORS, nearest_fitting, usable_memory
from ..compiling import kernel
from .grid_kernels import share_along
from .transforms import Box, modes_in
from .window import remove_window, window_weights

_MODES_PER_TILE = 2**24


class Products(NamedTuple):
    """Sums by bin."""

    vectors: Array  # The number of wave vectors.
    lengths: Array  # Σ |q|, in widths of a bin.
    by_pair: Array  # Re(F_a F_b*), one row for each pair.
    weighted: Array  # |Σ_a f_a(q) F_a|²


def fourier_sums(
    frame: Frame,
    weights: Sequence[Array],
    highest: Sequence[int],
    use: Callable[[Array, Box], None],
    most: float = _MODES_PER_TILE,
) -> Steps[None]:
    """Call `use(modes, box)` until all indices up to `highest` whose first is not negative are covered.

    `modes` has the shape (len(weights), *box), with phases measured from the cell's origin. The weights
    are real, so the other half of the lattice holds the complex conjugates. Tiles of at `most` so many
    modes, over all weights, bound the memory.
    """
    cell = frame.cell
    phases = [2 * np.pi * (cell.fractional(frame.positions, axis) % 1.0) for axis in range(cell.dim)]
    box = [range(0 if axis == 0 else -m, m + 1) for axis, m in enumerate([*highest, 0][:3])]
    tiles = _tiles(box, min(most, _MODES_PER_TILE, usable_memory() / 1024) / len(weights))
    for done, tile in enumerate(tiles):
        modes = yield from between(done / len(tiles), (done + 1) / len(tiles), modes_in(tile, phases, weights))
        use(modes, tile)


def _tiles(box: Box, size: float) -> list[Box]:
    if math.prod(map(len, box)) <= size:
        return [box]
    axis = max(range(3), key=lambda a: len(box[a]))
    middle = len(box[axis]) // 2
    halves = box[axis][:middle], box[axis][middle:]
    return [tile for half in halves for tile in _tiles([*box[:axis], half, *box[axis + 1 :]], size)]


def highest_indices(cell: Cell, q_max: float) -> list[int]:
    """The largest index along each direction that a wave vector up to `q_max` can have."""
    return [int(min(q_max * length / (2 * np.pi), 1e30)) for length in cell.lengths.tolist()]


def require_affordable(cell: Cell, q_max: float) -> None:
    def fits(q: float) -> bool:
        return math.prod(2 * m + 1 for m in highest_indices(cell.reduced, q)) <= MAX_WAVE_VECTORS

    if not fits(q_max):
        raise InputError(
            f"q_max = {q_max:g} is too large for this cell: the limit is {MAX_WAVE_VECTORS:.0e} wave vectors. "
            f"Use {nearest_fitting(fits, q_max):g} or less, and check the length unit."
        )


def binned_products(
    frame: Frame,
    weights: Sequence[Array],
    pairs: Sequence[tuple[int, int]],
    bins: Bins,
    subtract_window: bool,
    factors: Array | None = None,
    forms: Sequence[Array] = (),
) -> Steps[Products]:
    """Products of the weights' Fourier sums, added up over the wave vectors of each bin.

    `factors` tabulates f (columns) at equal steps from the first edge to the last. `subtract_window`
    removes the uniform density from weights that carry the window; without one it has no amplitude here.
    `forms`, one for each pair, weight its products by the direction of q.
    """
    cell = frame.cell.reduced  # The same wave vectors, in a smaller box of indices.
    basis = cell.reciprocal * (2 * np.pi / bins.width)
    pair_table = np.array(pairs, np.int64).reshape(-1, 2)
    factor_table = None if factors is None else np.ascontiguousarray(factors)
    form_table = np.array(forms, float) if len(forms) else None
    shift = TIE - bins.start / bins.width
    total = np.zeros((bins.count, len(pairs) + 3))

    def use(modes: Array, box: Box) -> None:
        if subtract_window:
            remove_window(modes, box, cell.open_axes, weights)

        def gather(part: slice) -> Array:
            sums = np.zeros_like(total)
            corner = np.array([box[0][part.start], box[1].start, box[2].start])
            bin_products(
                np.ascontiguousarray(modes[:, part]), corner, basis, shift, pair_table, form_table, factor_table, sums
            )
            return sums

        total[:] += run(in_threads(gather, spans(len(box[0]), max(2**17, total.size) / modes[0, 0].size)))

    yield from fourier_sums(Frame(cell, frame.positions), weights, highest_indices(cell, bins.stop), use)
    return Products(vectors=total[:, 0], lengths=total[:, 1], by_pair=total[:, 2:-1].T, weighted=total[:, -1])


@kernel
def bin_products(
    modes: Array,
    corner: Array,
    basis: Array,
    shift: float,
    pairs: Array,
    forms: Array | None,
    factors: Array | None,
    sums: Array,
) -> None:
    """Add to sums[bin]: the number of wave vectors, their lengths, Re(F_a F_b*) for each pair, and |Σ f F|².

    `modes` is (channels, n0, n1, n2) from the indices `corner` on, and stands for its mirror image too where
    the first index is positive. A vector's bin is ⌊|indices·basis| + shift⌋. `factors` is (nodes, channels):
    f at equal steps from the first edge to the last, or None for no such sum. If there are `forms`, a pair's
    product counts with its form's share in the direction of q.
    """
    bins = len(sums)
    for i in range(modes.shape[1]):
        h = corner[0] + i
        weight = 2.0 if h > 0 else 1.0
        for j in range(modes.shape[2]):
            k = corner[1] + j
            x = h * basis[0, 0] + k * basis[1, 0]
            y = h * basis[0, 1] + k * basis[1, 1]
            z = h * basis[0, 2] + k * basis[1, 2]
            for n in range(modes.shape[3]):
                m = corner[2] + n
                q = (x + m * basis[2, 0], y + m * basis[2, 1], z + m * basis[2, 2])
                squared = q[0] ** 2 + q[1] ** 2 + q[2] ** 2
                place = math.sqrt(squared) + shift
                if squared == 0 or not 0 <= place < bins:
                    continue
                row = sums[int(place)]
                row[0] += weight
                row[1] += weight * (place - shift)
                for p in range(len(pairs)):
                    a, b = modes[pairs[p, 0], i, j, n], modes[pairs[p, 1], i, j, n]
                    share = 1.0 if forms is None else share_along(forms[p], q[0], q[1], q[2], squared)
                    row[2 + p] += weight * share * (a.real * b.real + a.imag * b.imag)
                if factors is not None:
                    nodes_per_bin = (len(factors) - 1) / bins
                    node = min(int(place * nodes_per_bin), len(factors) - 2)
                    beyond = place * nodes_per_bin - node
                    total = 0j
                    for c in range(len(modes)):
                        total += (factors[node, c] + beyond * (factors[node + 1, c] - factors[node, c])) * modes[
                            c, i, j, n
                        ]
                    row[-1] += weight * (total.real**2 + total.imag**2)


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
        weights = window_weights(frame, 0)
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
