"""From the sums of the spatial correlation to its normalised tables."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array, ratio
from ..core.bins import Bins
from ..core.errors import InputError
from ..core.results import Results, Table, attribute
from ..core.sums import Sums

if TYPE_CHECKING:
    from .spatial import SpatialCorrelation

_DISTANCE, _WAVE_NUMBER = "Distance r", "Wavevector q"


@dataclass(frozen=True)
class Normalization:
    difference: bool
    by_rdf: bool
    by_covariance: bool
    reciprocal: bool


def finish(analysis: "SpatialCorrelation", means: Sums, normalization: Normalization) -> Results:
    square1, square2, covariance = means["moments"].tolist()
    is_zero = abs(covariance) <= 1e-14 * math.sqrt(square1) * math.sqrt(square2)
    if is_zero and (normalization.by_covariance or normalization.reciprocal):
        switch = "normalize_by_covariance" if normalization.by_covariance else "normalize_reciprocal"
        raise InputError(f"The covariance <P1 P2> is zero, so nothing can be divided by it. Turn {switch} off.")

    def real_space(identifier: str, title: str, prefix: str, bins: Bins, sums: Array) -> list[Table]:
        reached = sums[2] > 0
        correlation, rdf = ratio(sums[:2], sums[2], 0.0)
        if normalization.by_rdf:
            correlation = ratio(correlation, rdf)
        if normalization.difference:
            correlation = np.where(reached, (square1 + square2) / 2 - correlation, np.nan)
        if normalization.by_covariance:
            correlation = correlation / covariance
        return [
            Table(identifier, f"{title} correlation", _DISTANCE, bins, f"{prefix}C(r)", correlation, filled=reached),
            Table(f"{identifier}-rdf", f"{title} RDF", _DISTANCE, bins, f"{prefix}g(r)", rdf, filled=reached),
        ]

    tables = []
    if "real" in means:
        tables += real_space("correlation-real-space", "Real-space", "", analysis.distance_bins, means["real"])
        sums = means["reciprocal"]
        curves = ratio(sums[:2], sums[2], 0.0) / (covariance if normalization.reciprocal else 1.0)
        names = [
            ("correlation-reciprocal-space", "Reciprocal-space correlation", "C(q)"),
            ("correlation-structure-factor", "Structure factor", "S(q)"),
        ]
        for (identifier, title, label), y in zip(names, curves, strict=True):
            tables.append(Table(identifier, title, _WAVE_NUMBER, analysis.wave_bins, label, y, filled=sums[2] > 0))
    if analysis.neighbor_bins is not None:
        direct = real_space("correlation-neighbor", "Neighbor", "Neighbor ", analysis.neighbor_bins, means["neighbor"])
        tables += [*direct, _overview(tables[0], direct[0])] if tables else direct

    attributes = {
        "mean1": attribute(means["mean1"]),
        "mean2": attribute(means["mean2"]),
        "variance1": square1,
        "variance2": square2,
        "covariance": covariance,
    }
    return Results(tables, {f"CorrelationFunction.{name}": value for name, value in attributes.items()})


def _overview(fft: Table, direct: Table) -> Table:
    """A table has one x column, so each curve is drawn on through the other's bin centres."""
    x = np.sort(np.concatenate([fft.x_values, direct.x_values]))
    x = x[np.diff(x, prepend=-np.inf) > 1e-9 * x[-1]]
    curves = []
    for table in fft, direct:
        centres = table.x_values
        # Snapped, so that a centre shared with the other curve is not lost to rounding.
        nearest = centres[np.searchsorted(centres, x - 1e-9 * x[-1]).clip(max=len(centres) - 1)]
        points = np.where(np.abs(nearest - x) <= 1e-9 * x[-1], nearest, x)
        curves.append(np.interp(points, centres, table.measured, left=np.nan, right=np.nan))
    title = "Correlation by FFT and by direct summation"
    return Table("correlation-overview", title, _DISTANCE, x, "C(r)", np.column_stack(curves), ("FFT", "Direct"))
