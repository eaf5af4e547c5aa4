"""C(r) = ⟨P1(0) P2(r)⟩ of one frame: on a grid, in reciprocal space, and by summing over neighbours."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, ratio
from ..core.bins import Bins, whole
from ..core.cell import Cell
from ..core.errors import InputError
from ..core.frame import Frame
from ..core.limits import three_digits
from ..core.steps import Steps, between
from ..core.sums import Sums
from ..engines.fourier import grid
from ..engines.fourier.window import window_weights
from ..engines.pairs.histograms import Pairs
from ..engines.pairs.shells import shell_volumes

FieldPairs = list[tuple[grid.Field, grid.Field]]


@dataclass(frozen=True)
class SpatialCorrelation:
    """Reads the frame's fields "first" and "second", of shape (N, components). An absent one is 1."""

    spacing: float
    window: bool
    edge_correction: bool
    exact: bool
    subtract_mean: bool
    autocorrelation: bool
    neighbor_bins: Bins | None
    first_cell: Cell  # Fixes the bins of the grid's tables.

    @property
    def half_width(self) -> float:
        return float(self.first_cell.face_distances.min()) / 2

    @property
    def distance_bins(self) -> Bins:
        return Bins(0.0, self.half_width, whole(self.half_width / self.spacing))

    @property
    def wave_bins(self) -> Bins:
        count = self.distance_bins.count
        return Bins(0.0, count * math.pi / self.half_width, count)

    def sample(self, frame: Frame) -> Steps[Sums]:
        if not math.isfinite(self.spacing):
            raise InputError(f"grid_spacing is {self.spacing}. Give it a finite length.")
        # Both of these refuse what is too large, before anything is allocated.
        pairs = Pairs(frame, self.neighbor_bins, "neighbor_cutoff") if self.neighbor_bins else None
        layout = self._layout(frame)

        first = self._values(frame, "first")
        second = first if self.autocorrelation else self._values(frame, "second")
        sums = _moments(first, second)
        share = 0.0 if layout is None else 1.0 if pairs is None else 0.3
        if layout is not None:
            sums |= yield from between(0, share, self._on_grid(frame, layout, first, second))
        if pairs is not None and self.neighbor_bins is not None:
            counts, products = yield from between(share, 1, pairs.products(first, second))
            corrected = frame.cell.open_axes if self.edge_correction else ()
            volumes = shell_volumes(frame.cell, self.neighbor_bins, corrected)
            scale = ratio(frame.cell.volume / frame.count**2, volumes, 0.0)
            sums["neighbor"] = np.array([scale * products, scale * counts, volumes > 0])
        return sums

    def _layout(self, frame: Frame) -> grid.Layout | None:
        if self.distance_bins.count:
            return grid.layout(frame.cell, self.spacing, self.edge_correction, self.window)
        problem = (
            f"grid_spacing = {self.spacing:g} is too coarse for this cell: not one bin fits into half its "
            f"width. Use {three_digits(self.half_width):g} or less."
        )
        if self.neighbor_bins is None:
            raise InputError(problem)
        frame.warnings.append(f"{problem} Only the tables of the direct summation are given.")
        return None

    def _values(self, frame: Frame, name: str) -> Array | None:
        values = frame.fields.get(name)
        if not self.subtract_mean:
            return values
        if values is None:
            return np.zeros((frame.count, 1))
        centred = values - values.mean(axis=0)
        return centred - centred.mean(axis=0)  # The second pass makes a constant exactly zero.

    def _on_grid(self, frame: Frame, layout: grid.Layout, first: Array | None, second: Array | None) -> Steps[Sums]:
        cell, count = frame.cell, frame.count
        windowed = self.window and bool(cell.open_axes)
        corrected = self.edge_correction and bool(cell.open_axes)
        window = window_weights(frame) if windowed else None
        weight = float(window.sum()) if corrected and window is not None else count
        fields = _field_pairs(first, second, window)

        spectrum = grid.Spectrum(frame, layout)
        yield from between(0, 0.2, spectrum.compute([(window, window)]))
        pair_counts, uniform = yield from between(0.2, 0.3, spectrum.by_distance(self.distance_bins))
        # Rounding leaves 1e-17 where there is no pair, which a division by g(r) would blow up.
        noise = spectrum.rounding_noise() * uniform * math.prod(layout.padded)
        has_pairs = pair_counts > np.minimum(noise, 0.5)
        products = pair_counts
        if first is not None or second is not None:
            yield from between(0.3, 0.7, spectrum.compute(fields))
            products, _ = yield from between(0.7, 0.8, spectrum.by_distance(self.distance_bins))
        scale = has_pairs * ratio(1.0, weight**2 * uniform, 0.0)

        if self.exact:
            del spectrum
            power, vectors = yield from between(0.8, 1, self._exact(frame, fields, windowed and corrected))
        else:
            if corrected:
                del spectrum
                spectrum = grid.Spectrum(frame, grid.layout(cell, self.spacing, False, self.window))
                yield from between(0.8, 0.95, spectrum.compute(fields, subtract_uniform=True))
            power, vectors = yield from between(0.95, 1, spectrum.by_wave_number(self.wave_bins))
        structure = ratio(power, count * vectors, 0.0)
        return {
            "real": np.array([scale * products, scale * pair_counts, uniform > 0]),
            "reciprocal": np.array([structure * (cell.volume / count), structure, vectors > 0]),
        }

    def _exact(self, frame: Frame, fields: FieldPairs, subtract_window: bool) -> Steps[tuple[Array, Array]]:
        from ..engines.fourier.exact import binned_products

        weights: list[Array] = []
        pairs = []
        for first, second in fields:
            start = len(weights)
            for values in [first] if first is second else [first, second]:
                weights.append(np.ones(frame.count) if values is None else values)
            pairs.append((start, len(weights) - 1))
        sums = yield from binned_products(frame, weights, pairs, self.wave_bins, subtract_window)
        return sums[1:-1].sum(axis=0), sums[0]


def _field_pairs(first: Array | None, second: Array | None, window: Array | None) -> FieldPairs:
    """The windowed components, side by side."""

    def components(values: Array | None) -> list[grid.Field]:
        if values is None:
            return [window]
        return [column if window is None else column * window for column in values.T]

    left = components(first)
    return list(zip(left, left if second is first else components(second), strict=True))


def _moments(first: Array | None, second: Array | None) -> Sums:
    def mean(values: Array | None) -> Array:
        return np.ones(1) if values is None else np.einsum("ij->j", values) / len(values)

    def mean_product(a: Array | None, b: Array | None) -> float:
        if a is None or b is None:
            return float(mean(b if a is None else a)[0])
        return float(np.einsum("ij,ij->", a, b)) / len(a)

    products = [mean_product(a, b) for a, b in ((first, first), (second, second), (first, second))]
    return {"mean1": mean(first), "mean2": mean(second), "moments": np.array(products)}
