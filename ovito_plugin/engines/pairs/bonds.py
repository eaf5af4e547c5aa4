"""The nearest neighbours of particles within their layers, and the angles of the bonds to them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import Array, Cell, InputError, Steps, between, in_threads, project, spans
from ..compiling import helper, kernel
from .sorting_kernels import counting_sort

_NUMBER = 2**13 - 1


@kernel
def bond_sums(points: Array, centers: Array, neighbors: Array, rank: int, psi: Array) -> None:
    """The mean of exp(i·rank·θ) over neighbours 1 to `rank` of each centre. Neighbour 0 is the centre."""
    for i in range(len(centers)):
        total = 0j
        for n in range(1, rank + 1):
            x = points[neighbors[i, n], 0] - points[centers[i], 0]
            y = points[neighbors[i, n], 1] - points[centers[i], 1]
            twice = complex(x * x - y * y, 2 * x * y) * (1 / (x * x + y * y))
            power = complex(x, y) * (1 / math.sqrt(x * x + y * y)) if rank % 2 else twice
            for _ in range((rank - 1) // 2):
                power *= twice
            total += power
        psi[i] = complex(total.real / rank, total.imag / rank)


class Squares(NamedTuple):
    """A grid over each layer."""

    corner: tuple[float, float, float]  # The lowest x, y and layer.
    side: float
    columns: int
    rows: int


class Candidates(NamedTuple):
    squares: Array  # Their squared distances,
    bits: Array  # the same memory as integers,
    points: Array  # and which points they are.
    ranked: Array  # The nearest so far: the bits, with the candidate's number in place of the last.


def candidates(wanted: int) -> Candidates:
    squares = np.empty(min(100 * wanted, _NUMBER))
    return Candidates(squares, squares.view(np.int64), np.empty(len(squares), np.int64), np.empty(wanted, np.int64))


@kernel
def find_squares(points: Array, squares: Squares, keys: Array) -> None:
    for i in range(len(points)):
        column = min(int((points[i, 0] - squares.corner[0]) / squares.side), squares.columns - 1)
        row = min(int((points[i, 1] - squares.corner[1]) / squares.side), squares.rows - 1)
        keys[i] = (int(points[i, 2] - squares.corner[2]) * squares.rows + row) * squares.columns + column


@helper
def _rank(bits: Array, count: int, ranked: Array) -> None:
    """By insertion without branches, which could not be predicted. Positive numbers are ordered as their bits are."""
    a = b = c = d = e = f = g = np.int64(2**63 - 1)
    ranked[:] = a
    for j in range(count if len(ranked) > 7 else 0):
        new = bits[j] & ~_NUMBER | j
        for k in range(len(ranked)):
            ranked[k], new = min(ranked[k], new), max(ranked[k], new)
    if len(ranked) <= 7:  # Up to the usual rank 6, all fit into registers.
        for j in range(count):
            new = bits[j] & ~_NUMBER | j
            g, f, e = min(g, max(f, new)), min(f, max(e, new)), min(e, max(d, new))
            d, c, b, a = min(d, max(c, new)), min(c, max(b, new)), min(b, max(a, new)), min(a, new)
        for k in range(len(ranked)):
            ranked[k] = (a, b, c, d, e, f, g)[k]


@kernel
def nearest_in_squares(
    points: Array,
    keys: Array,
    starts: Array,
    squares: Squares,
    centers: Array,
    work: Candidates,
    found: Array,
    distances: Array,
) -> None:
    """For these of the points, which are sorted by key: the nearest, from the point itself on.

    `distances` gets a row for those to the nearest other one, and a row for those to the last.

    Ever larger blocks of squares are searched. Where `work` has no room for that, the distances are NaN.
    """
    last, most, ranked = found.shape[1] - 1, len(work.points) - 1, work.ranked
    line, row = -1, 0
    for n in range(len(centers)):
        i = centers[n]
        if not line * squares.columns <= keys[i] < (line + 1) * squares.columns:  # Divisions are slow.
            line = keys[i] // squares.columns
            row = line % squares.rows
        x, y, column = points[i, 0], points[i, 1], keys[i] - line * squares.columns
        u, v = (x - squares.corner[0]) / squares.side - column, (y - squares.corner[1]) / squares.side - row
        inset, reach, steps, count = min(u, 1 - u, v, 1 - v), 0, 0, 0
        while count <= last and steps <= most:
            reach += 1 + reach // 2
            certain = (squares.side * (reach + inset)) ** 2 * (1 - 1e-9)
            count = 0
            left, right = max(column - reach, 0), min(column + reach + 1, squares.columns)
            for other in range(max(row - reach, 0), min(row + reach + 1, squares.rows)):
                key = (line - row + other) * squares.columns
                first, stop = starts[np.uint64(key + left)], starts[np.uint64(key + right)]
                steps += reach + stop - first
                for j in range(first, stop if steps <= most else first):
                    square = (points[np.uint64(j), 0] - x) ** 2 + (points[np.uint64(j), 1] - y) ** 2
                    work.squares[np.uint64(count)], work.points[np.uint64(count)] = square, j
                    count += square < certain  # Nothing further away can settle the matter.
        if steps > most:
            distances[0, n] = distances[1, n] = np.nan
            continue
        _rank(work.bits, count, ranked)
        for k in range(last + 1):
            found[n, k] = work.points[np.uint64(ranked[k] & _NUMBER)]
        distances[0, n] = math.sqrt(work.squares[ranked[1] & _NUMBER])
        distances[1, n] = math.sqrt(work.squares[ranked[last] & _NUMBER])


_SLACK = 1e-7  # Keeps a layer that lies exactly on a cell face in one piece.
_PER_TASK = 2**14


@dataclass
class Sheets:
    """The particles, wrapped into the cell and pressed flat into their layers."""

    cell: Cell
    fractional: Array
    layer: Array
    hkl: Array  # How a step along each cell vector changes the layer.
    plane: Array
    area: float  # Of all layers together.

    @classmethod
    def wrapped(cls, cell: Cell, positions: Array, layer: Array, hkl: Array, plane: Array, area: float) -> "Sheets":
        fractional = np.array([project(positions, row) for row in cell.reciprocal]).T
        for axis in np.flatnonzero(cell.periodic):
            turns = np.floor(fractional[:, axis] + _SLACK)
            fractional[:, axis] -= turns
            layer = layer - hkl[axis] * turns.astype(np.int64) if hkl[axis] else layer
        return cls(cell, fractional, layer, hkl, plane, area)

    def margins(self, reach: float) -> Array:
        """How far, in fractional coordinates, an in-plane distance can lead out of the cell."""
        return reach * np.linalg.norm(self.cell.reciprocal @ self.plane.T, axis=1) + 2 * _SLACK

    def copies(self, reach: float) -> float:
        """Of each particle, on average, within reach of the cell."""
        return float(np.prod(1 + 2 * self.margins(reach)[np.flatnonzero(self.cell.periodic)]))

    def with_images(self, rows: Array, reach: float) -> Array:
        """In-plane coordinates and layer of these particles, followed by their images within reach of the cell."""
        everyone = len(rows) == len(self.layer)
        fractional, layer = (self.fractional, self.layer) if everyone else (self.fractional[rows], self.layer[rows])
        margins, periodic = self.margins(reach), np.flatnonzero(self.cell.periodic)
        near = np.zeros(len(rows), bool)
        for axis in periodic:
            near |= np.abs(fractional[:, axis] - 0.5) >= 0.5 - margins[axis] - _SLACK
        points = np.column_stack([fractional[near], layer[near]])
        for axis in periodic:
            parts, along = [points], points[:, axis]
            for distance in range(1, math.ceil(margins[axis]) + 1):
                for shift in distance, -distance:
                    images = points[np.abs(along + (shift - 0.5)) <= 0.5 + margins[axis]]
                    images[:, axis] += shift
                    images[:, 3] += shift * self.hkl[axis]
                    parts.append(images)
            points = np.concatenate(parts)
        images, flat = points[np.count_nonzero(near) :], np.empty((len(rows) + len(points) - np.count_nonzero(near), 3))
        for part, places, layers in (
            (flat[: len(rows)], fractional, layer),
            (flat[len(rows) :], images[:, :3], images[:, 3]),
        ):
            for n, direction in enumerate(self.plane @ self.cell.vectors.T):
                part[:, n] = project(places, direction)
            part[:, 2] = layers
        return flat


class Bonds:
    def __init__(self, sheets: Sheets, ranks: tuple[int, ...]) -> None:
        self._sheets, self._ranks, count = sheets, ranks, len(sheets.layer)
        self._psi = np.full((len(ranks), count), complex(np.nan, np.nan))
        self._pending = np.ones(count, bool)

    def order(self, rows: Array, layer: Array) -> Steps[Array]:
        """ψ by rank and particle, for these rows; NaN for the others. Equal `layer` means joined by images."""
        reach = 2 * math.sqrt((max(self._ranks) + 1) * self._sheets.area / (math.pi * len(layer)))
        while self._sheets.copies(reach) > 10:  # In a thin cell, a particle's own images are its neighbours.
            reach /= 2
        reach *= 1.5 if self._sheets.copies(reach) < 1.2 else 1  # Cheaper than a second round for a straggler.
        done = 0.0
        while len(rows):
            needed = yield from between(done, 1, self._search(rows, reach))
            if not self._pending[rows].any():
                break
            # Those whose neighbours may lie beyond the images get another round, with their own layers only.
            rows = rows[np.isin(layer[rows], layer[rows[self._pending[rows]]])]
            reach, done = min(needed * (1 + 1e-9), 4 * reach), 1.0
        return self._psi

    def _search(self, rows: Array, reach: float) -> Steps[float]:
        """Fill in ψ of the pending rows whose neighbours are in reach. Returns the reach that all need."""
        points = self._sheets.with_images(rows, reach)
        trusted = reach if any(self._sheets.cell.periodic) else np.inf
        unsettled, needed = yield from between(0, 0.9, self._in_squares(points, rows, trusted))
        if len(unsettled):
            needed = max(needed, (yield from between(0.9, 1, self._in_a_tree(points, rows, unsettled, reach, trusted))))
        return needed

    def _in_squares(self, points: Array, rows: Array, trusted: float) -> Steps[tuple[Array, float]]:
        """Quick where the density is about even. Also returns the points at which it is not."""
        wanted, squares = max(self._ranks) + 1, self._squares(points, max(self._ranks) + 1)
        if squares is None:
            return np.flatnonzero(self._pending[rows]), 0.0
        keys, order = np.empty((2, len(points)), np.int64)
        find_squares(points, squares, keys)
        per_layer = squares.columns * squares.rows
        starts = np.zeros((keys.max() // per_layer + 1) * per_layer + 2, np.int64)
        counting_sort(keys, starts, order)
        points, keys = points.take(order, axis=0), keys.take(order)
        is_center = np.append(self._pending[rows], np.zeros(len(points) - len(rows), bool))

        def search(part: slice) -> list[tuple[Array, float]]:
            centers = part.start + np.flatnonzero(is_center[order[part]])
            neighbors, distances = np.empty((len(centers), wanted), np.int64), np.empty((2, len(centers)))
            nearest_in_squares(points, keys, starts, squares, centers, candidates(wanted), neighbors, distances)
            needed = self._settle(points, centers, rows[order[centers]], neighbors, distances, trusted)
            return [(order[centers[np.isnan(distances[1])]], needed)]

        unsettled, needed = zip(*(yield from in_threads(search, spans(len(points), _PER_TASK))), strict=True)
        return np.concatenate(unsettled), max(needed)

    def _squares(self, points: Array, wanted: int) -> Squares | None:
        """None if they would be far more than the points, as in layers that lie aslant in a thin cell."""
        low, high = (np.array([extreme(column) for column in points.T]) for extreme in (np.min, np.max))
        width, height, layers = high - low + [0, 0, 1]
        side = math.sqrt(wanted / 2 * self._sheets.area / len(self._pending))
        columns, rows = int(width / side) + 1, int(height / side) + 1
        fits = columns * rows * layers <= 4 * len(points) + 1000
        return Squares((float(low[0]), float(low[1]), float(low[2])), side, columns, rows) if fits else None

    def _in_a_tree(self, points: Array, rows: Array, centers: Array, reach: float, trusted: float) -> Steps[float]:
        from scipy.spatial import KDTree

        cell = self._sheets.cell
        points[:, 2] *= 8 * (cell.lengths.sum() + reach)  # Other layers are now further away than all of this one.
        tree = KDTree(points[:, : cell.dim], balanced_tree=False, compact_nodes=False)
        order = tree.indices[np.isin(tree.indices, centers)]  # In the tree's order, queries stay in cache.

        def query(part: slice) -> list[float]:
            distances, neighbors = tree.query(tree.data[order[part]], max(self._ranks) + 1)
            return [self._settle(points, order[part], rows[order[part]], neighbors, distances.T[[1, -1]], trusted)]

        query(slice(16))  # A few go first: among many particles at one point, a query takes long to come to its error.
        return max((yield from in_threads(query, spans(len(order), _PER_TASK))))

    def _settle(
        self, points: Array, centers: Array, rows: Array, neighbors: Array, distances: Array, trusted: float
    ) -> float:
        if (distances[0] <= 1e-14 * self._sheets.cell.lengths.sum()).any():
            raise InputError(
                "Two particles lie at the same place in their layer's plane, so their bond has no angle. "
                "Check layers_hkl, and delete duplicate particles."
            )
        if not (found := distances[1] <= trusted).all():
            centers, rows, neighbors = centers[found], rows[found], neighbors[found]
        values = np.empty(len(centers), complex)
        for n, rank in enumerate(self._ranks):
            bond_sums(points, centers, neighbors, rank, values)
            self._psi[n, rows] = values
        self._pending[rows] = False
        return float(np.fmax.reduce(distances[1], initial=0))
