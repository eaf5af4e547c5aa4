"""Products of a property at two times, summed over particles and time origins, by FFT."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, Steps, grown
from ...core.frame import finite_rows
from ..tracks.buffer import TrajectoryBuffer
from ..tracks.lags import Lags, pairs_apart
from ..tracks.particle_index import ParticleTracker
from ..tracks.snapshot import AlignedFrame
from ..tracks.stores import Chunk
from .displacement_kernels import add_squares_by_block
from .gaps import sums_by_lag
from .log_lags import BLOCKS
from .mean_squares import GROUPS
from .slopes import Evidence
from .variance_inflation import variance_inflation

_FEW, _ORIGIN_BLOCKS = 16, 24  # Fewer particles take their errors from so many blocks of origins.


class Screening:
    """Sees the values of every frame once, and notes what the sums need to know beforehand."""

    def __init__(self, tracker: ParticleTracker, components: int) -> None:
        self._tracker, self.components = tracker, components
        # By the tracker's numbers:
        self.usable = np.zeros(0, bool)  # Finite in every frame that holds the particle.
        self.totals, self.frames = np.zeros((0, components)), np.zeros(0)
        self.used = np.zeros(components, bool)  # Not always zero.

    def add(self, aligned: AlignedFrame) -> Array:
        if (count := self._tracker.count) > len(self.usable):
            self.usable = grown(self.usable, count, True)
            self.totals, self.frames = grown(self.totals, count), grown(self.frames, count)
        values, rows = aligned.values, slice(None) if aligned.present is None else aligned.present
        if (finite := finite_rows(values)) is not None:
            self.usable[rows] &= finite
            values = np.where(finite[:, None], values, 0.0)
        self.totals[rows] += values
        self.frames[rows] += 1
        if not self.used.all():
            self.used |= values.any(axis=0)
        return values


class Parts(NamedTuple):
    """One curve's sums by [part, lag]. The parts are groups of particles, or blocks of origins."""

    products: Array
    weights: Array
    variance_inflation: float = 1.0  # The factor on the variance between them.


@dataclass
class Products:
    """w (P1(t) − offset)·(P2(t + k) − offset). P1 is the first `width` components, and P2 the last."""

    lags: Lags
    width: int
    weights: Array
    offset: Array

    def of_particles(self, buffer: TrajectoryBuffer[Any]) -> Steps[list[Parts]]:
        """Of all, and then of each type."""
        groups, shape, count = buffer.groups(GROUPS), (len(buffer.types), buffer.group_count(GROUPS)), self.lags.count
        sums, steps = np.zeros((2, *shape, count)), np.zeros((*shape, 2, BLOCKS, len(self._fit_lags)))

        def add(index: int, packed: Array) -> None:
            (kind, group, _, _), (products, weights, pairs) = groups[index], packed[: 3 * count].reshape(3, count)
            sums[:, kind, group] = (products, weights) * (pairs > 0.5)
            steps[kind, group] = packed[3 * count :].reshape(steps.shape[2:])

        yield from buffer.sum_each(self._packed, [(group.start, group.stop) for group in groups], add)
        found, kinds = [], [slice(None), *(slice(kind, kind + 1) for kind in range(shape[0]))]
        for (start, stop), own in zip([(0, buffer.count), *buffer.types], kinds, strict=True):
            if stop - start < _FEW:
                chunks = map(buffer.store.chunk, buffer.store.parts(start, stop))
                found.append(Parts(*np.sum(list(map(self._in_blocks, chunks)), axis=0)))
            else:
                shared = variance_inflation(Evidence.of(steps[own]).residuals, self._fit_lags, len(self.lags.ticks))
                found.append(Parts(*sums[:, own].sum(axis=1))._replace(variance_inflation=shared.max(initial=1)))
        return found

    def of_sums(self, buffer: TrajectoryBuffer[Any]) -> Steps[list[Parts]]:
        """⟨Σ w P1(t₀) · Σ w P2(t₀ + t)⟩ / Σ w², with the sums over all particles, then over each type."""
        by_type = yield from buffer.by_type(self._totals)
        return [
            Parts(*self._by_block(each[:, :-1].T[None], np.full((1, len(each)), np.sqrt(each[:, -1].mean()))))
            for each in (by_type.sum(axis=0), *by_type)
        ]

    @property
    def _fit_lags(self) -> Array:
        return 3 ** np.arange(max(0, 1 + math.floor(math.log(len(self.lags.ticks) / 16, 3))))

    def _packed(self, chunk: Chunk) -> Array:
        return np.append(self._sums(chunk), self._steps(chunk))

    def _steps(self, chunk: Chunk) -> Array:
        """The squares of P1's integral over a few short times, by block. They show what the particles share."""
        first = chunk.values[..., : min(self.width, 3)].transpose(0, 2, 1)
        paths = np.zeros((len(first), 3, first.shape[2]))
        np.subtract(first, self.offset[: first.shape[1], None], out=paths[:, : first.shape[1]])
        gaps = np.isnan(paths[:, :1]) if chunk.has_gaps else None
        np.cumsum(paths if gaps is None else np.nan_to_num(paths, copy=False), axis=0, out=paths)
        if gaps is not None:
            paths[:, :1][gaps] = np.nan
        keys, sums = chunk.keys(self.lags.ticks), np.zeros((len(self._fit_lags), 2, BLOCKS))
        for fit_lag, own in zip(self._fit_lags, sums, strict=True):
            rows = np.flatnonzero(chunk.frames % fit_lag == 0)
            earlier, later = (rows[places] for places in pairs_apart(keys[rows], fit_lag))
            add_squares_by_block(paths, earlier, later, chunk.frames[earlier] * BLOCKS // len(self.lags.ticks), own)
        return sums.transpose(1, 2, 0)

    def _in_blocks(self, chunk: Chunk) -> Array:
        values = np.full((len(self.lags.ticks), chunk.part.stop - chunk.part.start, chunk.values.shape[2]), np.nan)
        values[chunk.frames[:, None], chunk.owners[:, None] + np.arange(chunk.values.shape[1])] = chunk.values
        roots = np.sqrt(self.weights[chunk.part, None]) * ~np.isnan(values[..., 0].T)
        return self._by_block(np.nan_to_num(values - self.offset).transpose(1, 2, 0) * roots[:, None], roots)

    def _by_block(self, values: Array, roots: Array) -> Array:
        """Products and weights by [block of origins, lag], from values[particle, component, frame]."""
        lags = self.lags
        blocks = np.arange(roots.shape[1]) * _ORIGIN_BLOCKS // roots.shape[1]
        later = lags.spectra(values[:, -self.width :]), lags.spectra(roots[:, None]), lags.spectra(roots[:, None] > 0)
        sums = np.zeros((3, _ORIGIN_BLOCKS, lags.count))
        for block in range(_ORIGIN_BLOCKS):
            for n, earlier in enumerate((values[:, : self.width], roots[:, None], roots[:, None] > 0)):
                power = np.einsum("ick,ick->k", lags.spectra(earlier * (blocks == block)).conj(), later[n])
                sums[n, block] = lags.by_lag(power)
        return sums[:2] * (sums[2] > 0.5)

    def _totals(self, chunk: Chunk) -> Array:
        """By frame, over the particles that it holds: Σ w (P − offset), and in a last column Σ w²."""
        values, weights = chunk.values - self.offset, chunk.own(self.weights)
        squares = (~np.isnan(values[..., 0]) * weights**2).sum(axis=1)
        by_row = np.einsum("tic,ti->ct", np.nan_to_num(values, copy=False), weights)
        return np.column_stack([np.bincount(chunk.frames, each, len(self.lags.ticks)) for each in (*by_row, squares)])

    def _sums(self, chunk: Chunk) -> Array:
        """By lag: the products, the pairs' weights, and the number of those that have any."""
        weights, lags = chunk.own(self.weights), self.lags
        roots = np.sqrt(weights)[..., None]
        values = (chunk.values - self.offset) * roots
        if not chunk.has_gaps:
            products = lags.by_lag(self._power(lags.spectra(values.transpose(1, 2, 0))))
            return np.array([products, weights.sum() * lags.origins, np.count_nonzero(weights) * lags.origins])
        # The weights are products too, of a last component.
        values, sums = np.dstack([values, 0 * values[..., :1] + roots]), np.zeros((3, lags.count))
        sums_by_lag(chunk, values.transpose(0, 2, 1), lags, self._directly, self._by_transform, sums)
        return sums

    def _power(self, spectra: Array) -> Array:
        return np.einsum("ick,ick->k", spectra[:, : self.width].conj(), spectra[:, -self.width :])

    def _by_transform(self, values: Array, lags: Lags) -> Array:
        values = np.nan_to_num(values, copy=False)
        pairs = np.abs(lags.spectra(values[:, -1] > 0)) ** 2
        weights = values[:, -1].max(axis=1) ** 2 @ pairs
        return lags.by_lag(np.array([self._power(lags.spectra(values[:, :-1])), weights, pairs.sum(axis=0)]))

    def _directly(self, values: Array, earlier: Array, later: Array, places: Array, sums: Array) -> None:
        """The frames are even, so only tracks that follow each other in one lane come here."""
        first, second = values[earlier, :, 0], values[later, :, 0]
        products = np.einsum("ic,ic->i", first[:, : self.width], second[:, -1 - self.width : -1])
        for row, terms in zip(sums, (products, first[:, -1] ** 2, first[:, -1] > 0), strict=True):
            found = np.bincount(places, terms)
            row[: len(found)] += found
