"""The correlation of two per-particle fields in one frame, by displacement and by wave vector.

A map has one axis per cell vector, from −reach to reach, and the first runs fastest in memory.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core import Array, Steps, between, frozen, in_threads, ratio, run, spans
from ...core.limits import usable_memory
from ...core.products import mean_share, share
from ..compiling import kernel
from . import grid_kernels as kernels
from .grid import Spectrum
from .gridding import Gridding
from .layout import Layout
from .terms import Field, Fields, Form
from .window import remove_window


def by_displacement(fields: Fields, layout: Layout, reach: Sequence[int]) -> Steps[Array]:
    """C and g, along a last axis. The layout has `a_last`, and room for the reach."""
    return (yield from _Displacements(fields, layout, reach).compute())


class _Displacements:
    def __init__(self, fields: Fields, layout: Layout, reach: Sequence[int]) -> None:
        self._fields, self._layout, self._shape = fields, layout, [2 * m + 1 for m in reach]
        self._reach = [[*reach, 0][axis] for axis in layout.order]
        self._indices = [np.arange(-m, m + 1) for m in self._reach]
        overlaps = layout.mesh.overlaps if fields.corrected else [np.full(1, 1 / n) for n in layout.shape]
        first, second, third = (1 / each[m % len(each)] for each, m in zip(overlaps, self._indices, strict=True))
        self._scales = first / fields.weight**2, second, third
        self._maps = np.zeros((2, *map(len, self._indices)))
        self._noise = 0.0

    def compute(self) -> Steps[Array]:
        fields, (correlation, rdf) = self._fields, self._maps
        is_cross = any(first is not second for first, second in fields.terms[0].pairs)
        spectrum = Spectrum(fields.frame, self._layout, signed=is_cross)
        stages = 1 + (not fields.are_constant) * len(fields.terms)
        density = [fields.density]
        yield from between(0, 0.5 / stages, spectrum.compute(density))
        self._noise = min(spectrum.rounding_noise(fields.is_partial), 0.5)
        counting = spectrum.by_displacement(self._reach[0], partial(self._count, self._own(density)))
        yield from between(0.5 / stages, 1 / stages, counting)
        if fields.are_constant:
            correlation[:] = rdf
        for n, (pairs, form) in enumerate([] if fields.are_constant else fields.terms, start=1):
            yield from between(n / stages, (n + 0.5) / stages, spectrum.compute(pairs))
            adding = spectrum.by_displacement(self._reach[0], partial(self._add, self._own(pairs), form))
            yield from between((n + 0.5) / stages, (n + 1) / stages, adding)
        return self._maps.T.reshape(*self._shape, 2, order="F")

    def _own(self, pairs: list[tuple[Field, Field]]) -> float:
        """What the particles add at m = 0 by pairing with themselves."""
        ones = np.broadcast_to(1.0, self._fields.frame.count)
        return sum(float(np.einsum("i,i->", *(ones if each is None else each for each in pair))) for pair in pairs)

    def _count(self, own: float, part: slice, planes: Array, mirrored: bool) -> None:
        # Rounding leaves 1e-17 where there is no pair, which a division by g would blow up.
        self._write(own, part, planes, mirrored, self._maps[1], self._maps[1, :0], self._noise)

    def _add(self, own: float, form: Form, part: slice, planes: Array, mirrored: bool) -> None:
        correlation, rdf = self._maps
        if form is None:
            self._write(own, part, planes, mirrored, correlation, rdf, 0.0)
            return
        cell, term = self._layout.cell, np.empty_like(rdf[part])
        kernels.copy_around_origin(planes, *self._place(own, part), rdf[part], 0.0, term, term[:0])
        basis = cell.vectors[self._layout.order] / np.array(self._layout.shape)[:, None]
        term *= _shares(form, basis, [self._indices[0][part], *self._indices[1:]], cell.dim)
        correlation[part] += term
        if mirrored:
            correlation[::-1, ::-1, ::-1][part] = correlation[part]

    def _write(
        self, own: float, part: slice, planes: Array, mirrored: bool, out: Array, rdf: Array, noise: float
    ) -> None:
        opposite = out[len(out) - part.stop : len(out) - part.start] if mirrored else out[:0]
        kernels.copy_around_origin(planes, *self._place(own, part), rdf[part], noise, out[part], opposite)

    def _place(self, own: float, part: slice) -> tuple[int, float, tuple[Array, ...]]:
        """The plane of the origin, what to subtract there, and the scales."""
        return self._reach[0] - part.start, own, (self._scales[0][part], *self._scales[1:])


def _shares(form: Array, basis: Array, indices: Sequence[Array], dim: int) -> Array:
    """The form's share at the points indices·basis. The origin takes the mean over all directions."""
    mesh = np.ix_(*indices)
    points = np.array([sum(step * along for step, along in zip(steps, mesh, strict=True)) for steps in basis.T])
    lengths = np.linalg.norm(points, axis=0)
    return np.where(lengths > 0, share(form, *ratio(points, lengths, 0.0)), mean_share(form, dim))


def by_wave_vector(fields: Fields, reach: Sequence[int]) -> Steps[Array]:
    """Re(F1·F2*), from the true positions."""
    cell, positions, (weights, pairs, forms) = fields.frame.cell, fields.frame.positions, fields.channels()
    gridding, axes = Gridding(reach, len(positions)), cell.reciprocal[: cell.dim]
    most = max(1, usable_memory() / 4 / gridding.bytes)
    modes = yield from gridding.sums(positions, axes, axes @ cell.origin, weights, most)
    box = [range(-m * (axis > 0), m + 1) for axis, m in enumerate([*reach, 0][:3])]
    if fields.subtract_window:
        remove_window(modes, box, cell.open_axes, weights)
    power = np.zeros((2 * reach[0] + 1, *modes[0].shape[1:]), order="F")
    for n, (a, b) in enumerate(pairs):
        product = modes[a].real * modes[b].real + modes[a].imag * modes[b].imag
        if forms:
            product *= _shares(forms[n], cell.reciprocal, [np.array(span) for span in box], cell.dim)
        power[reach[0] :] += product
    power[: reach[0]] = power[: reach[0] : -1, ::-1, ::-1]
    return power if cell.dim == 3 else power[..., 0]


_WORST_CONDITION = 1e3


def angular_amplitudes(values: Array, weights: Array | None, steps: Array, radii: Array) -> Array:
    """By [ring, n], a_n + i b_n of Σ a_n cos 2nθ + b_n sin 2nθ for n = 0, 1 and 2, by weighted least squares.

    The rows of `steps` lead to the next value along each axis. Rings are followed by interpolation, because the
    grid points near one are not spread evenly over the angles, and would show their own fourfold order.
    A ring is NaN if too few of its directions have weight.
    """
    modes = _ring_modes(values if weights is None else np.where(weights > 0, values * weights, 0), steps, radii, 3)
    if weights is not None:
        known = _ring_modes(weights, steps, radii, 5)
        orders = np.arange(-2, 3)
        matrices = _with_negative(known)[:, 4 + orders[:, None] - orders]
        eigenvalues = np.linalg.eigvalsh(matrices)
        solvable = eigenvalues[:, 0] * _WORST_CONDITION > eigenvalues[:, -1]
        modes[solvable] = np.linalg.solve(matrices[solvable], _with_negative(modes[solvable])[..., None])[:, 2:, 0]
        modes[~solvable] = complex(np.nan, np.nan)
    return modes * [1, 2, 2]


def _with_negative(modes: Array) -> Array:
    return np.hstack([modes[:, :0:-1].conj(), modes])


def _ring_modes(values: Array, steps: Array, radii: Array, count: int) -> Array:
    modes, step = np.zeros((len(radii), count), complex), float(np.linalg.norm(steps, axis=1).min())
    # The transpose is the order in memory.
    plane, to_indices, radii = frozen(values.T), frozen(np.linalg.inv(steps[::-1])), frozen(radii)
    parts = spans(len(radii), 2**19 / max(1, len(radii)))
    run(in_threads(lambda part: add_ring_modes(plane, to_indices, radii[part], step, modes[part]), parts))
    return modes


@kernel
def add_ring_modes(values: Array, to_indices: Array, radii: Array, step: float, modes: Array) -> None:
    """Add to modes[ring, n] the mean of values × exp(2inθ) on a circle around the middle, interpolated linearly.

    `to_indices` turns coordinates in the plane into indices. Points are at most `step` apart. The rings lie within.
    """
    last_i, last_j = values.shape[0] - 1, values.shape[1] - 1
    for ring in range(len(radii)):
        points = 8 * (2 + int(math.pi * radii[ring] / step / 8))  # On half the circle.
        turn = complex(math.cos(math.pi / points), math.sin(math.pi / points))
        direction = complex(math.cos(math.pi / points / 2), math.sin(math.pi / points / 2))
        for _ in range(points):
            x, y, both = radii[ring] * direction.real, radii[ring] * direction.imag, 0.0
            for sign in (1.0, -1.0):
                u = last_i / 2 + sign * (x * to_indices[0, 0] + y * to_indices[1, 0])
                v = last_j / 2 + sign * (x * to_indices[0, 1] + y * to_indices[1, 1])
                i, j = max(0, min(int(u), last_i - 1)), max(0, min(int(v), last_j - 1))
                near = values[i, j] + (v - j) * (values[i, j + 1] - values[i, j])
                far = values[i + 1, j] + (v - j) * (values[i + 1, j + 1] - values[i + 1, j])
                both += near + (u - i) * (far - near)
            term, twice = complex(both / (2 * points)), direction * direction
            for n in range(modes.shape[1]):
                modes[ring, n] += term
                term *= twice
            direction *= turn
