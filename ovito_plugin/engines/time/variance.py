"""The error of the variance of a vector whose frames are correlated."""

import math

import numpy as np

from ...core.arrays import Array, ratio

_BLOCKS, _LEAST_BLOCKS, _INDEPENDENT_PER_BLOCK = 32, 8, 4


def error_of_variance(deviations: Array) -> tuple[float, float]:
    """From the deviations from the mean, by [frame, component]. Also gives the number of independent frames.

    The variance within a short block is too low, as each takes off its own mean. So blocks only average the squared
    deviations from the whole run's. That run's variance is too low as well, by its share of one independent frame.
    """
    count, rho, squares = len(deviations), _autocorrelation(deviations), (deviations**2).sum(axis=1)
    independent = max(count / (1 + 2 * float(rho.sum())), 2)
    # That of a Gaussian vector, as a sum of many is. It needs no blocks.
    error = float(np.linalg.norm(deviations.T @ deviations / count)) * math.sqrt(2 * (1 + 2 * rho @ rho) / count)
    if (blocks := min(_BLOCKS, int(independent / _INDEPENDENT_PER_BLOCK))) >= _LEAST_BLOCKS:
        means = [block.mean() for block in np.array_split(squares, blocks)]
        error = max(error, float(np.std(means, ddof=1)) / math.sqrt(blocks))
    return math.hypot(error, squares.mean() / independent) / (1 - 1 / independent), independent


def _autocorrelation(deviations: Array) -> Array:
    """From lag 1, as far as it is positive."""
    power = (np.abs(np.fft.rfft(deviations, 2 * len(deviations), axis=0)) ** 2).sum(axis=1)
    sums = np.fft.irfft(power)[: len(deviations)]
    return ratio(sums[1 : np.argmax(np.append(sums, 0) <= 0)], sums[0], 0.0)
