"""Spreading particles over a grid with a smooth window."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...core.arrays import Array
from ..compiling import helper, kernel
from ..lanes import INT64, LANES, spread, vector_at

WIDEST = 2 * LANES
TERMS = 11
BLOCK = 4  # Particles are sorted into blocks of this many points along each axis, whose windows stay in cache.


class Mesh(NamedTuple):
    axes: Array  # A position's fractional coordinates are axes·r − offset.
    offset: Array
    shape: Array  # A row in memory has LANES more points, which belong to its start.
    widths: Array  # Of the window, in points. The last is LANES.
    polynomials: Array  # (3, TERMS, WIDEST): the window at each point, in powers of the particle's place from −1 to 1.


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name, kind = f"llvm.fmuladd.v{LANES}f64", ir.FunctionType(a.type, [a.type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


@intrinsic
def _evaluate(_: Any, polynomials: Any, start: Any, x: Any, out: Any, place: Any) -> Any:
    """out.flat[place : place + 8] = the eight polynomials from polynomials.flat[start] on, at x."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value, argument = None, spread(builder, args[2])
        for term in reversed(range(TERMS)):
            index = builder.add(args[1], INT64(term * WIDEST))
            coefficients = builder.load(vector_at(context, builder, polynomials, args[0], index), align=8)
            value = coefficients if value is None else _multiply_add(builder, value, argument, coefficients)
        builder.store(value, vector_at(context, builder, out, *args[3:]), align=8)

    return types.void(polynomials, types.int64, types.float64, out, types.int64), generate


@intrinsic
def _add_multiple(_: Any, grid: Any, place: Any, source: Any, start: Any, factor: Any) -> Any:
    """grid.flat[place : place + 8] += factor × source.flat[start : start + 8]"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = vector_at(context, builder, grid, *args[:2])
        values = builder.load(vector_at(context, builder, source, *args[2:4]), align=8)
        total = _multiply_add(builder, values, spread(builder, args[4]), builder.load(target, align=8))
        builder.store(total, target, align=8)

    return types.void(grid, types.int64, source, types.int64, types.float64), generate


@helper
def _along(positions: Array, i: int, mesh: Mesh, axis: int) -> tuple[int, float]:
    """The grid point below a particle, and its place from there to the next, from −1 to 1."""
    s = mesh.axes[axis, 0] * positions[i, 0] + mesh.axes[axis, 1] * positions[i, 1]
    s += mesh.axes[axis, 2] * positions[i, 2] - mesh.offset[axis]
    x = (s - np.floor(s)) * mesh.shape[axis]
    point = min(int(x), mesh.shape[axis] - 1)
    return point, 2 * (x - point) - 1


@kernel
def find_blocks(positions: Array, mesh: Mesh, keys: Array) -> None:
    for i in range(len(positions)):
        key = 0
        for axis in range(3):
            key = key * (mesh.shape[axis] // BLOCK + 1) + _along(positions, i, mesh, axis)[0] // BLOCK
        keys[i] = key


@kernel
def spread_over(positions: Array, weights: Array, mesh: Mesh, window: Array, grid: Array) -> None:
    """Add each weight times the window, which begins at the point below the particle. `window` is (3, WIDEST)."""
    n0, n1, n2 = mesh.shape[0], mesh.shape[1], mesh.shape[2]
    row, width0, width1 = n2 + LANES, mesh.widths[0], mesh.widths[1]
    for i in range(len(positions)):
        (a, x), (b, y), (c, z) = (
            _along(positions, i, mesh, 0),
            _along(positions, i, mesh, 1),
            _along(positions, i, mesh, 2),
        )
        for lane in range(0, width0, LANES):
            _evaluate(mesh.polynomials, lane, x, window, lane)
        for lane in range(0, width1, LANES):
            _evaluate(mesh.polynomials, TERMS * WIDEST + lane, y, window, WIDEST + lane)
        _evaluate(mesh.polynomials, 2 * TERMS * WIDEST, z, window, 2 * WIDEST)
        unwrapped, weight = min(width1, n1 - b), weights[i]
        for j in range(width0):
            start = ((a + j if a + j < n0 else a + j - n0) * n1 + b) * row + c
            factor = weight * window[0, np.uint64(j)]
            for k in range(unwrapped):
                _add_multiple(grid, start + k * row, window, 2 * WIDEST, factor * window[1, np.uint64(k)])
            for k in range(unwrapped, width1):
                _add_multiple(grid, start + (k - n1) * row, window, 2 * WIDEST, factor * window[1, np.uint64(k)])
    for j in range(n0):
        for k in range(n1):
            for lane in range(LANES):
                grid[j, k, lane] += grid[j, k, n2 + lane]
