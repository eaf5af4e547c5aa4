"""Steps of particles from frame to frame."""

import math

import numpy as np

from ...core import Array
from ..compiling import helper, kernel, summing_kernel

# What `survey` counts, in steps of one particle.
JUMPS, LONG, AMBIGUOUS, SQUARED_STEPS, SQUARED_BREATHING = range(5)


# Vectors and matrices are tuples here: the compiler keeps those in registers, but would reload an array
# after every store.
Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]


@helper
def _matrix(rows: Array) -> Matrix:
    return (
        (rows[0, 0], rows[0, 1], rows[0, 2]),
        (rows[1, 0], rows[1, 1], rows[1, 2]),
        (rows[2, 0], rows[2, 1], rows[2, 2]),
    )


@helper
def _times(rows: Matrix, x: float, y: float, z: float) -> Vector:
    a, b, c = rows
    return a[0] * x + a[1] * y + a[2] * z, b[0] * x + b[1] * y + b[2] * z, c[0] * x + c[1] * y + c[2] * z


# A step whose fractional coordinates are shorter than this, squared, is far from having a nearer image.
_SHORT = 0.3**2


@helper
def _is_periodic(reciprocal: Vector) -> int:
    return int(reciprocal[0] != 0 or reciprocal[1] != 0 or reciprocal[2] != 0)


@helper
def _lattice_vector(geometry: Array, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """The one nearest to a step; and how far what remains leads towards the next, where ½ is halfway.

    In a tilted cell, rounding the fractional coordinates finds it only for steps below half the faces' distance.
    """
    columns, reciprocal = _matrix(geometry[0].T), _matrix(geometry[1])
    a, b, c = _times(reciprocal, x, y, z)
    wrap = _times(columns, np.rint(a), np.rint(b), np.rint(c))
    a, b, c = a - np.rint(a), b - np.rint(b), c - np.rint(c)
    if a * a + b * b + c * c < _SHORT:
        return wrap[0], wrap[1], wrap[2], 0.0
    na, nb, nc = _is_periodic(reciprocal[0]), _is_periodic(reciprocal[1]), _is_periodic(reciprocal[2])
    for _ in range(4):
        reach, towards = 0.0, (0.0, 0.0, 0.0)
        for i in range(-na, na + 1):
            for j in range(-nb, nb + 1):
                for k in range(-nc, nc + 1):
                    u, v, w = _times(columns, float(i), float(j), float(k))
                    along = (x - wrap[0]) * u + (y - wrap[1]) * v + (z - wrap[2]) * w
                    if along > reach * (u * u + v * v + w * w):
                        reach, towards = along / (u * u + v * v + w * w), (u, v, w)
        if reach <= 0.5 + 1e-12:
            break
        wrap = wrap[0] + towards[0], wrap[1] + towards[1], wrap[2] + towards[2]
    return wrap[0], wrap[1], wrap[2], reach


_1, _2 = np.uint64(1), np.uint64(2)


@helper
def _widen(ends: Array, place: int, value: float) -> None:
    low, high = ends[place], ends[place + _1]
    ends[place], ends[place + _1] = value if value < low else low, value if value > high else high


@summing_kernel
def survey(
    old: Array,
    new: Array,
    shares: Array,
    geometry: Array,
    offset: Array,
    growth: Array,
    ends: Array,
    counts: Array,
    drift: Array,
) -> None:
    """Gather the evidence on how the coordinates are stored, from one frame to the next.

    `geometry` holds short cell vectors, their reciprocal ones, and those of the cell as stored. `growth` is the
    squared change of each cell vector. `ends` keeps each particle's lowest and highest fractional
    coordinates. Like the positions, it is flat. `drift` gets the centre of mass's step, as stored and by nearest
    images.
    """
    reciprocal, as_stored, breathing = _matrix(geometry[1]), _matrix(geometry[2]), growth[0] + growth[1] + growth[2] > 0
    sum_x = sum_y = sum_z = squares = long = 0.0
    first, second, third = offset[0], offset[1], offset[2]
    for i in range(np.uint64(len(shares))):  # Without branches, so that it can be vectorised.
        n, m = np.uint64(3) * i, np.uint64(6) * i
        x, y, z = new[n] - old[n], new[n + _1] - old[n + _1], new[n + _2] - old[n + _2]
        sum_x, sum_y, sum_z = sum_x + shares[i] * x, sum_y + shares[i] * y, sum_z + shares[i] * z
        squares += x * x + y * y + z * z
        a, b, c = _times(reciprocal, x, y, z)
        long += 1.0 if a * a + b * b + c * c > 0.99 * _SHORT else 0.0
        a, b, c = _times(as_stored, new[n], new[n + _1], new[n + _2])
        _widen(ends, m, a - first)
        _widen(ends, m + _2, b - second)
        _widen(ends, m + _2 + _2, c - third)
    for i in range(len(shares) if long or breathing else 0):
        u, v, w = new[3 * i], new[3 * i + 1], new[3 * i + 2]
        x, y, z = u - old[3 * i], v - old[3 * i + 1], w - old[3 * i + 2]
        place, step = _times(as_stored, u, v, w), _times(reciprocal, x, y, z)
        for axis in range(3):
            s = place[axis] - offset[axis]
            if breathing and not -0.1 < s < 1.1:
                counts[SQUARED_BREATHING] += np.floor(s) ** 2 * growth[axis]
        if step[0] * step[0] + step[1] * step[1] + step[2] * step[2] > _SHORT:
            wrap = _lattice_vector(geometry, x, y, z)
            counts[JUMPS] += wrap[0] != 0 or wrap[1] != 0 or wrap[2] != 0
            counts[LONG] += wrap[3] > 0.35
            counts[AMBIGUOUS] += wrap[3] > 0.45
            for axis in range(3):
                drift[1, axis] -= shares[i] * wrap[axis]
    counts[SQUARED_STEPS] += squares
    for axis, total in enumerate((sum_x, sum_y, sum_z)):
        drift[0, axis] += total
        drift[1, axis] += total


@kernel
def paths(positions: Array, geometries: Array, drift: Array, scales: Array, out: Array, squares: Array) -> None:
    """From (frames, particles, 3) to out[direction, particle // 2, frame, particle % 2]: unwrapped
    if there are `geometries`, less the drift, scaled, and about each path's mean, which keeps the transform exact
    far from the origin. Adds the products xx, yy, zz, xy, xz, yz to squares[product, frame].
    """
    frames, count = len(positions), positions.shape[1]
    for pair in range(out.shape[1]):
        xs, ys, zs = out[0, pair], out[1, pair], out[2, pair]
        other = min(2 * pair + 1, count - 1)  # The last one of an odd number is scaled to nothing the second time.
        ax, ay, az = _follow(positions, 2 * pair, geometries, drift, xs, ys, zs, np.int64(0))
        bx, by, bz = _follow(positions, other, geometries, drift, xs, ys, zs, np.int64(1))
        a, b = scales[2 * pair], scales[other] * (other > 2 * pair)
        xx, yy, zz, xy, xz, yz = squares[0], squares[1], squares[2], squares[3], squares[4], squares[5]
        for t in range(frames):
            x, y, z = a * (xs[t, 0] - ax), a * (ys[t, 0] - ay), a * (zs[t, 0] - az)
            u, v, w = b * (xs[t, 1] - bx), b * (ys[t, 1] - by), b * (zs[t, 1] - bz)
            xs[t, 0], ys[t, 0], zs[t, 0], xs[t, 1], ys[t, 1], zs[t, 1] = x, y, z, u, v, w
            xx[t], yy[t], zz[t] = xx[t] + x * x + u * u, yy[t] + y * y + v * v, zz[t] + z * z + w * w
            xy[t], xz[t], yz[t] = xy[t] + x * y + u * v, xz[t] + x * z + u * w, yz[t] + y * z + v * w


@helper
def _follow(
    positions: Array, i: int, geometries: Array, drift: Array, xs: Array, ys: Array, zs: Array, half: int
) -> Vector:
    """Writes one particle's path, from zero. Returns its mean."""
    r, frames = positions[:, i], len(positions)
    origin_x, origin_y, origin_z = r[0, 0], r[0, 1], r[0, 2]
    wraps_x = wraps_y = wraps_z = sum_x = sum_y = sum_z = 0.0
    for t in range(frames):
        if t and len(geometries):
            x, y, z = r[t, 0] - r[t - 1, 0], r[t, 1] - r[t - 1, 1], r[t, 2] - r[t - 1, 2]
            step = _times(_matrix(geometries[t, 1]), x, y, z)
            if step[0] * step[0] + step[1] * step[1] + step[2] * step[2] > _SHORT:
                wrap = _lattice_vector(geometries[t], x, y, z)
                wraps_x, wraps_y, wraps_z = wraps_x + wrap[0], wraps_y + wrap[1], wraps_z + wrap[2]
        x = r[t, 0] - origin_x - wraps_x - drift[t, 0]
        y = r[t, 1] - origin_y - wraps_y - drift[t, 1]
        z = r[t, 2] - origin_z - wraps_z - drift[t, 2]
        xs[t, half], ys[t, half], zs[t, half] = x, y, z
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
    return sum_x / frames, sum_y / frames, sum_z / frames


@kernel
def paths_by_row(
    positions: Array, frames: Array, owners: Array, geometries: Array, drift: Array, last_seen: Array, out: Array
) -> None:
    """From a chunk's [row, lane, 3 or more] to out[row, direction, lane], unwrapped and less the drift.

    A particle that is NaN in a row stays so, and steps on from where it was last seen. Paths start at zero.
    """
    for row in range(len(positions)):
        t, begins = frames[row], row == 0 or owners[row] != owners[row - 1]
        for i in range(positions.shape[1]):
            now, last = positions[row, i], -1 if begins else last_seen[i]
            if math.isnan(now[0]) or last < 0:
                out[row, 0, i] = out[row, 1, i] = out[row, 2, i] = 0.0 * now[0]
                last_seen[i] = last if math.isnan(now[0]) else row
                continue
            then, last_seen[i] = positions[np.uint64(last), i], row
            x, y, z = now[0] - then[0], now[1] - then[1], now[2] - then[2]
            if len(geometries):
                step = _times(_matrix(geometries[t, 1]), x, y, z)
                if step[0] * step[0] + step[1] * step[1] + step[2] * step[2] > _SHORT:
                    wrap = _lattice_vector(geometries[t], x, y, z)
                    x, y, z = x - wrap[0], y - wrap[1], z - wrap[2]
            before, shift = out[np.uint64(last)], drift[np.uint64(frames[np.uint64(last)])]
            out[row, 0, i] = before[0, i] + (x - drift[t, 0] + shift[0])
            out[row, 1, i] = before[1, i] + (y - drift[t, 1] + shift[1])
            out[row, 2, i] = before[2, i] + (z - drift[t, 2] + shift[2])


@helper
def _nearest_image(vectors: Matrix, reciprocal: Matrix, x: float, y: float, z: float) -> tuple[float, float]:
    """Its squared length, and its largest fractional coordinate. `vectors` holds them in columns."""
    a, b, c = _times(reciprocal, x, y, z)
    turns = (np.rint(a), np.rint(b), np.rint(c))
    wrap = _times(vectors, turns[0], turns[1], turns[2])
    square = (x - wrap[0]) ** 2 + (y - wrap[1]) ** 2 + (z - wrap[2]) ** 2
    return square, max(abs(a - turns[0]), abs(b - turns[1]), abs(c - turns[2]))


@kernel
def find_jumps(
    old: Array, new: Array, vectors: Array, reciprocal: Array, share: float, length: float, squares: Array, jumps: Array
) -> int:
    """Each row's squared step, and whether it exceeds both this share of the cell and this length. Counts those."""
    columns, rows, count = _matrix(vectors.T), _matrix(reciprocal), 0
    for i in range(len(new)):
        x, y, z = new[i, 0] - old[i, 0], new[i, 1] - old[i, 1], new[i, 2] - old[i, 2]
        squares[i], fraction = _nearest_image(columns, rows, x, y, z)
        jumps[i] = fraction > share and squares[i] > length * length
        count += jumps[i]
    return count


@kernel
def find_nearest(old: Array, points: Array, vectors: Array, reciprocal: Array, nearest: Array, squares: Array) -> None:
    """For each point, the nearest row of `old`, and the squared distances to that and to the next."""
    columns, rows = _matrix(vectors.T), _matrix(reciprocal)
    for k in range(len(points)):
        best, second, nearest[k] = np.inf, np.inf, 0
        for i in range(len(old)):
            x, y, z = points[k, 0] - old[i, 0], points[k, 1] - old[i, 1], points[k, 2] - old[i, 2]
            square = _nearest_image(columns, rows, x, y, z)[0]
            if square < best:
                best, second, nearest[k] = square, best, i
            elif square < second:
                second = square
        squares[k, 0], squares[k, 1] = best, second
