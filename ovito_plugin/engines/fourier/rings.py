"""The angular orders 0, 2 and 4 of a plane of values, ring by ring."""

import numpy as np

from ...core.arrays import Array, frozen
from ...core.steps import in_threads, run, spans
from .ring_kernels import add_ring_modes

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
