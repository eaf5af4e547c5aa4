"""Histograms over all pairs within a cutoff, periodic images included, without a pair list."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from ...core import Array, Bins, Frame, InputError, Steps, between, in_threads, spans
from ...core.arrays import times_matrix
from ...core.bins import TIE
from ...core.limits import MAX_IMAGES, MAX_PAIRS, nearest_fitting, require_table_size
from ...core.products import DOT, Product
from . import histogram_kernels as kernels
from .product_kernels import TOGETHER, Weights
from .sorting import Region, sort

_PAIRS_PER_TASK = 4e6


class Pairs:
    """The pairs of one frame. Construction checks the cutoff against the limits, and allocates little."""

    def __init__(self, frame: Frame, bins: Bins, cutoff_name: str = "cutoff", spaced_by_cutoff: bool = False) -> None:
        """`spaced_by_cutoff`: the frame holds separated layers, which a shorter cutoff would bring closer."""
        self._spaced_by_cutoff = spaced_by_cutoff
        self._frame, self._bins, self._cutoff_name = frame, bins, cutoff_name
        self._region = Region(frame, bins.stop)
        self._own_neighbors, self._own_images = self._neighbors(bins.stop), self._images(bins.stop)
        if not _is_affordable(frame.count, self._own_neighbors, self._own_images):
            raise InputError(
                f"{cutoff_name} = {bins.stop:g} is too large for this system: the limits are "
                f"{MAX_PAIRS:.0e} pairs and {MAX_IMAGES:.0e} periodic images. "
                f"Use {nearest_fitting(self._fits, bins.stop):g} or less, and check the length unit."
            )

    @property
    def expected(self) -> float:
        """Their number, if the particles were spread evenly."""
        return self._frame.count * self._own_neighbors / 2

    def products(self, first: Array | None, second: Array | None, rule: Product = DOT) -> Steps[tuple[Array, Array]]:
        """Per bin, the number of ordered pairs and the sum of their products of first_i and second_j.

        The values have shape (N, components); None stands for the constant 1.
        """
        same = first is second
        weights = Weights(*rule.weights, self._frame.cell.dim, bool(rule.tensor)) if rule.is_directed else None
        columns: list[Array] = []
        for values in (first,) if same else (first, second):
            if values is None:
                columns += [] if same else [np.ones(self._frame.count)]
            elif weights and weights.of_tensors:
                columns.extend(times_matrix(values, rule.basis.reshape(-1, 9)).T)
            else:
                columns.extend(values.T)
                columns += [np.zeros(self._frame.count)] if weights and values.shape[1] == 2 else []
        tally = self._tally(kernels.PRODUCTS, 0 if same else len(columns) // 2)._replace(weights=weights)
        sums = yield from self._walk(tally, columns, 2)
        counts, products = _counts_and_values(sums)
        return 2 * counts, (2 * products if same else products)

    def by_class(self, classes: Array, count: int, rough: bool = False) -> Steps[Array]:
        """Ordered pairs by [class of i, class of j, slot]. Slot 0 is below the first bin; the bins follow.

        `rough`: a pair within a millionth of the cutoff from an edge may land on either side. Fine bins are quicker so.
        """
        require_table_size(count**2, self._bins.count)
        if count == 1:  # Counting alone is quicker.
            tally = self._tally(kernels.PRODUCTS, 0)._replace(is_rough=rough)
            return 2 * (yield from self._walk(tally, [], 2))[None, None, :-2:2]
        tally = self._tally(kernels.CLASSES, count)._replace(is_rough=rough)
        sums = yield from self._walk(tally, [classes * float(tally.slots)], count**2)
        half = sums.reshape(count, count, tally.slots)[..., :-1]
        return half + half.transpose(1, 0, 2)

    def of_axes(self, axes: Array, function: int, values: Bins) -> Steps[tuple[Array, Array, Array]]:
        """For unordered pairs: their number and their function's sum per bin, and counts by [bin, value bin]."""
        require_table_size(values.count, self._bins.count)
        value_bins = 1 / values.width, TIE - values.start / values.width, values.count
        tally = self._tally(kernels.AXES, function)._replace(value_bins=value_bins)
        sums = yield from self._walk(tally, list(axes.T), 2 + values.count)
        totals, counts = np.split(sums, [2 * tally.slots])
        return *_counts_and_values(totals), counts.reshape(-1, values.count)[1:-1]

    def _tally(self, kind: int, parameter: int) -> kernels.Tally:
        """With one slot below the bins, and one above for pairs that tie with the cutoff."""
        bins = self._bins
        reach, shift = bins.stop / bins.width, 1 + TIE - bins.start / bins.width
        return kernels.Tally(kind, reach, shift, bins.count + 2, parameter)

    def _neighbors(self, cutoff: float) -> float:
        """Around one particle, if they were spread evenly."""
        shares = [min(2 * cutoff / side, 1e50) for side in self._region.sides]
        share = math.prod(s if axis < self._region.periodic else min(s, 1.0) for axis, s in enumerate(shares))
        return self._frame.count * share * math.pi / 6

    def _images(self, cutoff: float) -> float:
        return math.prod(1 + min(2 * cutoff / side, 1e50) for side in self._region.sides[: self._region.periodic])

    def _fits(self, cutoff: float) -> bool:
        denser = self._bins.stop / cutoff if self._spaced_by_cutoff else 1.0
        return _is_affordable(self._frame.count, self._neighbors(cutoff) * denser, self._images(cutoff) * denser)

    def _turned(self, columns: Sequence[Array]) -> list[Array]:
        return [row for n in range(0, len(columns), 3) for row in self._region.turned(columns[n : n + 3])]

    def _walk(self, tally: kernels.Tally, columns: Sequence[Array], per_slot: int) -> Steps[Array]:
        bins, count, size = self._bins, self._frame.count, tally.slots * per_slot
        brick = self._region.brick(bins.width)
        if tally.weights:
            columns = self._turned(columns)
        if tally.weights and tally.weights.of_tensors:  # Those were their rows.
            columns = _transposed(self._turned(_transposed(columns)))
        sorting = sort(self._frame.positions, brick, columns, kernels.LANES)
        table, keys, starts, crowding = yield from between(0, 0.1, sorting)
        if count * crowding / 2 > MAX_PAIRS:
            raise InputError(
                f"The particles are so crowded that more than {MAX_PAIRS:.0e} pairs lie within "
                f"{self._cutoff_name} = {bins.stop:g}. Lower it, and check the length unit."
            )

        def walk(part: slice) -> Array:
            sums = np.zeros(size)
            work = kernels.scratch(len(table), threading.get_ident())
            few, own = (len(columns), None) if len(columns) <= 2 else (None, np.zeros((TOGETHER, len(table))))
            optional = few, tally.weights, tally.value_bins, own
            kernels.walk(part.start, part.stop, table, keys, starts, brick, tally, *optional, work, sums)
            return sums

        cost = max(self._own_neighbors / 2, self._own_images, crowding) + 50
        # Enough tasks to keep threads busy and to cancel soon, but each worth its histogram.
        particles = max(min(_PAIRS_PER_TASK, max(count * cost / 8, 3e5)), 4 * size) / cost
        return (yield from between(0.1, 1, in_threads(walk, spans(count, particles), histograms_at_once(size))))


def _transposed(columns: Sequence[Array]) -> list[Array]:
    return [columns[n + 3 * b + a] for n in range(0, len(columns), 9) for a in range(3) for b in range(3)]


def _is_affordable(count: int, neighbors: float, images: float) -> bool:
    return count * max(neighbors, images / 8) / 2 <= MAX_PAIRS and images <= MAX_IMAGES


def histograms_at_once(size: int) -> int:
    """Those that wait to be added stay under 0.5 GB."""
    return max(2, 2**26 // size)


def _counts_and_values(sums: Array) -> tuple[Array, Array]:
    """The kernel keeps the two side by side in each slot. The first and the last slot lie outside the bins."""
    return sums[2:-2:2], sums[3:-2:2]
