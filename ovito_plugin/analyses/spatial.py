"""C(r) = ⟨P1(0) P2(r)⟩ of one frame: on a grid, in reciprocal space, and by summing over neighbours."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, ratio
from ..core.bins import Bins, whole
from ..core.cell import Cell
from ..core.errors import InputError
from ..core.frame import Frame
from ..core.limits import three_digits
from ..core.overview import overview
from ..core.results import Results, Table, attribute
from ..core.steps import Steps, between
from ..core.sums import Sums
from ..engines.fourier import grid
from ..engines.fourier.fields import ByDistance, FieldCorrelation
from ..engines.pairs.histograms import Pairs
from ..engines.pairs.molecules import pairs_of
from ..engines.pairs.shells import shell_volumes

_DISTANCE, _WAVE_NUMBER = "Distance r", "Wavevector q"


# The sums of a frame, row by row as checkpoints hold them. "real" and "neighbor" are `ByDistance`.


class _ByWaveNumber(NamedTuple):
    """The sum "reciprocal"."""

    correlation: Array
    structure_factor: Array
    reached: Array


class _Moments(NamedTuple):
    """The sum "moments": ⟨P1²⟩, ⟨P2²⟩ and ⟨P1·P2⟩."""

    square1: float
    square2: float
    covariance: float


@dataclass(frozen=True)
class SpatialCorrelation:
    """Reads the frame's fields "first" and "second", of shape (N, components). An absent one is 1."""

    spacing: float
    window: bool
    edge_correction: bool
    exact: bool
    subtract_mean: bool
    autocorrelation: bool
    neighbor_bins: Bins | None
    pairs: str  # Of the direct sum.
    first_cell: Cell  # Fixes the bins of the grid's tables.
    difference: bool
    by_rdf: bool
    by_covariance: bool
    reciprocal_by_covariance: bool

    @property
    def half_width(self) -> float:
        return float(self.first_cell.face_distances.min()) / 2

    @property
    def distance_bins(self) -> Bins:
        return Bins(0.0, self.half_width, whole(self.half_width / self.spacing))

    @property
    def wave_bins(self) -> Bins:
        count = self.distance_bins.count
        return Bins(0.0, count * math.pi / self.half_width, count)

    def sample(self, frame: Frame) -> Steps[Sums]:
        if not math.isfinite(self.spacing):
            raise InputError(f"grid_spacing is {self.spacing}. Give it a finite length.")
        # Both of these refuse what is too large, before anything is allocated.
        pairs = pairs_of(self.pairs, frame, self.neighbor_bins, "neighbor_cutoff") if self.neighbor_bins else None
        layout = self._layout(frame)

        first = self._values(frame, "first")
        second = first if self.autocorrelation else self._values(frame, "second")
        sums = _moments(first, second)
        share = 0.0 if layout is None else 1.0 if pairs is None else 0.3
        if layout is not None:
            sums |= yield from between(0, share, self._on_grid(frame, layout, first, second))
        if pairs is not None and self.neighbor_bins is not None:
            sums |= yield from between(share, 1, self._direct(frame, pairs, self.neighbor_bins, first, second))
        return sums

    def _layout(self, frame: Frame) -> grid.Layout | None:
        if self.distance_bins.count:
            return grid.layout(frame.cell, self.spacing, self.edge_correction, self.window)
        problem = (
            f"grid_spacing = {self.spacing:g} is too coarse for this cell: not one bin fits into half its "
            f"width. Use {three_digits(self.half_width):g} or less."
        )
        if self.neighbor_bins is None:
            raise InputError(problem)
        frame.warnings.append(f"{problem} Only the tables of the direct summation are given.")
        return None

    def _values(self, frame: Frame, name: str) -> Array | None:
        values = frame.fields.get(name)
        if not self.subtract_mean:
            return values
        if values is None:
            return np.zeros((frame.count, 1))
        centred = values - values.mean(axis=0)
        return centred - centred.mean(axis=0)  # The second pass makes a constant exactly zero.

    def _direct(self, frame: Frame, pairs: Pairs, bins: Bins, first: Array | None, second: Array | None) -> Steps[Sums]:
        """C(r) = V/N² · Σ P1_i·P2_j / (the shell's volume), over the pairs in each shell."""
        counts, products = yield from pairs.products(first, second)
        volumes = shell_volumes(frame.cell, bins, frame.cell.open_axes if self.edge_correction else ())
        scale = ratio(frame.cell.volume / frame.count**2, volumes, 0.0)
        return {"neighbor": np.array(ByDistance(correlation=scale * products, rdf=scale * counts, reached=volumes > 0))}

    def _on_grid(self, frame: Frame, layout: grid.Layout, first: Array | None, second: Array | None) -> Steps[Sums]:
        """S(q) = ⟨Re F1·F2*⟩/N over the wave vectors in each shell, and C(q) = S(q)/ρ."""
        fields = FieldCorrelation(frame, layout, first, second, self.edge_correction)
        real = yield from between(0, 0.8, fields.by_distance(self.distance_bins))
        spectrum = fields.exact_power if self.exact else fields.power_on_grid
        power, vectors = yield from between(0.8, 1, spectrum(self.wave_bins))
        structure = ratio(power, frame.count * vectors, 0.0)
        reciprocal = _ByWaveNumber(structure * (frame.cell.volume / frame.count), structure, vectors > 0)
        return {"real": np.array(real), "reciprocal": np.array(reciprocal)}

    def finish(self, means: Sums) -> Results:
        moments = _Moments(*means["moments"].tolist())
        is_zero = abs(moments.covariance) <= 1e-14 * math.sqrt(moments.square1) * math.sqrt(moments.square2)
        if is_zero and (self.by_covariance or self.reciprocal_by_covariance):
            switch = "normalize_by_covariance" if self.by_covariance else "normalize_reciprocal"
            raise InputError(f"The covariance <P1 P2> is zero, so nothing can be divided by it. Turn {switch} off.")
        tables = []
        if "real" in means:
            tables += self._distance_tables("Real-space", "", self.distance_bins, ByDistance(*means["real"]), moments)
            tables += self._wave_tables(_ByWaveNumber(*means["reciprocal"]), moments)
        if self.neighbor_bins is not None:
            sums = ByDistance(*means["neighbor"])
            direct = self._distance_tables("Neighbor", "Neighbor ", self.neighbor_bins, sums, moments)
            tables += [*direct, overview(tables[0], direct[0])] if tables else direct
        attributes = {
            "mean1": attribute(means["mean1"]),
            "mean2": attribute(means["mean2"]),
            "variance1": moments.square1,
            "variance2": moments.square2,
            "covariance": moments.covariance,
        }
        return Results(tables, {f"CorrelationFunction.{name}": value for name, value in attributes.items()})

    def _distance_tables(self, title: str, prefix: str, bins: Bins, sums: ByDistance, moments: _Moments) -> list[Table]:
        identifier, reached = f"correlation-{title.lower()}", sums.reached > 0
        correlation, rdf = ratio([sums.correlation, sums.rdf], sums.reached, 0.0)
        if self.by_rdf:
            correlation = ratio(correlation, rdf)
        if self.difference:
            correlation = np.where(reached, (moments.square1 + moments.square2) / 2 - correlation, np.nan)
        if self.by_covariance:
            correlation = correlation / moments.covariance
        return [
            Table(identifier, f"{title} correlation", _DISTANCE, bins, f"{prefix}C(r)", correlation, filled=reached),
            Table(f"{identifier}-rdf", f"{title} RDF", _DISTANCE, bins, f"{prefix}g(r)", rdf, filled=reached),
        ]

    def _wave_tables(self, sums: _ByWaveNumber, moments: _Moments) -> list[Table]:
        divisor = moments.covariance if self.reciprocal_by_covariance else 1.0
        correlation, structure = ratio([sums.correlation, sums.structure_factor], sums.reached, 0.0) / divisor
        x, filled = (_WAVE_NUMBER, self.wave_bins), sums.reached > 0
        return [
            Table(
                "correlation-reciprocal-space", "Reciprocal-space correlation", *x, "C(q)", correlation, filled=filled
            ),
            Table("correlation-structure-factor", "Structure factor", *x, "S(q)", structure, filled=filled),
        ]


def _moments(first: Array | None, second: Array | None) -> Sums:
    moments = _Moments(_mean_product(first, first), _mean_product(second, second), _mean_product(first, second))
    return {"mean1": _mean(first), "mean2": _mean(second), "moments": np.array(moments)}


def _mean(values: Array | None) -> Array:
    return np.ones(1) if values is None else np.einsum("ij->j", values) / len(values)


def _mean_product(a: Array | None, b: Array | None) -> float:
    if a is None or b is None:
        return float(_mean(b if a is None else a)[0])
    return float(np.einsum("ij,ij->", a, b)) / len(a)
