"""Another run's table or grid, on the rows and columns of the first run's."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from ..core.arrays import Array
from ..core.results import SERIES, Grid, Output, Table

_SAME_SERIES = 0.03  # Curves whose q or t differ by this share count as one.


def counterpart(name: str, names: Collection[str]) -> str | None:
    """A file may number its types in another order, so that a pair is named the other way round."""
    if name in names:
        return name
    if SERIES.fullmatch(name) and (alike := [each for each in names if SERIES.fullmatch(each)]):
        nearest = min(alike, key=lambda each: abs(_value(each) - _value(name)))
        return nearest if abs(_value(nearest) - _value(name)) <= _SAME_SERIES * _value(name) else None
    swapped = re.sub(r"([^.-]+)-([^.-]+)$", r"\2-\1", name)
    return swapped if swapped in names else None


def _value(name: str) -> float:
    return float(name[2:].replace("_", "."))


def aligned(output: Output | None, first: Output) -> tuple[Array, bool]:
    """Its values and its errors, with NaN where it has none; and whether its bins are others."""
    if output is None or len(_axes(output)) != len(_axes(first)):
        return np.full((2, *first.y.shape), np.nan), False
    values = np.array([output.measured, np.full(output.y.shape, np.nan) if output.error is None else output.error])
    if not isinstance(first, Grid) and not isinstance(output, Grid) and first.components:
        own, shape = list(output.components), values.shape[: 1 + len(_axes(first))]
        found = [counterpart(name, own) for name in first.components]
        padded = np.concatenate([values.reshape(*shape, -1), np.full((*shape, 1), np.nan)], axis=-1)
        values = padded[..., [-1 if name is None else own.index(name) for name in found]]
    differs = False
    for axis, (own_x, x) in enumerate(zip(_axes(output), _axes(first), strict=True), start=1):
        if len(own_x) != len(x) or not np.allclose(own_x, x, rtol=1e-9, atol=0):
            values, common = _resampled(values, own_x, x, axis), min(len(x), len(own_x))
            differs |= common > 1 and bool((abs(own_x[:common] - x[:common]) > np.gradient(x[:common]) / 2).any())
    return values.reshape(2, *first.y.shape), differs


def _axes(output: Output) -> Sequence[Array]:
    if isinstance(output, Table):
        return [output.x_values]
    if isinstance(output, Grid):
        return [bins.centres for bins in output.bins]
    lengths = np.linalg.norm(output.voxels.steps, axis=1)
    return [length * np.arange(-reach, reach + 1) for length, reach in zip(lengths, output.voxels.reach, strict=True)]


def _resampled(values: Array, own: Array, wanted: Array, axis: int) -> Array:
    """Linearly. A row reaches a little beyond the ends."""
    places = np.interp(wanted, own, np.arange(len(own))).round(6)
    low, high, values = np.floor(places).astype(int), np.ceil(places).astype(int), np.moveaxis(values, axis, -1)
    found = values[..., low] + (places - low) * (values[..., high] - values[..., low])
    margin = 0.4 * np.diff(own).min(initial=abs(own[-1]))
    found[..., (wanted < own[0] - margin) | (wanted > own[-1] + margin)] = np.nan
    return np.moveaxis(found, -1, axis)
