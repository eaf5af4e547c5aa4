"""Angular Fourier coefficients of a plane of values."""

import math

from ...core.arrays import Array
from ..compiling import kernel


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
