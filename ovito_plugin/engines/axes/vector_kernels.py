"""Particle axes."""

import math

import numpy as np

from ...core.arrays import Array
from ..compiling import kernel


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
def normalise(vectors: Array, out: Array) -> int:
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
