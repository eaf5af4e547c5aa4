"""The correlation of two per-particle fields in one frame, by displacement and by wave vector.

A map has one axis per cell vector, from −reach to reach, and the first runs fastest in memory.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core.arrays import Array, ratio
from ...core.steps import Steps, between
from .grid import Spectrum
from .layout import Layout
from .terms import Field, Fields


def by_displacement(fields: Fields, layout: Layout, reach: Sequence[int]) -> Steps[Array]:
    """C and g, along a last axis. The layout has `a_last`, and room for the reach."""
    return (yield from _Displacements(fields, layout, reach).compute())


class _Displacements:
    def __init__(self, fields: Fields, layout: Layout, reach: Sequence[int]) -> None:
        self._fields, self._layout, self._shape = fields, layout, [2 * m + 1 for m in reach]
        self._reach = [[*reach, 0][axis] for axis in layout.order]
        self._indices = [np.arange(-m, m + 1) for m in self._reach]
        overlaps = layout.overlaps if fields.corrected else [np.full(1, 1 / n) for n in layout.shape]
        first, second, third = (1 / each[m % len(each)] for each, m in zip(overlaps, self._indices, strict=True))
        self._scales = first[:, None, None] / fields.weight**2, np.outer(second, third)
        self._maps = np.zeros((2, *map(len, self._indices)))
        self._noise = 0.0

    def compute(self) -> Steps[Array]:
        fields, (correlation, rdf) = self._fields, self._maps
        is_cross = any(first is not second for first, second in fields.terms[0].pairs)
        spectrum = Spectrum(fields.frame, self._layout, signed=is_cross)
        stages = 1 + (not fields.are_constant) * len(fields.terms)
        density = [(fields.window, fields.window)]
        yield from between(0, 0.5 / stages, spectrum.compute(density))
        self._noise = min(spectrum.rounding_noise(), 0.5)
        counting = spectrum.by_displacement(self._reach, partial(self._count, self._own(density)))
        yield from between(0.5 / stages, 1 / stages, counting)
        if fields.are_constant:
            correlation[:] = rdf
        for n, (pairs, form) in enumerate([] if fields.are_constant else fields.terms, start=1):
            yield from between(n / stages, (n + 0.5) / stages, spectrum.compute(pairs))
            adding = spectrum.by_displacement(self._reach, partial(self._add, self._own(pairs), form))
            yield from between((n + 0.5) / stages, (n + 1) / stages, adding)
        return self._maps.T.reshape(*self._shape, 2, order="F")

    def _own(self, pairs: list[tuple[Field, Field]]) -> float:
        """What the particles add at m = 0 by pairing with themselves."""
        ones = np.broadcast_to(1.0, self._fields.frame.count)
        return sum(float(np.einsum("i,i->", *(ones if each is None else each for each in pair))) for pair in pairs)

    def _subtract(self, own: float, part: slice, planes: Array) -> None:
        if part.start <= self._reach[0] < part.stop:
            planes[self._reach[0] - part.start, self._reach[1], self._reach[2]] -= own

    def _count(self, own: float, part: slice, planes: Array) -> None:
        self._subtract(own, part, planes)
        rdf = self._maps[1, part]
        # Rounding leaves 1e-17 where there is no pair, which a division by g would blow up.
        np.multiply(planes, self._scales[1], out=rdf, where=planes > self._noise)
        rdf *= self._scales[0][part]

    def _add(self, own: float, form: Array, part: slice, planes: Array) -> None:
        self._subtract(own, part, planes)
        scaled = planes * self._scales[1]
        scaled *= self._scales[0][part]
        scaled *= self._maps[1, part] > 0
        if len(form):
            cell = self._layout.cell
            basis = cell.vectors[self._layout.order] / np.array(self._layout.shape)[:, None]
            scaled *= _shares(form, basis, [self._indices[0][part], *self._indices[1:]], cell.dim)
        self._maps[0, part] += scaled


def _shares(form: Array, basis: Array, indices: Sequence[Array], dim: int) -> Array:
    """e·form·e at the points indices·basis. The origin takes the mean over all directions."""
    mesh = np.ix_(*indices)
    weighted, squared = (
        sum(matrix[a, b] * mesh[a] * mesh[b] for a in range(3) for b in range(3))
        for matrix in (basis @ form @ basis.T, basis @ basis.T)
    )
    return ratio(weighted, squared, form.diagonal()[:dim].mean())


def by_wave_vector(fields: Fields, reach: Sequence[int]) -> Steps[Array]:
    """Re(F1·F2*), from the true positions."""
    from .exact import Box, fourier_sums, remove_window

    cell, (weights, pairs, forms) = fields.frame.cell, fields.channels()
    highest = [*reach, 0][:3]
    power = np.zeros([2 * m + 1 for m in highest], order="F")

    def use(modes: Array, box: Box) -> None:
        if fields.subtract_window:
            remove_window(modes, box, cell, weights)
        total, indices = np.zeros(modes.shape[1:]), [np.array(span) for span in box]
        for (a, b), form in zip(pairs, forms, strict=True):
            product = modes[a].real * modes[b].real + modes[a].imag * modes[b].imag
            total += product * _shares(form, cell.reciprocal, indices, cell.dim) if len(form) else product
        place = tuple(slice(m + span.start, m + span.stop) for m, span in zip(highest, box, strict=True))
        power[place] = power[::-1, ::-1, ::-1][place] = total

    yield from fourier_sums(fields.frame, weights, reach, use)
    return power if cell.dim == 3 else power[..., 0]
