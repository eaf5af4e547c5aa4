"""The correlation of two per-particle fields in one frame, by distance and by wave number."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core import Array, Bins, Frame, Steps, between, ratio
from ...core.bins import TIE
from . import grid_kernels as kernels
from .grid import Spectrum
from .layout import Layout
from .sparse import SparseSpectrum, is_sparse
from .terms import Field, Fields, Form


class ByDistance(NamedTuple):
    """Curves over r. They read 0 in a bin that nothing reaches."""

    correlation: Array
    rdf: Array
    reached: Array


class Power(NamedTuple):
    """Sums by bin of q."""

    power: Array  # Σ Re(F1·F2*)
    vectors: Array
    lengths: Array  # Σ |q|, in widths of a bin.


def radial_correlation(
    fields: Fields, layout: Layout, distances: Bins, waves: Bins, exact: bool
) -> Steps[tuple[ByDistance, Power]]:
    """Σ P1·P2 and Σ 1 over the pairs of grid cells, each divided by what a uniform density would give; and the power.

    One spectrum serves both, unless it is that of a padded grid.
    """
    shared = not (exact or fields.corrected)
    share = 1.0 if shared else 0.7
    real, power = yield from between(0, share, _on_grid(fields, layout, distances, waves if shared else None))
    if power is None:
        steps = _exact_power(fields, waves) if exact else _power_without_uniform(fields, layout.unpadded, waves)
        power = yield from between(share, 1, steps)
    return real, power


def _on_grid(fields: Fields, layout: Layout, bins: Bins, waves: Bins | None) -> Steps[tuple[ByDistance, Power | None]]:
    dense = TinySpectrum if is_tiny(fields.frame, layout) else Spectrum
    spectrum = (SparseSpectrum if waves is None and is_sparse(fields.frame, layout) else dense)(fields.frame, layout)
    stages = 1 + (not fields.are_constant) * len(fields.terms)
    yield from between(0, 0.6 / stages, spectrum.compute([fields.density]))
    pair_counts, uniform = yield from between(0.6 / stages, 0.9 / stages, spectrum.by_distance(bins))
    # Rounding leaves 1e-17 where there is no pair, which a division by g(r) would blow up.
    noise = spectrum.rounding_noise(fields.is_partial) * uniform * math.prod(layout.padded)
    has_pairs = pair_counts > np.minimum(noise, 0.5)
    products, power = pair_counts * fields.are_constant, None
    for n, (pairs, form) in enumerate(fields.terms, start=stages - len(fields.terms)):
        marks = [(n + share) / stages for share in (0, 0.6, 0.9, 1)]
        if not fields.are_constant:
            yield from between(marks[0], marks[1], spectrum.compute(pairs))
            products += (yield from between(marks[1], marks[2], spectrum.by_distance(bins, form)))[0]
        if waves is not None and not isinstance(spectrum, SparseSpectrum):
            power = _added(power, (yield from between(marks[2], marks[3], spectrum.by_wave_number(waves, form))))
    scale = has_pairs * ratio(1.0, fields.weight**2 * uniform, 0.0)
    return ByDistance(scale * products, scale * pair_counts, uniform > 0), power


def _added(before: Power | None, sums: Array) -> Power:
    term = Power(*sums)
    return term if before is None else term._replace(power=before.power + term.power)


def _power_without_uniform(fields: Fields, layout: Layout, bins: Bins) -> Steps[Power]:
    spectrum, power = Spectrum(fields.frame, layout), Power(*np.zeros((3, bins.count)))
    for n, (pairs, form) in enumerate(fields.terms):
        marks = [(n + share) / len(fields.terms) for share in (0, 0.75, 1)]
        yield from between(marks[0], marks[1], spectrum.compute(pairs, subtract_uniform=True))
        power = _added(power, (yield from between(marks[1], marks[2], spectrum.by_wave_number(bins, form))))
    return power


def _exact_power(fields: Fields, bins: Bins) -> Steps[Power]:
    from .exact import binned_products

    weights, pairs, forms = fields.channels()
    products = yield from binned_products(fields.frame, weights, pairs, bins, fields.subtract_window, forms=forms)
    return Power(products.by_pair.sum(axis=0), products.vectors, products.lengths)


# What `grid.Spectrum` gives radially, for a grid so small that calling FFTs would cost more than matrix products.
def is_tiny(frame: Frame, grid: Layout) -> bool:
    return grid.padded == grid.shape and math.prod(grid.shape) * max(grid.shape) <= 2**15 and frame.count <= 2**16


class TinySpectrum:
    def __init__(self, frame: Frame, grid: Layout) -> None:
        self._grid, (self._forward, self._backward, strides) = grid, _matrices(grid.shape)
        self._places, self._power = np.empty(frame.count, np.uint32), np.empty(0)
        kernels.locate(frame.positions, *grid.locator[:-1], strides, self._places)

    def compute(self, pairs: Sequence[tuple[Field, Field]]) -> Steps[None]:
        for n, (first, second) in enumerate(pairs):
            one = self._transformed(first)
            product = (one * (one if second is first else self._transformed(second)).conj()).real
            self._power = self._power + product if n else np.ascontiguousarray(product)
        yield from ()

    def _transformed(self, values: Field) -> Array:
        (n0, n1, n2), (first, second, third) = self._grid.shape, self._forward
        lines = np.bincount(self._places, values, n0 * n1 * n2).reshape(-1, n2).dot(third).view(complex)
        return first.dot((second @ lines.reshape(n0, n1, -1)).reshape(n0, -1)).reshape(n0, n1, -1)

    def by_distance(self, bins: Bins, form: Form = None) -> Steps[Array]:
        (n0, n1, n2), (first, second, third) = self._grid.shape, self._backward
        lines = second @ first.dot(self._power.reshape(n0, -1)).reshape(len(first), n1, -1)
        values = lines.view(float).reshape(-1, len(third)).dot(third).reshape(-1, n1, n2)
        (basis, limit), sums = self._grid.in_bins_of_distance(bins), np.zeros((bins.count, 2))
        kernels.bin_radially(values, *self._grid.mesh.shift_tables, basis, form, limit, TIE, sums)
        yield from ()
        return sums.T

    def by_wave_number(self, bins: Bins, form: Form = None) -> Steps[Array]:
        basis, sums = self._grid.in_bins_of_wave_number(bins), np.zeros((bins.count, 3))
        kernels.bin_radially(self._power, *self._grid.mesh.wave_tables, basis, form, float(bins.count), TIE, sums)
        yield from ()
        return sums.T

    def rounding_noise(self, is_cross: bool) -> float:
        return 1e-14 * float((np.abs(self._power) if is_cross else self._power).sum()) / self._power.size


@lru_cache(maxsize=8)
def _matrices(shape: tuple[int, ...]) -> tuple[list[Array], list[Array], Array]:
    """Along each axis, forward and back; and the strides. The last axis is real, and has half a spectrum.

    The way back gives only the first indices from 0 up, as `shift_tables` has them.
    """
    n0, n1, n2 = shape
    forward = [
        np.fft.fft(np.eye(n0)),
        np.fft.fft(np.eye(n1)),
        np.ascontiguousarray(np.fft.rfft(np.eye(n2))).view(float),
    ]
    last = np.fft.irfft(np.eye(2 * (n2 // 2 + 1)).view(complex), n2) if n2 > 1 else np.eye(2, 1)
    backward = [np.fft.ifft(np.eye(n0))[: (n0 + 1) // 2], np.fft.ifft(np.eye(n1)), last]
    return forward, backward, np.array([n1 * n2, n2, 1], np.int64)
