"""The spatial correlation by FFT and by direct summation, as one table."""

import numpy as np

from ..core.results import Table


def overview(fft: Table, direct: Table) -> Table:
    """A table has one x column, so each curve is drawn on through the other's bin centres."""
    x = np.sort(np.concatenate([fft.x_values, direct.x_values]))
    x = x[np.diff(x, prepend=-np.inf) > 1e-9 * x[-1]]
    curves = []
    for table in fft, direct:
        centers = table.x_values
        # Snapped, so that a centre shared with the other curve is not lost to rounding.
        nearest = centers[np.searchsorted(centers, x - 1e-9 * x[-1]).clip(max=len(centers) - 1)]
        points = np.where(np.abs(nearest - x) <= 1e-9 * x[-1], nearest, x)
        curves.append(np.interp(points, centers, table.measured, left=np.nan, right=np.nan))
    title = "Correlation by FFT and by direct summation"
    return Table("correlation-overview", title, fft.x_label, x, fft.y_label, np.column_stack(curves), ("FFT", "Direct"))
