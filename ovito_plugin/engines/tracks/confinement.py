"""Directions along which moving particles do not spread out, as in a film or a pore, and the vapor beside a film."""

from typing import NamedTuple

import numpy as np

from ...core import Array, Cell, Frame, project
from ..scale import Scale, crowding
from .snapshot import AlignedFrame

_FEWEST = 20
_FELT = 0.13  # Root mean square steps of this share of the particles' own spread make D about 2% too small.
_FILLED = 0.25  # Of the layer in which they lie.


class Bound(NamedTuple):
    """A direction in which the particles do not fill a periodic cell."""

    axis: int
    normal: Array
    variance: float  # Of their places.
    growth: float  # The most by which that has grown during the run.
    is_sure: bool = True  # False if the empty layer may be there by chance.

    def confines(self, tensor: Array) -> bool:
        """`tensor` is ⟨Δr Δr⟩ about the centre. Free steps would spread the particles out by their mean square."""
        return bool(max(self.growth, _FELT**2 * self.variance) < self.normal @ tensor @ self.normal < 4 * self.variance)


def bounds(first: AlignedFrame, last: AlignedFrame, dim: int) -> list[Bound]:
    found = []
    for axis in range(dim if min(len(first.values), len(last.values)) >= _FEWEST else 0):
        direction = np.eye(3)[axis] if last.cell is None else last.cell.reciprocal[axis]
        normal = direction / np.linalg.norm(direction)
        if (heights := _heights(first, last, axis, normal)) is None:
            continue
        before, after = ((each - each.mean()) ** 2 for each in heights)
        noise = before.var() / len(before) + after.var() / len(after)
        if last.present is None:  # They are the same particles.
            noise = (after - before).var() / len(after)
        found.append(Bound(axis, normal, float(after.mean()), float(after.mean() - before.mean() + 3 * np.sqrt(noise))))
    periodic = [last.cell is not None and last.cell.periodic[bound.axis] for bound in found]
    if not any(periodic) or (len(found) < dim and _fill_the_rest(last, found)):
        return found
    return [bound._replace(is_sure=not own) for bound, own in zip(found, periodic, strict=True)]


def _fill_the_rest(aligned: AlignedFrame, found: list[Bound]) -> bool:
    """As in a film or a pore. A few large molecules do not, and leave empty layers by chance."""
    frame = Frame.build(aligned.values[:, :3], aligned.cell, {})
    cell = frame.cell
    shares = [np.sqrt(12 * bound.variance) / cell.face_distances[bound.axis] for bound in found]
    occupied = frame.count * Scale(frame).spacing ** cell.dim
    return bool(occupied > _FILLED * cell.volume * np.prod(shares))


def confining(found: list[Bound], tensor: Array, dim: int) -> list[Bound]:
    """An empty layer that may be chance counts only if all directions confine, as in a droplet."""
    felt = [bound for bound in found if bound.confines(tensor)]
    return [bound for bound in felt if bound.is_sure or len(felt) == dim]


def keep_their_neighbors(first: AlignedFrame, last: AlignedFrame, mean_square: float) -> bool:
    """As the atoms of one large molecule do, however far its parts move. `mean_square` is their displacement.

    Among particles that diffuse, the distances between neighbors change by more than that.
    """
    from scipy.spatial import KDTree

    if last.present is not None or len(first.values) < _FEWEST:
        return False
    rows = np.arange(0, len(first.values), 1 + len(first.values) // 2000)
    others = KDTree(first.values[:, :3]).query(first.values[rows, :3], [13])[1][:, 0]
    lengths = []
    for end in first, last:
        bonds = end.values[others, :3] - end.values[rows, :3]
        lengths.append(np.linalg.norm(bonds if end.cell is None else end.cell.nearest_images(bonds), axis=1))
    return bool(np.mean((lengths[1] - lengths[0]) ** 2) < 0.4 * mean_square)


def upper_layer(first: AlignedFrame, last: AlignedFrame) -> Array | None:
    """Who is above a wide gap in z that nobody crosses, as between a membrane's leaflets. None if there is none."""
    heights = np.sort(first.values[:, 2])
    if last.present is not None or len(heights) < _FEWEST or np.diff(heights).max() <= 0.25 * np.ptp(heights):
        return None
    level = heights[np.diff(heights).argmax() + np.arange(2)].mean()
    is_above = first.values[:, 2] > level
    return is_above if 0.2 < is_above.mean() < 0.8 and np.mean(is_above == (last.values[:, 2] > level)) > 0.95 else None


def _heights(first: AlignedFrame, last: AlignedFrame, axis: int, normal: Array) -> list[Array] | None:
    """Along a periodic direction they count from an empty layer. None if there is none."""
    if first.cell is None or last.cell is None or not last.cell.periodic[axis]:
        return [project(each.values[:, :3], normal) for each in (first, last)]
    places = [cell.fractional(each.values[:, :3], axis) % 1 for each, cell in ((first, first.cell), (last, last.cell))]
    levels = np.sort(np.concatenate(places))
    gaps = np.diff(levels, append=levels[0] + 1)
    second, widest = np.partition(gaps, -2)[-2:]
    if widest < max((np.log(len(levels)) + 20) / len(levels), 2 * second):  # As by chance, or between lattice planes.
        return None
    middle = levels[gaps.argmax()] + widest / 2
    return [(each - middle) % 1 * last.cell.face_distances[axis] for each in places]


def free_directions(cell: Cell | None, dim: int, confined: list[Bound]) -> Array:
    """The projector onto the cell vectors that remain."""
    axes = sorted(set(range(dim)) - {bound.axis for bound in confined})
    vectors = (np.eye(3) if cell is None else cell.vectors)[axes]
    return vectors.T @ np.linalg.solve(vectors @ vectors.T, vectors)


_NEIGHBORS = 16, 32, 64  # The middle one reaches beyond a small molecule.
_THIN = 8.0  # Times the usual volume per particle. One in a rough surface has up to half of that.
_COMPACT = 1.5  # The most by which that volume grows with the neighbours. Along a chain it grows more.
_STEADY = 1.15  # Particles that merely spread out get more room than this.


def vapor_share(first: AlignedFrame, last: AlignedFrame, kinds: Array) -> float:
    """Of the last frame's particles, whose types these are. A type that is dilute as a whole is no vapour."""
    if (now := _volumes(last)) is None:
        return 0.0
    rows, volumes = now
    near, usual, far = np.median(volumes, axis=0)
    is_thin, kinds = volumes[:, 1] > _THIN * usual, kinds[rows]
    is_thin &= (np.bincount(kinds, is_thin) < np.bincount(kinds) / 2)[kinds]
    if far > _COMPACT * near or not is_thin.any() or (before := _volumes(first)) is None:
        return 0.0
    return float(is_thin.mean()) if usual < _STEADY * np.median(before[1][:, 1]) else 0.0


def _volumes(aligned: AlignedFrame) -> tuple[Array, Array] | None:
    """None for particles that fill their cell, or are too few to tell."""
    if aligned.cell is None or len(aligned.values) <= 2 * _NEIGHBORS[-1]:
        return None
    frame = Frame.build(aligned.values[:, :3], aligned.cell, {})
    return Scale(frame).volumes(_NEIGHBORS) if crowding(frame) else None
