"""How the axes of two particles relate at distance r: the mean of a function, and its distribution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array, Bins, Frame, Results, Steps, Sums, diagnostic, ratio
from ..core.dimensions import DEGREE, DISTANCE, ONE, Quantity
from ..core.results import Grid, Table, where_enough
from ..core.sums import frames_in
from ..engines.pairs.layers import Indices, Neighborhood

# Each function's label and full range, in the order of the pair kernel's function numbers.
FUNCTIONS = {
    "s110": (Quantity("S110", ONE, "Cosine between the axes", "Cosine between the axes, S110"), -1.0, 1.0),
    "p2": (Quantity("P2", ONE, "Second Legendre polynomial of the axes"), -0.5, 1.0),
    "axes_angle": (Quantity("Axes angle (degrees)", DEGREE, "Angle between the axes", "Axes angle"), 0.0, 90.0),
}


class _Totals(NamedTuple):
    """The rows of the sum "totals", by bin."""

    pairs: Array
    function: Array


@dataclass(frozen=True)
class OrientationCorrelation:
    """Reads the frame's field "axes"."""

    function: str
    bins: Bins
    value_bins: Bins
    hkl: Indices
    normalization: str

    def sample(self, frame: Frame) -> Steps[Sums]:
        pairs = Neighborhood(frame, self.bins, self.hkl).pairs
        function = list(FUNCTIONS).index(self.function)
        pair_counts, function_sums, counts = yield from pairs.of_axes(frame.fields["axes"], function, self.value_bins)
        scale = frame.cell.volume / frame.count**2
        totals = _Totals(pairs=scale * pair_counts, function=scale * function_sums)
        return {"totals": np.array(totals), "distribution": scale * counts, "counts": counts}

    def finish(self, means: Sums) -> Results:
        label = FUNCTIONS[self.function][0]
        totals = _Totals(*means["totals"])
        table = Table("pair-average", "Pair average", DISTANCE, self.bins, label, ratio(totals.function, totals.pairs))
        table.drawn_x = where_enough(self.bins.centers, frames_in(means) * means["counts"].sum(axis=1) / 2)
        if self.normalization == "counts":
            values = means["counts"]
        else:
            shares = ratio(means["distribution"], np.sum(means["distribution"], axis=1, keepdims=True))
            values = shares / self.value_bins.width if self.normalization == "pdf" else shares * self.value_bins.count
        per_value = label.dimension ** -(self.normalization == "pdf")
        name = Quantity("Pairs" if self.normalization == "counts" else "Probability", per_value)
        grid = Grid(
            "pair-probability", "Pair probability", (DISTANCE, label), (self.bins, self.value_bins), name, values
        )
        empty = diagnostic("no-pairs", case="any", cutoff=self.bins.stop)
        return Results([table], grids=[grid], warnings=[] if totals.pairs.any() else [empty])
