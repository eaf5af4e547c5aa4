"""How many points of a lattice lie at each distance from its origin."""

import itertools

import numpy as np

from ...core import Array, ratio
from ...core.bins import TIE

BALLS = np.array([2.0, np.pi, 4 * np.pi / 3])  # The volume of the unit ball in 1, 2 and 3 dimensions.
_COUNTED = 3000  # Points. Further out, the lattice is as good as a continuum.


def lattice_shells(basis: Array, edges: Array) -> tuple[Array, Array]:
    """The number of points between each two edges, and their mean distance. `basis` has a vector in each row."""
    dim, steps = len(basis), 1 / np.linalg.norm(np.linalg.pinv(basis), axis=0)
    cells = np.cumprod(np.sort(steps))  # A ball that is thinner than a step is one in fewer dimensions.
    cells[-1] = np.sqrt(np.linalg.det(basis @ basis.T))
    within = (BALLS[:dim] * edges[:, None] ** np.arange(1, dim + 1) / cells).max(axis=1)
    counts, distances = np.diff(within), dim / (dim + 1) * ratio(np.diff(edges ** (dim + 1)), np.diff(edges**dim))
    if (near := int(np.searchsorted(within, _COUNTED)) - 1) > 0:
        reach = (edges[near] / steps).astype(int)
        indices = np.stack(np.meshgrid(*itertools.starmap(np.arange, zip(-reach, reach + 1, strict=True))), axis=-1)
        lengths = np.linalg.norm(indices.reshape(-1, dim) @ basis, axis=1)
        lengths = lengths[lengths > 0] * (1 + TIE)
        counts[:near] = np.histogram(lengths, edges[: near + 1])[0]
        sums = np.histogram(lengths, edges[: near + 1], weights=lengths)[0]
        distances[:near] = np.where(counts[:near] > 0, ratio(sums, counts[:near]), distances[:near])
    return counts, distances


def widening_edges(start: float, stop: float, width: float, growth: float) -> Array:
    """Of bins that have this width, or this share of their distance if that is more. The last one passes `stop`."""
    edges = [start]
    while edges[-1] < stop:
        edges.append(edges[-1] + max(width, growth * edges[-1]))
    return np.array(edges)
