"""Settings from the data: what a length, a wave number or a number of bins is when it is 0.

All are multiples of the particles' spacing or of the cell, so the unit of length does not matter. Each is held to a
cost of seconds for a million particles.
"""

import math

import numpy as np

from ..core import Cell
from ..core.bins import whole
from ..core.limits import MAX_TABLE_ENTRIES, three_digits, usable_memory
from ..engines.scale import Scale, mean_spacing

_REACH = {2: 10.0, 3: 5.0}  # Spacings, by the number of dimensions.
_ORDERS = 3.2  # Of 2π over the spacing: beyond a liquid's third peak.
_WAVE_VECTORS = 2.7e7  # Over all sets of weights.
_FEWEST_POINTS, _MOST_POINTS = 2**20, 2**22  # That a grid may have, for a small system and for a large one.
_MOST_BINS = 500
LARGE_CELL = 64  # Particles. Fewer are taken for a crystal's unit cell.


def cutoff(scale: Scale, start: float = 0.0) -> float:
    """Some shells of neighbours, but no more than half a periodic cell, unless that is a crystal's tiny one."""
    cell, spacing = scale.cell.reduced, scale.spacing
    reach = min(_REACH[cell.dim] * spacing, math.inf if any(cell.periodic) else float(cell.lengths.max()))
    half = min(
        (d / 2 for d, periodic in zip(cell.face_distances, cell.periodic, strict=True) if periodic), default=reach
    )
    reach = min(reach, float(half)) if half > 1.5 * spacing else 0.6 * reach
    return reach if reach > 1.5 * start else start + reach


def scattering_cutoff(scale: Scale, is_finite: bool) -> float:
    """All of a finite object, with room for the last ripples. Otherwise as `cutoff`, but twice as far."""
    from ..engines.scattering.distances import diameter

    if is_finite:
        return three_digits(1.1 * diameter(scale.frame) or scale.spacing, up=True)
    cell, reach = scale.cell.reduced, 2 * _REACH[3] * scale.spacing
    half = min(
        d / 2 if periodic else max(d, cell.lengths.max()) / 2
        for d, periodic in zip(cell.face_distances, cell.periodic, strict=True)
    )
    return three_digits(reach if all(cell.periodic) and scale.count < LARGE_CELL else min(reach, float(half)))


def instrument_q_max(scale: Scale, angstroms: float, start: float) -> float:
    """That of a usual instrument, unless the lengths cannot be those of atoms in ångström."""
    low, high = 0.3 / angstroms, 100 / angstroms
    is_atomic = low < mean_spacing(scale.cell, scale.count) < high or low < scale.spacing < high
    q = 25 * angstroms if is_atomic else three_digits(50 / scale.spacing)
    return q if q > 1.1 * start else 1.1 * start


def distance_bins(scale: Scale, span: float, per_spacing: float, columns: int = 1) -> int:
    """No finer than twice the step to which the coordinates were rounded."""
    return _count(span / max(scale.spacing / per_spacing, 2 * scale.precision), columns)


def _count(wanted: float, columns: int) -> int:
    return max(1, min(max(10, whole(wanted + 0.3)), _MOST_BINS, MAX_TABLE_ENTRIES // columns))


def grid_spacing(cell: Cell, count: int, spacing: float, per_spacing: float = 15) -> float:
    """A fine grid for a small system; for a large one, what can be afforded."""
    points = min(max(_FEWEST_POINTS, min(30 * count, _MOST_POINTS)), usable_memory() / 512) / 1.5 ** len(cell.open_axes)
    finest = min(spacing / per_spacing, float(cell.face_distances.min()) / 40)
    # A transform is several times faster if its sizes have only small factors. Half a step allows for a changing cell.
    longest = float(cell.lengths.max())
    count = max(1, whole(longest / max(finest, _side_for(points, cell.lengths))))
    options = [longest / (n + 0.5) for n in range(count, max(int(0.85 * count), count - 50) - 1, -1)]
    return min(options, key=lambda h: sum(_has_a_large_factor(whole(length / h)) for length in cell.lengths.tolist()))


def _has_a_large_factor(number: int) -> bool:
    return number > 0 and pow(30, 64, number) != 0


def map_grid(scale: Scale, extent: float) -> tuple[float, float]:
    """The spacing; and the extent, which is 0 for half the cell. A property's map is noisier than the density's."""
    cell, voxels = scale.cell, {2: 200, 3: 32}[scale.cell.dim]  # From the centre.
    per_spacing = 3 if scale.frame.fields else 10
    spacing = max(grid_spacing(cell, scale.count, scale.spacing, per_spacing), extent / voxels)
    reach = max(_REACH[cell.dim] * scale.spacing * 10 / per_spacing, 20 * spacing)
    reach = extent or min(reach, voxels * spacing)
    return spacing, reach if extent or reach < cell.face_distances.max() / 2 else 0.0


def _side_for(points: float, lengths: np.ndarray) -> float:
    """Of the cubes of which so many fill a box. A short direction still takes one."""
    longest = np.sort(lengths)[::-1]
    return max(float(longest[:n].prod() / points) ** (1 / n) for n in range(1, len(longest) + 1))


def highest_wave_number(scale: Scale, channels: int, orders: float = _ORDERS, start: float = 0.0) -> float:
    affordable = np.pi / _side_for(_WAVE_VECTORS / channels, scale.cell.reduced.lengths)
    q = min(orders * 2 * np.pi / scale.spacing, affordable)
    return q if q > 1.1 * start else 1.1 * start


def wave_bins(scale: Scale, span: float, columns: int = 1) -> int:
    """Fine enough for a liquid's main peak, and finer where the cell has the wave vectors for that."""
    unit, step = 2 * np.pi / scale.spacing, 2 * np.pi / scale.cell.volume ** (1 / scale.cell.dim)
    return _count(span / min(max(step * (1 if scale.cell.dim == 2 else 0.5), unit / 100), unit / 25), columns)


def shells(scale: Scale, start: float, count: int, channels: int, most: int) -> tuple[float, int]:
    """The end and the number of shells of q, of which one is centred on the main peak of S(q). `count` may be 0."""
    from ..engines.fourier.exact import MainPeak

    seeker = MainPeak(scale.frame, scale.spacing)
    seeker.add(scale.frame)
    peak, wanted = seeker.wave_number() or seeker.by_density, count or max(1, min(20, most))
    width = (peak - start) / (whole(0.72 * wanted - 0.01) + 0.5) if peak > start else start / 2 / wanted
    span = min(wanted * width, highest_wave_number(scale, 2 * channels, math.inf, start) - start)
    wanted = count or max(1, whole(span / width))
    return start + min(wanted * width, span * (1 + 1e-9)), wanted


def density_bins(scale: Scale, frames: int) -> tuple[int, ...]:
    """A profile or a map along the directions in which the density varies, or else a profile along the last."""
    cell, spacings = scale.cell, scale.cell.face_distances / scale.spacing
    strengths = [_unevenness(scale, axis, _count(4 * spacings[axis], 1)) for axis in range(cell.dim)]
    uneven = [axis for axis in range(cell.dim) if strengths[axis] > max(1, max(strengths) / 10)][:2]
    per_spacing = 10.0 if uneven else 1.0
    if len(uneven) == 1:  # A bin should count some hundred particles, over all frames.
        across = cell.volume / cell.face_distances[uneven[0]] / scale.spacing ** (cell.dim - 1)
        per_spacing = min(max(2.0, across * frames / 400), per_spacing)
    axes = uneven or [cell.dim - 1]
    return tuple(_count(per_spacing * spacings[axis], 1) if axis in axes else 1 for axis in range(3))


def _unevenness(scale: Scale, axis: int, bins: int) -> float:
    """The excess of χ² over that of an ideal gas, in units of six of its standard deviations."""
    places = scale.cell.fractional(scale.frame.positions, axis) % 1
    counts, expected = np.histogram(places, bins, (0, 1))[0], scale.count / bins
    return float(((counts - expected) ** 2).sum() / expected - bins) / (6 * math.sqrt(2 * bins))
