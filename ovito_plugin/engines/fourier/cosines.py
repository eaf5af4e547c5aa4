"""The inverse Fourier transform of real, even sequences, each given and returned from index 0 to the middle."""

from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.steps import spans

_LONGEST_MATRIX = 256  # Up to here a matrix product is faster than an FFT, which cannot use the symmetry.
_ONE_THREAD = 2**18  # BLAS starts no threads of its own for a product with so few multiplications.


def along_columns(values: Array, length: int) -> Array:
    """Along the second last axis. `length` is that of the whole sequence."""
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
