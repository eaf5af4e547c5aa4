"""The list of the pairs between two sets of sorted particles. Lengths are in units of the cutoff."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..compiling import helper, kernel
from .sorting_kernels import Brick, covered, image_of, start_of

_ROW = 3  # Of a sorted table: the particle's row in the frame.
_REACH = 1 - 1e-9  # A crystal's shell that lies just on the cutoff is outside.
_NEIGHBOURS_PER_PAIR = 20


class Arms(NamedTuple):
    """Particle i has the arms starts[i] to starts[i + 1]. Without any `starts`, the particles themselves make pairs."""

    starts: Array
    ends: Array  # The particle at each one's end,
    directions: Array  # and its unit vector along the brick's axes.
    least_cosine: float


class Found(NamedTuple):
    """Those beyond their room are only counted."""

    first: Array
    second: Array
    squares: Array


@kernel
def point(positions: Array, roots: Array, lattice: Array, reciprocal: Array, axes: Array, arms: Arms) -> None:
    """Fill in the directions: from each root to the nearest image of its arm's end."""
    for n in range(len(roots)):
        end, root = positions[arms.ends[n]], positions[roots[n]]
        x, y, z = end[0] - root[0], end[1] - root[1], end[2] - root[2]
        for k in range(3):
            turns = math.floor(x * reciprocal[k, 0] + y * reciprocal[k, 1] + z * reciprocal[k, 2] + 0.5)
            x, y, z = x - turns * lattice[k, 0], y - turns * lattice[k, 1], z - turns * lattice[k, 2]
        own = arms.directions[n]
        for k in range(3):
            own[k] = axes[k, 0] * x + axes[k, 1] * y + axes[k, 2] * z
        scale = 1 / math.sqrt(own[0] ** 2 + own[1] ** 2 + own[2] ** 2)
        own[0], own[1], own[2] = scale * own[0], scale * own[1], scale * own[2]


@helper
def _note(found: Found, count: int, first: int, second: int, square: float) -> None:
    place = min(count, len(found.first) - 1)
    found.first[place], found.second[place], found.squares[place] = first, second, square


@helper
def _note_arms(found: Found, count: int, arms: Arms, own: int, other: int, x: float, y: float, z: float) -> int:
    square = x * x + y * y + z * z
    least = arms.least_cosine * math.sqrt(square)
    for n in range(arms.starts[own], arms.starts[own + 1]):
        _note(found, count, arms.ends[n], other, square)
        count += x * arms.directions[n, 0] + y * arms.directions[n, 1] + z * arms.directions[n, 2] > least
    return count


@kernel
def search(
    begin: int,
    end: int,
    centres: Array,
    partners: Array,
    keys: Array,
    starts: Array,
    brick: Brick,
    are_same: bool,
    arms: Arms,
    most: int,
    found: Found,
) -> int:
    """The number of pairs, once for each image, of these centres; or more than `most`. `keys` are the partners'."""
    lattice, periodic, count, seen = brick.lattice, brick.periodic, np.int64(0), 0
    nx, ny, nz = brick.shape[0], brick.shape[1], brick.shape[2]
    per_x, per_y, per_z = nx / lattice[0, 0], ny / lattice[1, 1], nz / lattice[2, 2]
    for i in range(begin, end):
        own, earliest = int(centres[_ROW, i]), i + 1 if are_same else 0
        z_first, z_last = covered(centres[2, i] - 1, centres[2, i] + 1, per_z, nz, periodic > 2)
        for uz in range(z_first, z_last + 1):
            kz = image_of(uz, nz)
            if are_same and (uz - kz * nz + 1) * ny * nx <= keys[i]:
                continue
            z, y_of_layer = centres[2, i] - kz * lattice[2, 2], centres[1, i] - kz * lattice[2, 1]
            y_first, y_last = covered(y_of_layer - 1, y_of_layer + 1, per_y, ny, periodic > 1)
            for uy in range(y_first, y_last + 1):
                ky = image_of(uy, ny)
                y, row = y_of_layer - ky * lattice[1, 1], ((uz - kz * nz) * ny + uy - ky * ny) * nx
                x_of_row = centres[0, i] - kz * lattice[2, 0] - ky * lattice[1, 0]
                x_first, x_last = covered(x_of_row - 1, x_of_row + 1, per_x, nx, periodic > 0)
                for kx in range(image_of(x_first, nx), image_of(x_last, nx) + 1):
                    x, first = x_of_row - kx * lattice[0, 0], start_of(keys, starts, row + max(x_first - kx * nx, 0))
                    for j in range(max(first, earliest), start_of(keys, starts, row + min(x_last - kx * nx + 1, nx))):
                        dx, dy, dz = partners[0, j] - x, partners[1, j] - y, partners[2, j] - z
                        other = int(partners[_ROW, j])
                        if dx * dx + dy * dy + dz * dz >= _REACH or other == own:
                            continue
                        if len(arms.starts):
                            count, seen = _note_arms(found, count, arms, own, other, dx, dy, dz), seen + 1
                            if are_same:
                                count = _note_arms(found, count, arms, other, own, -dx, -dy, -dz)
                        else:
                            _note(found, count, own, other, dx * dx + dy * dy + dz * dz)
                            count += 1
        if count > most or seen > _NEIGHBOURS_PER_PAIR * most:
            return most + 1
    return int(count)
