"""A lattice of voxels around the origin, for maps over displacements or wave vectors."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Voxels:
    """The voxel with indices m, each from −reach to reach, has its centre at m·steps."""

    steps: Array  # (dim, dim)
    reach: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2 * m + 1 for m in self.reach)

    def centers(self) -> Array:
        """One row per voxel; the last index runs fastest."""
        indices = np.indices(self.shape).reshape(len(self.reach), -1).T - self.reach
        return indices @ self.steps + 0.0  # No negative zeros.

    def covering(self, steps: Array) -> "Voxels":
        """Voxels with other steps, whose centres enclose these."""
        spans = np.array(self.reach) @ np.abs(self.steps @ np.linalg.inv(steps))
        return Voxels(steps, tuple(np.ceil(spans - 1e-9).astype(int).tolist()))

    def cut(self, values: Array, axes: tuple[int, ...]) -> Array:
        """The line or plane of values along these axes, through the origin."""
        return values[tuple(slice(None) if axis in axes else m for axis, m in enumerate(self.reach))]

    def plane_axes(self, axes: tuple[int, ...]) -> Array:
        """Two orthonormal rows in that plane: Cartesian axes if it holds two, else along and across its first step."""
        first, second = spanning = self.steps[list(axes)]
        used = np.abs(spanning).max(axis=0) > 1e-9 * np.abs(spanning).max()
        if used.sum() == 2:
            return np.eye(len(self.reach))[used]
        across = second - first * (first @ second) / (first @ first)
        return np.array([first / np.linalg.norm(first), across / np.linalg.norm(across)])

    def plane_steps(self, axes: tuple[int, ...]) -> Array:
        """The two steps, in those coordinates."""
        return self.steps[list(axes)] @ self.plane_axes(axes).T
