"""Particle axes and body-frame points, from quaternions or direction vectors, and their Legendre polynomials."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core import Array, frozen, in_threads, run, spans
from .compiling import kernel

_PARTICLES_PER_TASK = 2**17


def rotated(quaternions: Array, vector: Sequence[float]) -> tuple[Array, Array | None]:
    """The body-frame vector in the lab frame, and which quaternions are all zero (None if none is)."""
    body = np.array(vector, float)
    return _by_rows(quaternions, lambda rows, out: rotate(rows, body, out))


def unit_vectors(vectors: Array) -> tuple[Array, Array | None]:
    """The directions, and which vectors have no length (None if all have one)."""
    return _by_rows(vectors, normalize)


def _by_rows(values: Array, work: Callable[[Array, Array], int]) -> tuple[Array, Array | None]:
    out = np.empty((len(values), 3))
    zeros = run(in_threads(lambda part: work(values[part], out[part]), spans(len(values), _PARTICLES_PER_TASK)))
    return out, np.asarray(~out.any(axis=1)) if zeros else None


def mean_dyad(axes: Array) -> Array:
    """⟨a ⊗ a⟩"""
    parts = spans(len(axes), _PARTICLES_PER_TASK)
    sums = run(in_threads(lambda part: np.array(second_moments(frozen(axes[part]))), parts))
    return sums[np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])] / len(axes)


def harmonics(vectors: Array, degree: int) -> Array:
    """Rows h with h(a)·h(b) = P_l(â·b̂), for l = 1 or 2. NaN for a vector without a length."""
    units, lacking = unit_vectors(vectors)
    if lacking is not None:
        units[lacking] = np.nan
    if degree == 1:
        return units
    x, y, z = units.T
    return np.column_stack([1.5 * z * z - 0.5, *(np.sqrt(3) * np.array([x * y, x * z, y * z, (x * x - y * y) / 2]))])


@kernel
def rotate(quaternions: Array, vector: Array, out: Array) -> int:
    """Turn one vector by each (x, y, z, w), of any length. Returns how many are zero; those give zero."""
    vx, vy, vz = vector[0], vector[1], vector[2]
    zeros = 0
    for i in range(len(out)):
        x, y = np.float64(quaternions[i, 0]), np.float64(quaternions[i, 1])
        z, w = np.float64(quaternions[i, 2]), np.float64(quaternions[i, 3])
        norm = x * x + y * y + z * z + w * w
        zeros += norm == 0
        scale = 0.0 if norm == 0 else 1 / norm
        own, along, across = (2 * w * w - norm) * scale, 2 * (x * vx + y * vy + z * vz) * scale, 2 * w * scale
        out[i, 0] = own * vx + along * x + across * (y * vz - z * vy)
        out[i, 1] = own * vy + along * y + across * (z * vx - x * vz)
        out[i, 2] = own * vz + along * z + across * (x * vy - y * vx)
    return zeros


@kernel
def normalize(vectors: Array, out: Array) -> int:
    """Unit vectors from two or three columns. Returns how many have no length; those give zero."""
    zeros = 0
    for i in range(len(out)):
        x, y = np.float64(vectors[i, 0]), np.float64(vectors[i, 1])
        z = np.float64(vectors[i, 2]) if vectors.shape[1] > 2 else 0.0
        length = math.sqrt(x * x + y * y + z * z)
        zeros += length == 0
        scale = 0.0 if length == 0 else 1 / length
        out[i, 0], out[i, 1], out[i, 2] = x * scale, y * scale, z * scale
    return zeros


@kernel
def second_moments(axes: Array) -> tuple[float, ...]:
    """Σ xx, xy, xz, yy, yz, zz"""
    xx = xy = xz = yy = yz = zz = 0.0
    for i in range(len(axes)):
        x, y, z = axes[i, 0], axes[i, 1], axes[i, 2]
        xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
    return xx, xy, xz, yy, yz, zz
