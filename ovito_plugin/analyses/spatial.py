"""C(r) = ⟨P1(0) P2(r)⟩ of one frame: on a grid, in reciprocal space, and by summing over neighbours."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core import Array, Bins, Cell, Frame, InputError, Results, Steps, Sums, Warnings, between, diagnostic, ratio
from ..core.bins import whole
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import DISTANCE, LENGTH, ONE, WAVE_NUMBER, Quantity
from ..core.limits import three_digits
from ..core.results import Table
from ..core.sums import frames_in, is_block
from ..engines.fourier.fields import ByDistance, radial_correlation
from ..engines.fourier.layout import Layout, layout
from ..engines.fourier.terms import Fields
from ..engines.pairs.histograms import Pairs
from ..engines.pairs.molecules import pairs_of
from ..engines.pairs.shells import shell_volumes
from . import spatial_diagnostics
from .correlation_length import BELOW_AT_ONCE, NEVER_BELOW, Shells, correlation_length
from .factors import Factors, Moments, Normalization, add_moments

_LENGTH = Quantity("CorrelationFunction.length", LENGTH, "Correlation length")


# The sums of a frame, row by row as checkpoints hold them. "real" and "neighbor" are `ByDistance`.


class _ByWaveNumber(NamedTuple):
    """The sum "reciprocal"."""

    correlation: Array
    structure_factor: Array
    reached: Array


@dataclass(frozen=True)
class SpatialCorrelation:
    factors: Factors
    spacing: float
    window: bool
    edge_correction: bool
    exact: bool
    neighbor_bins: Bins | None
    pairs: str  # Of the direct sum.
    first_cell: Cell  # Fixes the bins of the grid's tables.
    first_count: int
    normalization: Normalization
    own_wave_bins: Bins | None = None  # In place of the grid's.
    diagnostics: tuple[CorrelationWarning, ...] = ()  # About the first frame.

    @cached_property
    def half_width(self) -> float:
        return float(self.first_cell.face_distances.min()) / 2

    @cached_property
    def distance_bins(self) -> Bins:
        return Bins(0.0, self.half_width, whole(self.half_width / self.spacing))

    @cached_property
    def wave_bins(self) -> Bins:
        count = self.distance_bins.count
        return self.own_wave_bins or Bins(0.0, count * math.pi / self.half_width, count)

    def sample(self, frame: Frame) -> Steps[Sums]:
        # Both of these refuse what is too large, before anything is allocated.
        pairs = pairs_of(self.pairs, frame, self.neighbor_bins, "neighbor_cutoff") if self.neighbor_bins else None
        grid = self._layout(frame)
        first, second = self.factors.values(frame)
        sums = self.factors.sample(first, second)
        share = 0.0 if grid is None else 1.0 if pairs is None else 0.3
        if grid is not None:
            sums |= yield from between(0, share, self._on_grid(frame, grid, first, second))
        if pairs is not None and self.neighbor_bins is not None:
            sums |= yield from between(share, 1, self._direct(frame, pairs, self.neighbor_bins, first, second))
        return sums

    def _layout(self, frame: Frame) -> Layout | None:
        if self.distance_bins.count:
            faces = frame.cell.face_distances  # Displacements reach half the smallest.
            room = tuple((faces.min() / faces / 2).tolist()) if self.edge_correction and frame.cell.open_axes else ()
            return layout(frame.cell, self.spacing, room, self.window)
        problem = (
            f"grid_spacing = {self.spacing:g} is too coarse for this cell: not one bin fits into half its "
            f"width. Use {three_digits(self.half_width):g} or less."
        )
        if self.neighbor_bins is None:
            raise InputError(problem)
        frame.warnings.append(diagnostic("coarse-grid", case="no-bins", problem=problem))
        return None

    def _direct(self, frame: Frame, pairs: Pairs, bins: Bins, first: Array | None, second: Array | None) -> Steps[Sums]:
        """C(r) = V/N² · Σ P1_i·P2_j / (the shell's volume), over the pairs in each shell."""
        counts, products = yield from pairs.products(first, second, self.factors.part)
        volumes = shell_volumes(frame.cell, bins, frame.cell.open_axes if self.edge_correction else ())
        scale = ratio(frame.cell.volume / frame.count**2, volumes, 0.0)
        return {"neighbor": np.array(ByDistance(correlation=scale * products, rdf=scale * counts, reached=volumes > 0))}

    def _on_grid(self, frame: Frame, grid: Layout, first: Array | None, second: Array | None) -> Steps[Sums]:
        """S(q) = ⟨Re F1·F2*⟩/N over the wave vectors in each shell, and C(q) = S(q)/ρ."""
        fields = Fields(frame, first, second, self.factors.part, self.window, self.edge_correction)
        correlating = radial_correlation(fields, grid, self.distance_bins, self.wave_bins, self.exact)
        real, (power, vectors) = yield from correlating
        structure = ratio(power, frame.count * vectors, 0.0)
        reciprocal = _ByWaveNumber(structure * (frame.cell.volume / frame.count), structure, vectors > 0)
        return {"real": np.array(real), "reciprocal": np.array(reciprocal)}

    def finish(self, means: Sums) -> Results:
        moments = self.factors.moments(means)
        self.normalization.check(moments)
        tables = []
        if "real" in means:
            tables += self._distance_tables("Real-space", "", self.distance_bins, ByDistance(*means["real"]), moments)
            tables += self._wave_tables(_ByWaveNumber(*means["reciprocal"]), moments)
        if self.neighbor_bins is not None:
            sums = ByDistance(*means["neighbor"])
            direct = self._distance_tables("Neighbor", "Neighbor ", self.neighbor_bins, sums, moments)
            tables += [*direct, overview(tables[0], direct[0])] if tables else direct
        length, reason = correlation_length(self._shells(means), moments, self.factors.central_moments(means))
        results = Results(tables)
        add_moments(results, means, "CorrelationFunction", self.factors)
        results.add(_LENGTH, length)
        if is_block(means):
            return results
        results.remarks, results.warnings = {_LENGTH: reason}, self._diagnostics(means, moments, reason)
        for table in tables:
            table.style = "peaks" if table.y_label.endswith("g(r)") or self.factors.are_constant else ""
            table.gives = (_LENGTH,) * (table.y_label.endswith("C(r)"))
        # C(q) is S(q) on another scale, and without a property C(r) is g(r).
        results.minor |= {"correlation-reciprocal-space", *[_LENGTH] * self.factors.are_constant}
        if self.factors.are_constant:
            results.minor |= {"correlation-real-space-rdf", "correlation-neighbor-rdf"}
        if "real" in means and self.neighbor_bins is not None:  # The overview shows both.
            results.minor |= {"correlation-real-space", "correlation-neighbor"}
        return results

    def _diagnostics(self, means: Sums, moments: Moments, no_length: str) -> Warnings:
        cell, count, effects, remedies = self.first_cell, self.first_count, [], []
        is_coarse, is_alone = spatial_diagnostics.is_coarse(self.spacing, cell, count), self.neighbor_bins is None
        if is_coarse and is_alone and (bins := self.distance_bins.count) < spatial_diagnostics.FEW_BINS:
            effects.append(f"C(r) has only {bins} bin(s)")
        if is_coarse and is_alone and no_length == BELOW_AT_ONCE:
            effects.append("the correlation length is NaN, as the correlation is below 1/e in the first bin")
            remedies.append("turn direct_summation on")
        if "real" in means and not self.exact and (is_coarse or self.factors.are_constant):
            sums = _ByWaveNumber(*means["reciprocal"])
            structure = ratio(sums.structure_factor, sums.reached)
            errors = spatial_diagnostics.aliasing(
                structure, moments.covariance, self.wave_bins, self.spacing, cell, frames_in(means)
            )
            if np.count_nonzero(errors > 0.4) >= max(1, np.count_nonzero(sums.reached) / 3):
                effects.append("C(q) and S(q) are aliased, and wrong by half or more in many bins")
                remedies.append("set reciprocal_method to 'exact'")
        diagnostics = spatial_diagnostics.of_grid(self.spacing, cell, count, effects, remedies)
        if no_length == NEVER_BELOW:
            remedy = "It is longer than half the cell, or the order has no end: simulate a larger system."
            if "real" not in means or self.pairs != "all":
                why = "is too coarse to go on" if self.pairs == "all" else "counts other pairs"
                remedy = f"That ends at neighbor_cutoff, as the grid {why}. Raise neighbor_cutoff."
            diagnostics.append(diagnostic("no-correlation-length", reason=no_length, remedy=remedy))
        return [*diagnostics, *self.diagnostics]

    def _shells(self, means: Sums) -> Shells:
        """Those of the direct sum, and beyond them those of the grid, if that counts the same pairs."""
        cell, parts, start = self.first_cell, [], 0.0
        pair_density = frames_in(means) * self.first_count**2 / cell.volume / 2
        for name, bins in ("neighbor", self.neighbor_bins), ("real", self.distance_bins):
            if bins is not None and name in means and (name == "neighbor" or self.pairs == "all"):
                sums = ByDistance(*means[name])
                pairs = pair_density * sums.rdf * shell_volumes(cell, bins, cell.open_axes * self.edge_correction)
                shells = Shells(bins.centers, ratio(sums.correlation, sums.rdf), pairs)
                parts.append(np.array(shells)[:, bins.centers > start])
                start = bins.stop
        return Shells(*np.hstack(parts))

    def _distance_tables(self, title: str, prefix: str, bins: Bins, sums: ByDistance, moments: Moments) -> list[Table]:
        identifier, reached = f"correlation-{title.lower()}", sums.reached > 0
        correlation, rdf = ratio([sums.correlation, sums.rdf], sums.reached, 0.0)
        correlation = self.normalization.in_space(correlation, rdf, moments)
        if self.normalization.difference:
            correlation = np.where(reached, correlation, np.nan)
        c = self.factors.named(f"{prefix}C(r)", self.normalization.real_dimension(self.factors), "Correlation")
        g = Quantity(f"{prefix}g(r)", ONE, "Pair distribution")
        return [
            Table(identifier, f"{title} correlation", DISTANCE, bins, c, correlation, filled=reached),
            Table(f"{identifier}-rdf", f"{title} RDF", DISTANCE, bins, g, rdf, filled=reached),
        ]

    def _wave_tables(self, sums: _ByWaveNumber, moments: Moments) -> list[Table]:
        curves = ratio([sums.correlation, sums.structure_factor], sums.reached, 0.0)
        correlation, structure = self.normalization.reciprocal(curves, moments)
        x, filled = (WAVE_NUMBER, self.wave_bins), sums.reached > 0
        dimension = self.normalization.reciprocal_dimension(self.factors)
        c = self.factors.named("C(q)", dimension * LENGTH**self.factors.dim, "Reciprocal-space correlation")
        s = self.factors.named("S(q)", dimension, "Structure factor")
        return [
            Table("correlation-reciprocal-space", "Reciprocal-space correlation", *x, c, correlation, filled=filled),
            Table("correlation-structure-factor", "Structure factor", *x, s, structure, filled=filled),
        ]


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
