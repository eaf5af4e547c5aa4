"""Legendre polynomials of two directions, as dot products."""

import numpy as np

from ...core.arrays import Array
from .vectors import unit_vectors


def harmonics(vectors: Array, degree: int) -> Array:
    """Rows h with h(a)·h(b) = P_l(â·b̂), for l = 1 or 2. NaN for a vector without a length."""
    units, lacking = unit_vectors(vectors)
    if lacking is not None:
        units[lacking] = np.nan
    if degree == 1:
        return units
    x, y, z = units.T
    return np.column_stack([1.5 * z * z - 0.5, *(np.sqrt(3) * np.array([x * y, x * z, y * z, (x * x - y * y) / 2]))])
