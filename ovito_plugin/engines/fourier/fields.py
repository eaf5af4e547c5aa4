"""The correlation of two per-particle fields in one frame, by distance and by wave number."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ratio
from ...core.bins import Bins
from ...core.frame import Frame
from ...core.steps import Steps, between
from . import grid
from .window import window_weights


class ByDistance(NamedTuple):
    """Curves over r. They read 0 in a bin that nothing reaches."""

    correlation: Array
    rdf: Array
    reached: Array


class Power(NamedTuple):
    """Sums by bin of q."""

    power: Array  # Σ Re(F1·F2*)
    vectors: Array


class FieldCorrelation:
    """Values have the shape (N, components); None is the constant 1. Call `by_distance` first."""

    def __init__(
        self, frame: Frame, layout: grid.Layout, first: Array | None, second: Array | None, edge_correction: bool
    ) -> None:
        self._frame, self._layout, self._constant = frame, layout, first is None and second is None
        self._corrected = edge_correction and bool(frame.cell.open_axes)
        self._window = window_weights(frame) if layout.windowed and frame.cell.open_axes else None
        left = self._windowed(first)
        self._fields = list(zip(left, left if second is first else self._windowed(second), strict=True))
        self._spectrum = grid.Spectrum(frame, layout)

    def _windowed(self, values: Array | None) -> list[grid.Field]:
        if values is None:
            return [self._window]
        return [column if self._window is None else column * self._window for column in values.T]

    def by_distance(self, bins: Bins) -> Steps[ByDistance]:
        """Σ P1·P2 and Σ 1 over the pairs of grid cells, each divided by what a uniform density would give."""
        spectrum = self._spectrum
        yield from between(0, 0.25, spectrum.compute([(self._window, self._window)]))
        pair_counts, uniform = yield from between(0.25, 0.4, spectrum.by_distance(bins))
        # Rounding leaves 1e-17 where there is no pair, which a division by g(r) would blow up.
        noise = spectrum.rounding_noise() * uniform * math.prod(self._layout.padded)
        has_pairs = pair_counts > np.minimum(noise, 0.5)
        products = pair_counts
        if not self._constant:
            yield from between(0.4, 0.85, spectrum.compute(self._fields))
            products, _ = yield from between(0.85, 1, spectrum.by_distance(bins))
        weight = float(self._window.sum()) if self._corrected and self._window is not None else self._frame.count
        scale = has_pairs * ratio(1.0, weight**2 * uniform, 0.0)
        return ByDistance(scale * products, scale * pair_counts, uniform > 0)

    def power_on_grid(self, bins: Bins) -> Steps[Power]:
        """From the spectrum that `by_distance` left, unless that is of a padded grid."""
        if self._corrected:
            del self._spectrum
            self._spectrum = grid.Spectrum(self._frame, self._layout.unpadded)
            yield from between(0, 0.75, self._spectrum.compute(self._fields, subtract_uniform=True))
        return Power(*(yield from between(0.75, 1, self._spectrum.by_wave_number(bins))))

    def exact_power(self, bins: Bins) -> Steps[Power]:
        from .exact import binned_products

        del self._spectrum
        weights: list[Array] = []
        pairs = []
        for first, second in self._fields:
            start = len(weights)
            for values in [first] if first is second else [first, second]:
                weights.append(np.ones(self._frame.count) if values is None else values)
            pairs.append((start, len(weights) - 1))
        subtract_window = self._corrected and self._window is not None
        products = yield from binned_products(self._frame, weights, pairs, bins, subtract_window)
        return Power(products.by_pair.sum(axis=0), products.vectors)
