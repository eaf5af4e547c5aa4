"""Correlations in time of complex amplitudes, summed over wave vectors, block of origins by block."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from ...core import Array, Steps, in_threads, spans, thread_count
from ...core.averaging import BLOCKS

Products = Sequence[tuple[int, int]]  # Pairs of channels, whose correlations are averaged.


class BlockCorrelation:
    """Σ Re x(t)* y(t + k) over the origins t of each block.

    Each block is transformed once. At every frequency, one matrix product then pairs all blocks and sums over the
    vectors, so the errors cost little more than a single long transform would.
    """

    def __init__(self, series: Array, rows: Array, lags: int, workspace: float) -> None:
        """`series` is by [frame, channel, vector], and these `rows` of it count. There are `lags` lags, from zero."""
        self._series, self._rows, self._lags = series, rows, lags
        self._length = -(-len(rows) // BLOCKS)
        self._blocks, self._size = -(-len(rows) // self._length), scipy.fft.next_fast_len(2 * self._length - 1)
        per_vector = 16 * self._blocks * self._size * (series.shape[1] + 2)
        self._vectors = max(1, min(max(16, 2**21 / per_vector), workspace / per_vector / thread_count()))
        self._most = max(1, min(2 * thread_count(), int(workspace / per_vector / self._vectors)))
        starts = self._length * np.arange(self._blocks)[:, None]
        self.origins = (len(rows) - np.arange(lags) - starts).clip(0, self._length)  # By [block, lag].

    def summed(self, start: int, stop: int, curves: Sequence[Products]) -> Steps[Array]:
        """Over these vectors; by [curve, block, lag]."""
        parts = [slice(start + part.start, start + part.stop) for part in spans(stop - start, self._vectors)]
        spectra = yield from in_threads(lambda part: self._cross_spectra(part, curves), parts, self._most)
        products, length = scipy.fft.ifft(spectra, axis=1).real, self._length
        sums = np.zeros((len(curves), self._blocks, (self._blocks + 2) * length))
        for ahead in range(self._blocks):
            pairs = np.diagonal(products, -ahead, 2, 3).transpose(0, 2, 1)  # By [curve, earlier block, shift].
            sums[:, : self._blocks - ahead, ahead * length : (ahead + 1) * length] += pairs[..., :length]
            if ahead and length > 1:
                sums[:, : self._blocks - ahead, (ahead - 1) * length + 1 : ahead * length] += pairs[..., 1 - length :]
        return sums[..., : self._lags] * (self.origins > 0)

    def _cross_spectra(self, part: slice, curves: Sequence[Products]) -> Array:
        """By [curve, frequency, later block, earlier block]."""
        shape = (self._series.shape[1], self._size, self._blocks, part.stop - part.start)
        padded = np.zeros(shape, complex)
        for block in range(self._blocks):
            rows = self._rows[block * self._length : (block + 1) * self._length]
            padded[:, : len(rows), block] = self._series[rows, :, part].transpose(1, 0, 2)
        spectra = scipy.fft.fft(padded, axis=1, overwrite_x=True)
        return np.array(
            [sum(spectra[b] @ spectra[a].conj().transpose(0, 2, 1) for a, b in pairs) / len(pairs) for pairs in curves]
        )
