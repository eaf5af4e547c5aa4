"""Small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike) -> Array:
    """A read-only, contiguous float64 view (a copy if need be): one type, so each kernel compiles once."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array


def ratio(numerator: ArrayLike, denominator: ArrayLike, empty: float = np.nan) -> Array:
    """The quotient, and `empty` where the denominator is zero."""
    top, bottom = np.asarray(numerator), np.asarray(denominator)
    if bottom.ndim and np.count_nonzero(bottom) == bottom.size:
        return np.divide(top, bottom, dtype=np.float64)
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, empty), where=bottom != 0)


def project(vectors: Array, direction: Array) -> Array:
    """Each row's dot product with `direction`. BLAS would leave its threads spinning beside ours."""
    return np.einsum("ij,j->i", vectors, direction)


def times_matrix(vectors: Array, matrix: Array) -> Array:
    """vectors @ matrix, in parts so small that BLAS starts no threads."""
    out, step = np.empty((matrix.shape[1], len(vectors))).T, max(1, 2**16 // matrix.size)
    for start in range(0, len(vectors), step):
        out[start : start + step] = vectors[start : start + step] @ matrix
    return out


def by_columns(values: Array) -> Array:
    """The same, with each column in one piece of memory. Copying in parts keeps the rows in cache."""
    if values.flags.f_contiguous:
        return values
    out = np.empty(values.shape[::-1], values.dtype).T
    for start in range(0, len(values), 2048):
        out[start : start + 2048] = values[start : start + 2048]
    return out


def grown(values: Array, rows: int, fill: ArrayLike = 0) -> Array:
    """With room for so many rows at least. It grows by half each time, so that adding few costs little."""
    if rows <= len(values):
        return values
    larger = np.empty((max(rows, len(values) * 3 // 2), *values.shape[1:]), values.dtype)
    larger[: len(values)], larger[len(values) :] = values, fill
    return larger


def are_equal(one: Array, other: Array) -> bool:
    return one is other or (one.shape == other.shape and not np.count_nonzero(one != other))
