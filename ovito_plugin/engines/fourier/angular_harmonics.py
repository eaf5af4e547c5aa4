"""The angular orders 0, 2 and 4 of a plane of values, ring by ring."""

import math

import numpy as np

from ...core.arrays import Array, frozen
from ...core.tasks import in_threads, run, spans
from ..compiling import kernel

_WORST_CONDITION = 1e3


def angular_amplitudes(values: Array, weights: Array | None, steps: Array, radii: Array) -> Array:
    """A0, |A2| and |A4| of A0 + A2 cos 2(θ − φ2) + A4 cos 4(θ − φ4), by weighted least squares; shape (rings, 3).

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
        modes[~solvable] = np.nan
    return np.column_stack([modes[:, 0].real, 2 * np.abs(modes[:, 1:])])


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
