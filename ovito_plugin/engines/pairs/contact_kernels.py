"""The list of the pairs between two sets of sorted particles. Lengths are in units of the cutoff."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Array
from ..compiling import kernel
from .sorting_kernels import Brick, covered, image_of, start_of

_ROW = 3  # Of a sorted table: the particle's row in the frame.
FIRST, SECOND = 3, 4  # The columns of a pair's rows in the frame, after the vector between the two.
_REACH = 1 - 1e-9  # A crystal's shell that lies just on the cutoff is outside.


class Arms(NamedTuple):
    """Particle i has the arms starts[i] to starts[i + 1]."""

    starts: Array
    ends: Array  # The particle at each one's end,
    directions: Array  # and its unit vector along the brick's axes.
    least_cosine: float


@kernel
def point(positions: Array, roots: Array, lattice: Array, reciprocal: Array, axes: Array, arms: Arms) -> None:
    """Fill in the directions: from each root to the nearest image of its arm's end."""
    for n in range(len(roots)):
        end, root = positions[arms.ends[n]], positions[roots[n]]
        x, y, z = end[0] - root[0], end[1] - root[1], end[2] - root[2]
        for k in range(3):
            turns = np.rint(x * reciprocal[k, 0] + y * reciprocal[k, 1] + z * reciprocal[k, 2])
            x, y, z = x - turns * lattice[k, 0], y - turns * lattice[k, 1], z - turns * lattice[k, 2]
        own = arms.directions[n]
        for k in range(3):
            own[k] = axes[k, 0] * x + axes[k, 1] * y + axes[k, 2] * z
        scale = 1 / math.sqrt(own[0] ** 2 + own[1] ** 2 + own[2] ** 2)
        own[0], own[1], own[2] = scale * own[0], scale * own[1], scale * own[2]


@kernel
def search(
    begin: int,
    end: int,
    centers: Array,
    partners: Array,
    keys: Array,
    starts: Array,
    brick: Brick,
    are_same: bool,
    most: int,
    found: Array,
) -> int:
    """The number of these centres' pairs, or more than `most`. `keys` are the partners'.

    As far as it has room, `found` gets a row for each image in reach. Every candidate is written, and the next one
    overwrites it unless it counts, because a branch could not be predicted.
    """
    lattice, periodic, count, last = brick.lattice, brick.periodic, 0, len(found) - 1
    nx, ny, nz = brick.shape[0], brick.shape[1], brick.shape[2]
    per_x, per_y, per_z = nx / lattice[0, 0], ny / lattice[1, 1], nz / lattice[2, 2]
    for i in range(begin, end):
        own, earliest, home = centers[_ROW, i], i + 1 if are_same else 0, keys[i] if are_same else -1
        z_first, z_last = covered(centers[2, i] - 1, centers[2, i] + 1, per_z, nz, periodic > 2)
        for uz in range(z_first, z_last + 1):
            kz = image_of(uz, nz)
            if (uz - kz * nz + 1) * ny * nx <= home:
                continue
            z, y_of_layer = centers[2, i] - kz * lattice[2, 2], centers[1, i] - kz * lattice[2, 1]
            y_first, y_last = covered(y_of_layer - 1, y_of_layer + 1, per_y, ny, periodic > 1)
            for uy in range(y_first, y_last + 1):
                ky = image_of(uy, ny)
                y, row = y_of_layer - ky * lattice[1, 1], ((uz - kz * nz) * ny + uy - ky * ny) * nx
                if row + nx <= home:
                    continue
                x_of_row = centers[0, i] - kz * lattice[2, 0] - ky * lattice[1, 0]
                x_first, x_last = covered(x_of_row - 1, x_of_row + 1, per_x, nx, periodic > 0)
                for kx in range(image_of(x_first, nx), image_of(x_last, nx) + 1):
                    x, first = x_of_row - kx * lattice[0, 0], start_of(keys, starts, row + max(x_first - kx * nx, 0))
                    stop = start_of(keys, starts, row + min(x_last - kx * nx + 1, nx))
                    for j in range(np.uint64(max(first, earliest)), np.uint64(stop)):
                        dx = partners[0, j] - x
                        dy = partners[1, j] - y
                        dz = partners[2, j] - z
                        other = partners[_ROW, j]
                        pair = found[np.uint64(min(count, last))]
                        pair[0], pair[1], pair[2], pair[FIRST], pair[SECOND] = dx, dy, dz, own, other
                        count += (dx * dx + dy * dy + dz * dz < _REACH) & (other != own)
        if count > most:
            break
    return count


@kernel
def along_arms(pairs: Array, both_ways: bool, arms: Arms, found: Array) -> int:
    """Like `search`, for the arms of these pairs' first particles that point at the second."""
    count, last = 0, len(found) - 1
    for pair in pairs:
        least = arms.least_cosine * math.sqrt(pair[0] ** 2 + pair[1] ** 2 + pair[2] ** 2)
        for way in range(1 + both_ways):
            own, other, sign = np.uint64(pair[FIRST + way]), pair[SECOND - way], 1 - 2 * way
            for n in range(np.uint64(arms.starts[own]), np.uint64(arms.starts[own + np.uint64(1)])):
                bond, direction = found[np.uint64(min(count, last))], arms.directions[n]
                bond[0], bond[1], bond[2], bond[FIRST], bond[SECOND] = pair[0], pair[1], pair[2], arms.ends[n], other
                count += sign * (pair[0] * direction[0] + pair[1] * direction[1] + pair[2] * direction[2]) > least
    return count
