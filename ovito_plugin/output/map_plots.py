"""A plane of a map, in true proportions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.transforms import Affine2D

from ..core import Array, Units
from ..core.dimensions import Quantity
from ..core.results import Map, plane_indices
from .curves import label_decades


def draw_map(axes: Axes, grid: Map, units: Units) -> None:
    """Of its first component."""
    voxels, plane = grid.voxels, plane_indices(grid.plane)
    values, steps = voxels.cut(grid.y[..., 0], plane), voxels.plane_steps(plane)
    half_width, half_height = np.array(values.shape) / 2
    colors, clipped = _colors(values, is_diffraction=grid.symbol == "q")
    extent = (-half_width, half_width, -half_height, half_height)
    is_logarithmic = isinstance(colors["norm"], LogNorm)
    # A Bragg spot is a single voxel, which must not get lost between the pixels.
    shown = np.maximum(_widened(values), colors["norm"].vmin) if is_logarithmic else values
    image = axes.imshow(shown.T, origin="lower", interpolation="nearest", extent=extent, **colors)
    (a, b), (c, d) = steps
    image.set_transform(Affine2D.from_values(a, b, c, d, 0, 0) + axes.transData)
    x, y = np.array([half_width, half_height]) @ np.abs(steps)
    x_label, y_label = (_relabeled(grid.symbol, text, units) for text in _labels(grid, voxels.plane_axes(plane)))
    axes.set(xlim=(-x, x), ylim=(-y, y), aspect="equal", xlabel=x_label, ylabel=y_label)
    name = grid.components[0]
    shown_name = getattr(name, "symbol", name).replace(name, f"{name}({grid.symbol})", 1)
    bar = axes.figure.colorbar(image, ax=axes, label=_relabeled(name, shown_name, units), extend=clipped)
    if is_logarithmic:
        label_decades(bar.ax.yaxis)


def _relabeled(name: str, text: str, units: Units) -> str:
    return units.label(Quantity(text, name.dimension)) if isinstance(name, Quantity) else text


def logarithmic_colors(values: Array, decades: int) -> dict[str, Any]:
    """Bragg peaks and elastic lines are few, and far above all else. They are left off the scale."""
    positive = values[values > 0]
    top = min(positive.max(), 10 * max(np.quantile(positive, 0.98), 1e-7 * positive.max()))
    return {"norm": LogNorm(min(max(top / 10**decades, np.quantile(positive, 0.05)), top / 10), top), "cmap": "inferno"}


def passed_ends(values: Array, colors: dict[str, Any]) -> str:
    return "both" if np.nanmax(values) > colors["norm"].vmax else "min"


def _colors(values: Array, is_diffraction: bool) -> tuple[dict[str, Any], str]:
    """The colour scale, and which of its ends are passed. A few large values do not get to hide all others."""
    known = values[np.isfinite(values)]
    low, high = float(known.min(initial=0)), float(known.max(initial=0))
    if low < -1e-9 * high:
        largest = max(high, -low)
        limit = min(largest, 1.5 * float(np.quantile(np.abs(known), 0.99))) or largest
        return {"norm": Normalize(-limit, limit), "cmap": "RdBu_r"}, "both" if limit < largest else "neither"
    if is_diffraction and high > 0:
        colors = logarithmic_colors(values, decades=4)
        return colors, passed_ends(values, colors)
    top = min(high, 1.5 * float(np.quantile(known, 0.99))) if known.size else 0
    return {"norm": Normalize(vmax=top or None), "cmap": "viridis"}, "max" if 0 < top < high else "neither"


def _widened(values: Array) -> Array:
    """The largest value nearby, if there are more voxels than a picture can show one by one."""
    if (reach := max(values.shape) // 200) == 0:
        return values
    from scipy.ndimage import maximum_filter

    return maximum_filter(values, 2 * reach + 1)


def _labels(grid: Map, directions: Array) -> list[str]:
    if (np.abs(directions).max(axis=1) == 1).all() and (directions >= 0).all():
        return [f"{grid.symbol}{'xyz'[axis]}" for axis in directions.argmax(axis=1)]
    first = grid.plane[0] + ("*" if grid.symbol == "q" else "")
    return [f"{grid.symbol} along {first}", f"{grid.symbol} across {first}"]
