"""Correlations of fields on a grid, by FFT: averaged over direction, or by displacement."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from ...core import Array, Bins, Frame, Steps, between, frozen, in_threads, spans
from ...core.bins import TIE
from . import grid_kernels as kernels
from .layout import Layout
from .terms import Field, Form
from .window import window_modes

# Transforms go slab by slab: a slab stays in cache, and threads and cancelling come for free.
_POINTS_PER_TASK = 2**17
_LARGE = 2**20  # From here on SciPy's transforms make up for the time that their import takes.
_SMALLEST_TO_FOLD = 2000
_ONES = frozen([])


class Spectrum:
    """Σ Re(F1 F2*) over pairs of fields of one frame. The buffers serve one spectrum after another."""

    def __init__(self, frame: Frame, grid: Layout, signed: bool = False) -> None:
        """`signed` makes room for Σ F1* F2, which tells a displacement from its opposite."""
        self._positions, self._grid = frame.positions, grid
        n0, n1, n2 = grid.padded
        self._memory = np.empty((1 + signed, n0, n1, n2 // 2 + 1))
        self._power = self._memory[0]
        # Untouched memory costs nothing, so an autocorrelation never pays for the second buffer.
        self._buffers = [np.zeros((grid.shape[0], n1, n2 // 2 + 1), complex) for _ in range(2)]
        self._is_used = [False, False]
        self._places: Array | None = None
        self._folds = grid.is_rectangular and n0 * n1 * n2 >= _SMALLEST_TO_FOLD
        self._octant: Array | None = None
        self._fft = import_module("scipy.fft" if n0 * n1 * n2 >= _LARGE else "numpy.fft")
        self._in_place = {"overwrite_x": True} if self._fft is not np.fft else {}
        self._x_slab, self._y_slabs = _POINTS_PER_TASK / (n1 * n2), spans(n1, _POINTS_PER_TASK / (n0 * n2))

    def compute(self, pairs: Sequence[tuple[Field, Field]], subtract_uniform: bool = False) -> Steps[None]:
        if self._places is None:
            self._places = places = np.empty(len(self._positions), np.uint32)
            locator = self._grid.locator
            parts = spans(len(places), 2**17)
            locating = in_threads(lambda p: kernels.locate(self._positions[p], *locator, places[p]), parts)
            yield from between(0, 0, locating)
        self._power, self._octant = self._memory[0], None
        if len(self._memory) > 1 and any(first is not second for first, second in pairs):
            self._power = self._memory.ravel().view(complex).reshape(self._power.shape)
        for n, (first, second) in enumerate(pairs):
            steps = self._add_pair([first] if first is second else [first, second], n == 0, subtract_uniform)
            yield from between(n / len(pairs), (n + 1) / len(pairs), steps)
        if subtract_uniform and self._grid.windowed:
            for indices, _, power in window_modes(self._grid.mesh.open_axes, self._grid.shape):
                if indices[2] >= 0:
                    self._power[indices] /= power

    def _add_pair(self, fields: list[Field], fresh: bool, subtract_uniform: bool) -> Steps[None]:
        grid, buffers = self._grid, self._buffers[: len(fields)]
        n0, _, n2 = grid.padded
        totals = [0.0] * len(fields)

        def deposit(n: int) -> None:
            values = fields[n]
            if self._is_used[n]:
                buffers[n].fill(0)
            self._is_used[n] = True
            kernels.deposit(self._places, _ONES if values is None else frozen(values), buffers[n].view(float).ravel())
            if subtract_uniform:
                totals[n] = len(self._positions) if values is None else values.sum()

        def transform_planes(part: slice) -> None:
            for buffer, total in zip(buffers, totals, strict=True):
                planes = buffer[part].view(float)[..., :n2]
                if subtract_uniform:
                    planes -= total * np.einsum("i,j,k->ijk", grid.mesh.profiles[0][part], *grid.mesh.profiles[1:])
                buffer[part] = self._fft.fft(self._fft.rfft(planes), axis=1, **self._in_place)

        def multiply(part: slice) -> None:
            # A copy first: transforming lines that are strewn over memory takes longer than both.
            spectra = [self._fft.fft(buffer[:, part].copy(), n0, axis=0, **self._in_place) for buffer in buffers]
            if self._power.dtype != complex:
                kernels.add_power(spectra[0], spectra[-1], self._power, part.start, fresh)
            elif fresh:
                np.multiply(spectra[0].conj(), spectra[-1], out=self._power[:, part])
            else:
                self._power[:, part] += spectra[0].conj() * spectra[-1]

        if len(self._positions) + self._power.size > _POINTS_PER_TASK:
            yield from between(0, 0.1, in_threads(deposit, range(len(fields))))
        else:
            for n in range(len(fields)):
                deposit(n)
        yield from between(0.1, 0.7, in_threads(transform_planes, spans(grid.shape[0], self._x_slab)))
        yield from between(0.7, 1, in_threads(multiply, self._y_slabs))

    def by_wave_number(self, bins: Bins, form: Form = None) -> Steps[Array]:
        """Per bin, the spectrum's sum, the number of wave vectors, and their Σ |q| in bins; shape (3, bins)."""
        grid = self._grid
        basis = grid.in_bins_of_wave_number(bins)
        power, (first, second, third) = self._power, grid.mesh.wave_tables
        if self._folds and form is None:
            power = yield from between(0, 0, self._folded())
            first, second, third = (
                np.column_stack([table[:, :3], np.ones(len(table))]) for table in grid.mesh.octant_tables
            )

        def gather(part: slice) -> Array:
            sums = np.zeros((bins.count, 3))
            kernels.bin_radially(power[part], first[part], second, third, basis, form, float(bins.count), TIE, sums)
            return sums

        return (yield from in_threads(gather, spans(len(first), 2 * self._x_slab))).T

    def by_distance(self, bins: Bins, form: Form = None) -> Steps[Array]:
        """Per bin, Σ_m Σ_x G1(x+m) G2(x), and the same for a uniform density of unit weight; shape (2, bins).

        A bin holds −m along with m, so only the even part of the correlation counts. Its spectrum is real,
        which halves the inverse transform.
        """
        (basis, limit), mesh = self._grid.in_bins_of_distance(bins), self._grid.mesh
        first, second, third = mesh.shift_tables
        if is_folded := self._folds and form is None:
            (first, third, second), basis = mesh.octant_tables, basis[[0, 2, 1]]  # Its planes come transposed.

        def gather(part: slice, planes: Array) -> Array:
            sums = np.zeros((bins.count, 2))
            kernels.bin_radially(planes, first[part], second, third, basis, form, limit, TIE, sums)
            return sums

        spectrum = (yield from between(0, 0, self._folded())) if is_folded else self._power
        return (yield from self._invert(spectrum, np.arange(len(first)), gather)).T

    def _folded(self) -> Steps[Array]:
        """The mean of the spectrum's mirror images, for the indices from 0 up."""
        if self._octant is None:
            n0, n1, n2 = self._power.shape
            octant, rows = np.empty((n0 // 2 + 1, n1 // 2 + 1, n2)), -np.arange(n1 // 2 + 1)

            def fold(part: slice) -> None:
                planes = self._power[part] + self._power[-np.arange(part.start, part.stop)]
                np.multiply(planes[:, : len(rows)] + planes[:, rows], 0.25, out=octant[part])

            yield from in_threads(fold, spans(len(octant), self._x_slab))
            self._octant = octant
        return self._octant

    def by_displacement(self, reach: int, use: Callable[[slice, Array, bool], None]) -> Steps[None]:
        """Call `use(part, planes, is_even)` with Σ_x G1(x) G2(x+m), for a part of the first indices −reach..reach.

        Where the spectrum is real the correlation is even, and the negative indices are left out.
        The spectrum is used up.
        """
        is_even = self._power.dtype != complex
        first = reach * is_even

        def pass_on(part: slice, planes: Array) -> None:
            use(slice(first + part.start, first + part.stop), planes, is_even)

        yield from self._invert(self._power, np.arange(first - reach, reach + 1), pass_on)

    def _invert(self, spectrum: Array, indices: Array, use: Callable[[slice, Array], Any]) -> Steps[Any]:
        """The inverse transform at these first indices. Returns the sum of `use(part of the indices, their planes)`.

        A real spectrum halves the work. An octant stands for one that is even along each axis, and takes a quarter.
        """
        (n0, n1, n2), fft = self._grid.padded, self._fft
        is_folded, is_real = spectrum is self._octant, spectrum.dtype != complex
        places = indices % n0
        mirrored = (places > n0 // 2) & is_real
        places[mirrored] = n0 - places[mirrored]
        lines = self._buffers[0][: places.max() + 1] if is_real else spectrum
        if is_folded:
            lines = self._buffers[0].view(float).ravel()[: spectrum.size].reshape(spectrum.shape)

        def transform_lines(part: slice) -> None:
            if is_folded:
                lines[:, part] = along_columns(spectrum[:, part].transpose(1, 0, 2), n0).transpose(1, 0, 2)
            else:
                lines[:, part] = (fft.ihfft if is_real else fft.ifft)(spectrum[:, part], axis=0)[: len(lines)]

        def transform_planes(part: slice) -> Any:
            planes = lines[places[part]]
            if is_folded:
                return use(part, np.ascontiguousarray(along_columns(along_columns(planes, n1).transpose(0, 2, 1), n2)))
            planes.imag[mirrored[part]] *= -1
            return use(part, fft.irfft(fft.ifft(planes, axis=1, **self._in_place), n2))

        slabs = spans(spectrum.shape[1], _POINTS_PER_TASK / (n0 * n2) * (1 + is_folded))
        yield from between(0, 0.3, in_threads(transform_lines, slabs))
        parts = spans(len(indices), self._x_slab * (1 + is_folded))
        return (yield from between(0.3, 1, in_threads(transform_planes, parts)))

    def rounding_noise(self, is_cross: bool) -> float:
        """A bound on the error that one displacement's correlation carries. `is_cross`: the power has any sign."""
        return 1e-14 * float((np.abs(self._power) if is_cross else self._power).mean())


_LONGEST_MATRIX = 256  # Up to here a matrix product is faster than an FFT, which cannot use the symmetry.
_ONE_THREAD = 2**18  # BLAS starts no threads of its own for a product with so few multiplications.


def along_columns(values: Array, length: int) -> Array:
    """The inverse Fourier transform of real, even sequences of this `length`, along the second last axis.

    Each is given and returned from index 0 to the middle.
    """
    rows, columns = values.shape[-2:]
    if rows > _LONGEST_MATRIX or rows * columns > _ONE_THREAD / 4:
        return np.fft.irfft(values, length, axis=-2)[..., :rows, :]
    out = np.empty(values.shape)
    for part in spans(rows, _ONE_THREAD / (rows * columns)):
        np.matmul(_matrix(length)[part], values, out=out[..., part, :])
    return out


@lru_cache(maxsize=6)
def _matrix(length: int) -> Array:
    index = np.arange(length // 2 + 1)
    return np.cos(2 * np.pi / length * (np.outer(index, index) % length)) * (1 + (2 * index % length > 0)) / length
