"""Particles onto a grid, and a grid into radial bins."""

import math

import numpy as np

from ...core import Array
from ..compiling import helper, kernel


@helper
def _interval(x: float, count: int, periodic: bool) -> int:
    index = math.floor(x)
    if 0 <= index < count:
        return index
    return index % count if periodic else max(0, min(index, count - 1))


@kernel
def locate(
    positions: Array, axes: Array, offset: Array, shape: Array, periodic: Array, strides: Array, places: Array
) -> None:
    """Each particle's flat index, from its grid coordinates axes·r − offset."""
    for i in range(len(positions)):
        x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
        place = 0
        for a in range(3):
            along = axes[a, 0] * x + axes[a, 1] * y + axes[a, 2] * z - offset[a]
            place += strides[a] * _interval(along, shape[a], periodic[a])
        places[i] = place


@kernel
def deposit(places: Array, values: Array, grid: Array) -> None:
    """Add each value to its place; an empty `values` stands for ones."""
    if len(values):
        for i in range(len(places)):
            grid[places[i]] += values[i]
    else:
        for i in range(len(places)):
            grid[places[i]] += 1.0


@kernel
def add_power(first: Array, second: Array, power: Array, start: int, fresh: bool) -> None:
    """Add Re(first·second*) to power[:, start:], or overwrite it if `fresh`."""
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            a, b, row = first[i, j], second[i, j], power[i, start + j]
            for k in range(len(row)):
                row[k] = (0.0 if fresh else row[k]) + a[k].real * b[k].real + a[k].imag * b[k].imag


@helper
def _row(basis: Array, i: float, j: float) -> tuple[float, float, float]:
    return (i * basis[0, 0] + j * basis[1, 0], i * basis[0, 1] + j * basis[1, 1], i * basis[0, 2] + j * basis[1, 2])


@helper
def share_along(form: Array, x: float, y: float, z: float, squared: float) -> float:
    """As `core.products.share`, for a vector of any length."""
    if len(form) == 3:
        diagonal = form[0, 0] * x * x + form[1, 1] * y * y + form[2, 2] * z * z
        return (diagonal + 2 * (form[0, 1] * x * y + form[0, 2] * x * z + form[1, 2] * y * z)) / squared
    x, y, z, xy, xz, yz = x * x, y * y, z * z, x * y, x * z, y * z
    total, monomials = 0.0, (x, y, z, xy, xz, yz)
    for a in range(6):
        row = form[a]
        total += monomials[a] * (row[0] * x + row[1] * y + row[2] * z + row[3] * xy + row[4] * xz + row[5] * yz)
    return total / squared**2


@kernel
def bin_radially(
    values: Array,
    first: Array,
    second: Array,
    third: Array,
    basis: Array,
    form: Array | None,
    limit: float,
    tie: float,
    sums: Array,
) -> None:
    """Add grid values to sums[bin, 0], and their reference weights to sums[bin, 1]. If there is a third column, it
    gets those weights times the points' distances.

    Each axis has a table with a row per index: signed index, its alias, multiplicity, reference weight.
    A point lies at indices·basis, in bins. One whose aliases differ from its indices (at the Nyquist
    index) counts half at either place. The origin and points from `limit` on are left out.
    With a `form`, a value counts with the form's share in the direction of its point.
    """
    sx, sy, sz = basis[2, 0], basis[2, 1], basis[2, 2]
    limit_squared, top = (limit - tie) ** 2, len(sums) - 1
    has_distances = sums.shape[1] > 2
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            row = values[i, j]
            row_aliased = first[i, 0] != first[i, 1] or second[j, 0] != second[j, 1]
            multiplicity, reference = first[i, 2] * second[j, 2], first[i, 3] * second[j, 3]
            for version in range(2):
                x, y, z = _row(basis, first[i, version], second[j, version])
                # Along the last axis only the final index can have an alias.
                for k in range(len(row) - 1 if version and not row_aliased else 0, len(row)):
                    m = third[k, version]
                    squared = (x + m * sx) ** 2 + (y + m * sy) ** 2 + (z + m * sz) ** 2
                    if 0 < squared < limit_squared:
                        weight = multiplicity * third[k, 2] * (0.5 if row_aliased or k == len(row) - 1 else 1.0)
                        distance = math.sqrt(squared)
                        slot = np.uint64(min(int(distance + tie), top))
                        share = 1.0 if form is None else share_along(form, x + m * sx, y + m * sy, z + m * sz, squared)
                        sums[slot, 0] += weight * share * row[k]
                        sums[slot, 1] += weight * reference * third[k, 3]
                        if has_distances:
                            sums[slot, 2] += weight * reference * third[k, 3] * distance


@kernel
def copy_around_origin(
    planes: Array,
    middle: int,
    own: float,
    scales: tuple[Array, Array, Array],
    rdf: Array,
    noise: float,
    out: Array,
    opposite: Array,
) -> None:
    """From periodic planes to ones that are centred on index 0, less `own` at the centre of plane `middle`, and scaled.

    A value is zero where `rdf` is, or if that is empty, unless it exceeds `noise`. Unless `opposite` is empty,
    it gets the same, reversed along all axes.
    """
    n1, n2, last = planes.shape[1], planes.shape[2], out.shape[2] - 1
    for i in range(len(out)):
        for j in range(out.shape[1]):
            source, target = planes[i, (j - out.shape[1] // 2) % n1], out[i, j]
            place, scale = -(last // 2) % n2, scales[0][i] * scales[1][j]
            center = last // 2 if i == middle and j == out.shape[1] // 2 else -1
            for k in range(last + 1):
                value = source[np.uint64(place)] - (own if k == center else 0.0)
                has_pairs = rdf[i, j, k] > 0 if len(rdf) else value > noise
                target[k] = value * scale * scales[2][k] if has_pairs else 0.0
                place = place + 1 if place + 1 < n2 else 0
            if len(opposite) and i != middle:
                target = opposite[len(out) - 1 - i, out.shape[1] - 1 - j]
                for k in range(last + 1):
                    target[np.uint64(last - k)] = out[i, j, k]
