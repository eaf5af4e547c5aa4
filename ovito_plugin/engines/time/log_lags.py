"""The few lags on which a slope is fitted, and how the mean squared displacements at those vary together."""

import itertools
import math
from functools import cached_property

import numpy as np

from ...core import Array
from ..tracks.lags import Lags, pairs_apart
from ..tracks.stores import Chunk
from .displacement_kernels import add_even_squares, add_squares_by_block, squared_overlaps

BLOCKS = 32


class LogLags:
    """Two lags per octave. They give a slope nearly as well as all lags do, so a fit's cost hardly grows."""

    def __init__(self, lags: Lags) -> None:
        self._lags, self.span = lags, int(lags.ticks[-1])
        shortest = lags.values[1 + np.argmax(lags.origins[1:] > 0)]
        self.fit_lags = lags.logarithmic(1 + math.ceil(2 * math.log2(lags.values[-1] / shortest)))
        self.origins = lags.origins[np.searchsorted(lags.values, self.fit_lags)]
        self.shape = (2, BLOCKS, len(self.fit_lags))

    def sums(self, chunk: Chunk, paths: Array) -> Array:
        """Squared displacements and their number, by [block of time, fit lag]. A step's middle decides its block."""
        ticks, keys = self._lags.ticks[chunk.frames], chunk.keys(self._lags.ticks)
        sums = np.zeros((len(self.fit_lags), 2, BLOCKS))
        for fit_lag, own in zip(self.fit_lags, sums, strict=True):
            earlier, later = pairs_apart(keys, fit_lag)
            blocks = ((2 * ticks[earlier] + fit_lag) * (BLOCKS / (2.0 * self.span + 1))).astype(np.int64)
            add_squares_by_block(paths, earlier, later, blocks, own)
        return sums.transpose(1, 2, 0)

    def even_sums(self, series: Array, particles: int) -> Array:
        """The same, much sooner, from complex series[direction, pair of particles] over even frames."""
        sums = np.zeros(self.shape)
        add_even_squares(series.view(float), self.fit_lags, self._edges, sums[0])
        sums[1] = particles * np.diff(self._edges, axis=0)
        return sums

    @cached_property
    def _edges(self) -> Array:
        """The first origin whose step has its middle in each block."""
        twice_the_middles = np.arange(BLOCKS + 1)[:, None] * (2 * self.span + 1) / BLOCKS
        return np.ceil((twice_the_middles - self.fit_lags) / 2).astype(np.int64).clip(0, self.origins)

    def covariance(self, slope: float, intercept: float) -> Array:
        """That of one coordinate of a random walk which is seen with white noise; its MSD is slope × lag + intercept.

        Two Gaussian displacements with the covariance c have squares with the covariance 2c². Here c is
        slope × the time that they share, plus half the intercept for a shared start or end, and minus that where
        one ends as the other starts. The sums run over the frames that exist, so gaps and uneven ones are exact.
        """
        walk, mixed, noise = self._moments
        return 2 * (slope**2 * walk + slope * intercept * mixed + intercept**2 / 4 * noise)

    def variance(self, weights: Array, first: Array, second: Array) -> Array:
        """Half of weights·covariance·weights, with the product of two (slope, intercept) in place of one's square."""
        walk, mixed, noise = weights @ self._moments @ weights
        both = first[0] * second[1] + first[1] * second[0]
        return first[0] * second[0] * walk + both / 2 * mixed + first[1] * second[1] / 4 * noise

    def band(self, variances: Array) -> Array:
        """`Table.band` for a random walk. `variances` are by [curve, lag], as a single origin would have them."""
        lags, shares = self._lags, self._moments[0].diagonal() / self.fit_lags**2
        places = np.searchsorted(lags.values, self.fit_lags).clip(max=variances.shape[1] - 1)
        return np.column_stack([lags.unit * self.fit_lags, np.sqrt(shares * variances[:, places]).T])

    @cached_property
    def _moments(self) -> Array:
        lags, count = self._lags, len(self.fit_lags)
        starts, ends = np.zeros((2, count, len(lags.ticks)), bool)
        for n, fit_lag in enumerate(self.fit_lags):
            earlier, later = lags.frames_apart(fit_lag)
            starts[n, earlier] = ends[n, later] = True
        times, moments = [lags.ticks[row].astype(float) for row in starts], np.zeros((3, count, count))
        for a, b in itertools.combinations_with_replacement(range(count), 2):
            short, long = float(self.fit_lags[a]), float(self.fit_lags[b])
            aligned = np.count_nonzero(starts[a] & starts[b]) + np.count_nonzero(ends[a] & ends[b])
            touching = np.count_nonzero(starts[a] & ends[b]) + np.count_nonzero(ends[a] & starts[b])
            shared = squared_overlaps(times[a], short, times[b], long)
            moments[:, a, b] = moments[:, b, a] = shared, short * aligned, aligned * (1 + (a == b)) + touching
        return moments / np.outer(self.origins, self.origins)
