"""The density of the particles, or of a property, over fractional coordinates."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..core import Array, Bins, Cell, Frame, InputError, Results, Species, Steps, Sums, Warnings, diagnostic
from ..core.bins import TIE
from ..core.dimensions import LENGTH, ONE, Quantity
from ..core.limits import MAX_TABLE_ENTRIES, require_table_size
from ..core.results import Attribute, Grid, Table, attribute
from ..core.species import file_names, key, labels_in
from ..core.sums import blocks_in, is_block
from ..engines.pairs.layers import Indices
from . import density_diagnostics

_IDENTIFIER, _TITLE = "density-histogram", "Density histogram"


@dataclass
class DensityHistogram:
    shape: Indices
    first_cell: Cell
    first_labels: tuple[str, ...]
    amount: Quantity | None  # What the field "amount" holds. Without it, particles are counted.
    real_lengths: bool
    first_count: int
    rounding: float  # Of the first frame's coordinates.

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
        size, amounts = math.prod(self.shape), frame.fields.get("amount")
        sums = {"density": np.bincount(places, amounts, size) * (size / cell.volume)}
        if "type" in frame.fields:
            species = Species.of(frame)
            require_table_size(1 + len(species.labels), size)
            by_type = np.bincount(species.classes * size + places, amounts, len(species.labels) * size)
            for label, own in zip(species.labels, by_type.reshape(-1, size), strict=True):
                sums[key("type", label)] = own * (size / cell.volume)
        if self.real_lengths:
            sums["faces"] = self._faces(cell)
        return sums

    def _faces(self, cell: Cell) -> Array:
        """The places of the lower and of the upper ones, each along its normal."""
        lower = cell.reciprocal[: cell.dim] @ cell.origin * cell.face_distances
        return np.array([lower, lower + cell.face_distances])

    def _axis(self, axis: int, means: Sums) -> tuple[Quantity, Bins]:
        if not self.real_lengths:
            return Quantity(f"Fractional coordinate {'abc'[axis]}"), Bins(0.0, 1.0, self.shape[axis])
        is_cartesian = self.first_cell.reciprocal[axis, axis] * self.first_cell.face_distances[axis] > 1 - 1e-9
        name = f"Position {'xyz'[axis]}" if is_cartesian else f"Position along {'abc'[axis]}*"
        low, high = means["faces"][:, axis].tolist()
        return Quantity(name, LENGTH), Bins(low, high, self.shape[axis])

    def finish(self, means: Sums) -> Results:
        results = self._outputs(means)
        results.warnings += [] if is_block(means) else self._diagnostics(means)
        return results

    def _diagnostics(self, means: Sums) -> Warnings:
        blocks = [sums["density"].reshape(self.shape) / size for sums, size in blocks_in(means)]
        found = density_diagnostics.of_rounding(means["density"].reshape(self.shape), self.first_cell, self.rounding)
        is_tracked = "origin" in means
        return found + (
            density_diagnostics.of_motion(blocks, self.first_cell, self.first_count)
            if blocks and not is_tracked
            else []
        )

    def _outputs(self, means: Sums) -> Results:
        axes, types = [axis for axis in range(3) if self.shape[axis] > 1], labels_in(means, self.first_labels)
        labels, bins = zip(*(self._axis(axis, means) for axis in axes), strict=True)
        words = "Number density" if self.amount is None else f"Density of {self.amount}"
        dimension = LENGTH**-self.first_cell.dim * (ONE if self.amount is None else self.amount.dimension)
        name, total = Quantity("Density", dimension, words, words), means["density"]
        values = np.column_stack([total, *(means.get(key("type", label), 0 * total) for label in types)])
        if len(axes) == 1:
            curves, names = (values, ("Total", *types)) if types else (total, ())
            style = "amount" if values.min() >= 0 else ""
            return Results([Table(_IDENTIFIER, _TITLE, labels[0], bins[0], name, curves, names, style=style)])
        identifiers = [_IDENTIFIER, *(f"{_IDENTIFIER}-{stem}" for stem in file_names(types))]
        titles, shape = [_TITLE, *(f"{_TITLE}, {label}" for label in types)], [self.shape[axis] for axis in axes]
        return Results(
            grids=[
                Grid(identifier, title, labels, bins, name, own.reshape(shape), self.first_cell, self.shape)
                for identifier, title, own in zip(identifiers, titles, values.T, strict=True)
            ]
        )


@dataclass
class TrackedDensityHistogram(DensityHistogram):
    """The same, measured from a crest of a density wave that is followed from frame to frame."""

    wavenumbers: Indices
    state: Array  # The origin in the frame that was sampled last.

    def _faces(self, cell: Cell) -> Array:
        return np.outer([0, 1], cell.face_distances)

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


def track(frame: Frame, wavenumbers: Indices, previous: Array) -> Array:
    """The maximum of f(s) = Σ_j w_j Π_i cos 2πn_i(s_i − s_ij) nearest to `previous`, in fractional coordinates.

    The product runs over the directions with n_i ≠ 0, and w is the frame's field "weight", if it has one.
    """
    cell, axes = frame.cell, np.flatnonzero(wavenumbers).tolist()
    if not all(axis < cell.dim and cell.periodic[axis] for axis in axes):
        raise InputError(
            f"tracker_wavenumbers is {wavenumbers}, but a wave can only be followed along periodic directions. "
            "Set the others to 0."
        )
    numbers = np.array(wavenumbers)[axes]
    weights = frame.fields.get("weight", np.ones(frame.count))
    phases = [2 * np.pi * n * cell.fractional(frame.positions, axis) for n, axis in zip(numbers, axes, strict=True)]
    letters = "abc"[: len(axes)]
    recipe = ",".join(["j", *(f"{letter}j" for letter in letters)]) + "->" + letters
    coefficients = np.einsum(recipe, weights, *(np.array([np.cos(phase), np.sin(phase)]) for phase in phases))
    if np.abs(coefficients).max() <= 1e-9 * np.abs(weights).sum():
        frame.warnings.append(diagnostic("no-tracked-wave"))
        return previous

    # Half a period along a direction flips the sign, so the maxima are an even number of half periods apart.
    peak, half = _peak(coefficients) / (2 * np.pi * numbers), 0.5 / numbers
    steps = np.round((previous[axes] - peak) / half) + np.array(list(itertools.product((0, -1, 1), repeat=len(axes))))
    candidates = peak + half * steps[steps.sum(axis=1) % 2 == 0]
    origin = np.zeros(3)
    origin[axes] = candidates[np.linalg.norm((candidates - previous[axes]) @ cell.vectors[axes], axis=1).argmin()]
    return origin


def _peak(coefficients: Array) -> Array:
    """The angles whose (cos, sin) vectors, contracted with the coefficients, give the largest value."""
    if coefficients.ndim == 1:
        return np.arctan2(coefficients[1:], coefficients[:1])
    if coefficients.ndim == 2:
        left, _, right = np.linalg.svd(coefficients)
        return np.concatenate([_peak(left[:, 0]), _peak(right[0])])

    def section(angle: float) -> Array:
        return coefficients @ np.array([np.cos(angle), np.sin(angle)])

    def depth(angle: float) -> float:
        return -float(np.linalg.norm(section(angle), 2))

    step = np.pi / 48
    coarse = min(step * np.arange(48), key=depth)
    angle = coarse + minimize_scalar(lambda x: depth(coarse + x), bounds=(-step, step), options={"xatol": 1e-10}).x
    return np.append(_peak(section(angle)), angle)
