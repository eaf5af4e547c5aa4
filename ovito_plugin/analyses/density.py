"""The number density over fractional coordinates."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.bins import TIE, Bins
from ..core.cell import Cell
from ..core.dimensions import LENGTH, ONE, Quantity
from ..core.errors import InputError
from ..core.frame import Frame
from ..core.limits import MAX_TABLE_ENTRIES
from ..core.results import Attribute, Grid, Results, Table, attribute
from ..core.steps import Steps
from ..core.sums import Sums
from ..engines.fourier.tracker import track
from ..engines.pairs.layers import Indices

_IDENTIFIER, _TITLE = "density-histogram", "Density histogram"


@dataclass
class DensityHistogram:
    shape: Indices
    first_cell: Cell

    def __post_init__(self) -> None:
        if any(n > 1 for n in self.shape[self.first_cell.dim :]):
            raise InputError(f"bins is {self.shape}, but the cell is 2D. Set the last count to 1.")
        if not 1 < math.prod(self.shape) <= MAX_TABLE_ENTRIES:
            raise InputError(f"bins is {self.shape}. Give counts whose product is from 2 to {MAX_TABLE_ENTRIES:,}.")

    def sample(self, frame: Frame) -> Steps[Sums]:
        return self._histogram(frame, np.zeros(3))

    def _histogram(self, frame: Frame, origin: Array) -> Steps[Sums]:
        cell = frame.cell
        places = np.zeros(frame.count, np.int64)
        for axis, count in enumerate(self.shape):
            yield axis / 3
            if count > 1:
                index = np.floor((cell.fractional(frame.positions, axis) - origin[axis]) * count + TIE).astype(np.int64)
                places = places * count + (index % count if cell.periodic[axis] else index.clip(0, count - 1))
        size = math.prod(self.shape)
        return {"density": np.bincount(places, minlength=size) * (size / cell.volume)}

    def finish(self, means: Sums) -> Results:
        results = Results()
        axes = [axis for axis in range(3) if self.shape[axis] > 1]
        labels = tuple(Quantity(f"Fractional coordinate {'abc'[axis]}") for axis in axes)
        name = Quantity("Density", LENGTH**-self.first_cell.dim, "Number density", "Number density")
        bins = tuple(Bins(0.0, 1.0, self.shape[axis]) for axis in axes)
        values = means["density"].reshape([self.shape[axis] for axis in axes])
        if len(axes) == 1:
            results.tables.append(Table(_IDENTIFIER, _TITLE, labels[0], bins[0], name, values, style="amount"))
        else:
            results.grids.append(Grid(_IDENTIFIER, _TITLE, labels, bins, name, values, self.first_cell, self.shape))
        return results


@dataclass
class TrackedDensityHistogram(DensityHistogram):
    """The same, measured from a crest of a density wave that is followed from frame to frame."""

    wavenumbers: Indices
    state: Array  # The origin in the frame that was sampled last.

    def state_after(self, frame: Frame, before: Array) -> Array:
        return track(frame, self.wavenumbers, before)

    def state_in(self, attributes: dict[str, Attribute]) -> Array:
        return np.array(attributes["Tracker.Origin"])

    def sample(self, frame: Frame) -> Steps[Sums]:
        self.state = self.state_after(frame, self.state)
        return {"origin": self.state} | (yield from self._histogram(frame, self.state))

    def finish(self, means: Sums) -> Results:
        results = super().finish(means)
        results.attributes[Quantity("Tracker.Origin", ONE, "Fractional origin of the tracked wave")] = attribute(
            means["origin"]
        )
        return results
