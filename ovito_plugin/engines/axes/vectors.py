"""Axes and body-frame points from quaternions or direction vectors."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array, frozen
from ...core.steps import in_threads, run, spans
from . import vector_kernels as kernels

_PARTICLES_PER_TASK = 2**17


def rotated(quaternions: Array, vector: Sequence[float]) -> tuple[Array, Array | None]:
    """The body-frame vector in the lab frame, and which quaternions are all zero (None if none is)."""
    body = np.array(vector, float)
    return _by_rows(quaternions, lambda rows, out: kernels.rotate(rows, body, out))


def unit_vectors(vectors: Array) -> tuple[Array, Array | None]:
    """The directions, and which vectors have no length (None if all have one)."""
    return _by_rows(vectors, kernels.normalise)


def _by_rows(values: Array, work: Callable[[Array, Array], int]) -> tuple[Array, Array | None]:
    out = np.empty((len(values), 3))
    zeros = run(in_threads(lambda part: work(values[part], out[part]), spans(len(values), _PARTICLES_PER_TASK)))
    return out, np.asarray(~out.any(axis=1)) if zeros else None


def mean_dyad(axes: Array) -> Array:
    """⟨a ⊗ a⟩"""
    parts = spans(len(axes), _PARTICLES_PER_TASK)
    sums = run(in_threads(lambda part: np.array(kernels.second_moments(frozen(axes[part]))), parts))
    return sums[np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])] / len(axes)
