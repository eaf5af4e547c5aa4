"""Tables that show a spatial correlation in another way: both methods together, and shell by shell."""

from dataclasses import replace

import numpy as np

from ..core import Array, ratio
from ..core.dimensions import DISTANCE, Quantity
from ..core.results import Table
from ..core.shells import mean_distances
from .factors import Factors


def by_shell(sums: Array, frames: int, factors: Factors) -> Table:
    """The rows of `sums` are Σ r, the pairs and Σ P1·P2, in one frame."""
    c = factors.named("C", factors.product, "Mean product per pair", "⟨P1·P2⟩ per pair")
    y = np.column_stack([ratio(sums[2], sums[1]), np.rint(frames * sums[1])])
    x, names = (DISTANCE, mean_distances(sums)), (c, Quantity("Pairs"))
    return Table("correlation-shells", "Correlation by shell", *x, c, y, names, unlike=True)


def overview(fft: Table, direct: Table) -> Table:
    """A table has one x column, so each curve is drawn on through the other's bin centres."""
    x = np.sort(np.concatenate([fft.x_values, direct.x_values]))
    x = x[np.diff(x, prepend=-np.inf) > 1e-9 * x[-1]]
    curves, is_sparse = [], np.zeros(len(x), bool)
    for table in fft, direct:
        centers = table.x_values
        # Snapped, so that a centre shared with the other curve is not lost to rounding.
        nearest = centers[np.searchsorted(centers, x - 1e-9 * x[-1]).clip(max=len(centers) - 1)]
        points = np.where(np.abs(nearest - x) <= 1e-9 * x[-1], nearest, x)
        curves.append(np.interp(points, centers, table.measured, left=np.nan, right=np.nan))
        if table.drawn_x is not None:
            is_sparse |= np.isnan(np.interp(points, centers, table.drawn_x, left=0, right=0)) & np.isfinite(curves[-1])
    title = "Correlation by FFT and by direct summation"
    table = Table(
        "correlation-overview", title, fft.x_label, x, fft.y_label, np.column_stack(curves), ("FFT", "Direct")
    )
    return replace(table, drawn_x=np.where(is_sparse, np.nan, x) if is_sparse.any() else None, note=fft.note)
