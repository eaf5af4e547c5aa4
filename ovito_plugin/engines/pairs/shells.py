"""Volumes of spherical shells, and how much of them an open cell leaves."""

import itertools
from functools import cache, lru_cache

import numpy as np

from ...core import Array, Bins, Cell, frozen
from ..compiling import kernel

_FINEST = 4000


def shell_volumes(cell: Cell, bins: Bins, corrected_axes: tuple[int, ...]) -> Array:
    """Each bin's volume, times its mean of Π max(0, 1 − |Δs_i|) over the given (open) directions."""
    return _shell_volumes(cell if corrected_axes else cell.dim, bins, corrected_axes)


@lru_cache(maxsize=8)
def _shell_volumes(space: Cell | int, bins: Bins, corrected_axes: tuple[int, ...]) -> Array:
    """Without a correction only the dimensions count, so a cell may change."""
    normals = space.reciprocal[list(corrected_axes), : space.dim] if isinstance(space, Cell) else np.zeros((0, space))
    return frozen(overlap_volumes(bins, normals))


def overlap_volumes(bins: Bins, normals: Array) -> Array:
    """∫ Π_i max(0, 1 − |normals[i]·r|) dr over each shell, in as many dimensions as a normal has."""
    edges, dim = bins.edges, normals.shape[1]
    if len(normals) == 0:
        return (2, np.pi, 4 * np.pi / 3)[dim - 1] * np.diff(edges**dim)
    if dim == 3 and len(normals) == 1:
        thickness = 1 / np.linalg.norm(normals)
        inside, beyond = np.minimum(edges, thickness), np.maximum(edges, thickness)
        return np.pi * (np.diff(4 / 3 * inside**3 - inside**4 / (2 * thickness)) + thickness * np.diff(beyond**2))
    if bins.count > _FINEST:  # The overlap is smooth, so it can be interpolated.
        from scipy.interpolate import make_interp_spline

        coarse = Bins(bins.start, bins.stop, _FINEST)
        share = overlap_volumes(coarse, normals) / overlap_volumes(coarse, normals[:0])
        return make_interp_spline(coarse.centers, share, k=1)(bins.centers).clip(0) * overlap_volumes(bins, normals[:0])
    directions, weights = (_line_rays, _plane_rays, _space_rays)[dim - 1](normals)
    slopes = np.zeros((len(weights), 3))
    slopes[:, : len(normals)] = np.abs(np.einsum("rd,nd->rn", directions, normals))
    volumes = np.zeros(bins.count)
    integrate_rays(slopes, weights, edges, dim, volumes)
    return volumes


# The integrand has kinks where a ray is perpendicular to a normal, and in a thin cell it lives only near
# there. So the directions are cut into pieces at the kinks, and the nodes crowd towards the cuts.


@cache
def _nodes(count: int) -> tuple[Array, Array]:
    x, weights = np.polynomial.legendre.leggauss(count)
    t = (x + 1) / 2
    return t * t * (3 - 2 * t), 3 * t * (1 - t) * weights


def _line_rays(normals: Array) -> tuple[Array, Array]:
    return np.ones((1, 1)), np.array([2.0])


def _plane_rays(normals: Array) -> tuple[Array, Array]:
    cuts = np.sort((np.arctan2(normals[:, 1], normals[:, 0]) + np.pi / 2) % np.pi)
    arcs = np.diff(cuts, append=cuts[0] + np.pi)
    t, weights = _nodes(400)
    angles = (cuts[:, None] + arcs[:, None] * t).ravel()
    return np.column_stack([np.cos(angles), np.sin(angles)]), 2 * np.outer(arcs, weights).ravel()


def _space_rays(normals: Array) -> tuple[Array, Array]:
    units = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    if len(units) == 2:
        units = np.vstack([np.cross(*units), units])
    else:  # The first corner gets the finest nodes, so it should be the cell's long direction.
        units = units[np.argsort(np.linalg.norm(normals, axis=1))]
    corners = np.linalg.inv(units).T
    a, b, c = corners / np.linalg.norm(corners, axis=1, keepdims=True)
    t, w = _nodes(96)
    u, v = np.repeat(t, len(t))[:, None], np.tile(t, len(t))[:, None]
    area = 2 * abs(a @ np.cross(b, c)) * np.outer(w * t, w).ravel()
    signs = itertools.product((1, -1), repeat=2)
    points = np.concatenate([(1 - u) * a + u * ((1 - v) * i * b + v * j * c) for i, j in signs])
    lengths = np.linalg.norm(points, axis=1)
    return points / lengths[:, None], np.tile(area, 4) / lengths**3


@kernel
def integrate_rays(slopes: Array, weights: Array, edges: Array, dim: int, volumes: Array) -> None:
    """Add Σ_rays weight · ∫ r^(dim−1) Π_i max(0, 1 − r·slopes[ray, i]) dr to each bin, exactly."""
    for ray in range(len(weights)):
        u, v, w = slopes[ray, 0], slopes[ray, 1], slopes[ray, 2]
        end = 1 / max(u, v, w)
        for k in range(len(volumes)):
            low, high = edges[k], min(edges[k + 1], end)
            if high <= low:
                break
            # Three Gauss points are exact up to the fifth degree.
            for node, share in ((-0.7745966692414834, 5 / 18), (0.0, 8 / 18), (0.7745966692414834, 5 / 18)):
                r = (low + high + node * (high - low)) / 2
                area = r * r if dim == 3 else r if dim == 2 else 1.0
                volumes[k] += weights[ray] * share * (high - low) * area * (1 - r * u) * (1 - r * v) * (1 - r * w)
