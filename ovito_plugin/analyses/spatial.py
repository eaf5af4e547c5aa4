"""C(r) = ⟨P1(0) P2(r)⟩ of one frame: on a grid, in reciprocal space, and by summing over neighbours."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..core import Array, Bins, Cell, Frame, InputError, Results, Steps, Sums, Warnings, between, diagnostic, ratio
from ..core.bins import whole
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import DISTANCE, LENGTH, ONE, WAVE_NUMBER, Quantity
from ..core.limits import three_digits
from ..core.products import Values
from ..core.results import Table, where_enough
from ..core.shells import Shells, between_radii, find_shells
from ..core.sums import blocks_in, for_the_run, frames_in, frames_in_run, is_block
from ..engines.fourier.fields import ByDistance, radial_correlation
from ..engines.fourier.layout import Layout, layout
from ..engines.fourier.terms import Fields
from ..engines.lengths.lattice import lattice_shells
from ..engines.lengths.real_space import BELOW_AT_ONCE, NEVER_BELOW
from ..engines.pairs.histograms import Pairs
from ..engines.pairs.molecules import pairs_of
from ..engines.pairs.shells import shell_volumes
from . import correlation_length as lengths
from . import spatial_diagnostics, wave_vectors
from .factors import Factors, Moments, Normalization, add_moments, sizes
from .spatial_tables import by_shell, overview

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
    fit_range: tuple[float, float] = (0.0, 0.0)  # 0 takes an end from the data.
    components: float = 1.0  # The number of independent ones in a product.
    own_wave_bins: Bins | None = None  # In place of the grid's.
    shell_edges: tuple[float, ...] = ()  # In place of the minima of g(r).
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
        values = self.factors.values(frame)
        sums = self.factors.sample(values)
        share = 0.0 if grid is None else 1.0 if pairs is None else 0.3
        if grid is not None:
            sums |= yield from between(0, share, self._on_grid(frame, grid, values))
        if pairs is not None and self.neighbor_bins is not None:
            end = (1 + share) / 2 if self.shell_edges else 1
            sums |= yield from between(share, end, self._direct(frame, pairs, self.neighbor_bins, values))
            if self.shell_edges:
                in_shells = between_radii(
                    self.shell_edges,
                    lambda bins: self._products(pairs_of(self.pairs, frame, bins, "shell_edges"), values),
                )
                sums["shells"] = yield from between(end, 1, in_shells)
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

    def _products(self, pairs: Pairs, values: Values) -> Steps[Array]:
        """By bin, the number of pairs and the sum of their products. Between two sets of types, a pair has an order."""
        first, second, one, other = values
        if one is None or other is None:
            return np.array((yield from pairs.products(first, second, self.factors.rule))) / 2
        one, other = one[:, None] * 1.0, other[:, None] * 1.0
        _, counts = yield from between(0, 0.4, pairs.products(one, other))
        if self.factors.are_constant:
            return np.array([counts, counts])
        first, second = one if first is None else one * first, other if second is None else other * second
        return np.array([counts, (yield from between(0.4, 1, pairs.products(first, second, self.factors.rule)))[1]])

    def _direct(self, frame: Frame, pairs: Pairs, bins: Bins, values: Values) -> Steps[Sums]:
        """C(r) = V/(N1 N2) · Σ P1_i·P2_j / (the shell's volume), over the pairs in each shell."""
        counts, products = yield from self._products(pairs, values)
        volumes = shell_volumes(frame.cell, bins, frame.cell.open_axes if self.edge_correction else ())
        scale = ratio(frame.cell.volume / _all_pairs(frame.count, sizes(frame)), volumes, 0.0)
        sums = ByDistance(correlation=scale * products, rdf=scale * counts, reached=volumes > 0)
        # It is zero unless N or V changes. So the sums of a checkpoint without it still give the number of pairs.
        more_pairs = counts - sums.rdf * self._ideal_pairs(bins, self.edge_correction)
        return {"neighbor": np.array(sums), "more pairs": more_pairs}

    def _ideal_pairs(self, bins: Bins, with_faces: bool) -> Array:
        """Those of an ideal gas like the first frame."""
        cell, pairs = self.first_cell, _all_pairs(self.first_count, self.factors.sizes)
        return pairs / cell.volume * shell_volumes(cell, bins, cell.open_axes if with_faces else ())

    def _on_grid(self, frame: Frame, grid: Layout, values: Values) -> Steps[Sums]:
        """S(q) = ⟨Re F1·F2*⟩/√(N1 N2) over the wave vectors in each shell, and C(q) = S(q) V/√(N1 N2)."""
        fields = Fields(frame, values, self.factors.rule, self.window, self.edge_correction)
        correlating = radial_correlation(fields, grid, self.distance_bins, self.wave_bins, self.exact)
        real, (power, vectors, q_sums) = yield from correlating
        structure = ratio(power, frame.count * vectors, 0.0)
        reciprocal = _ByWaveNumber(structure * (frame.cell.volume / frame.count), structure * values.share, vectors > 0)
        return {"real": np.array(real), "reciprocal": np.array(reciprocal)} | wave_vectors.sampled(
            self.wave_bins, vectors, q_sums
        )

    def finish(self, means: Sums) -> Results:
        moments = self.factors.moments(means)
        self.normalization.check(moments)
        results, shells = Results(), self._shells(means, means)
        tables = results.tables
        if "real" in means:
            tables += self._distance_tables("Real-space", "real", self.distance_bins, means, moments)
            tables += self._wave_tables(_ByWaveNumber(*means["reciprocal"]), moments)
        if self.neighbor_bins is not None:
            direct = self._distance_tables("Neighbor", "neighbor", self.neighbor_bins, means, moments)
            tables += [*direct, overview(tables[0], direct[0])] if tables else direct
        c = self.factors.named("c(r)", self.factors.product, "Connected correlation", "C(r)/g(r) − ⟨P1⟩·⟨P2⟩")
        title, drawn_x = (
            "Connected correlation per pair",
            where_enough(shells.centers, frames_in(means) * shells.pairs),
        )
        tables.append(
            Table(
                "correlation-connected",
                title,
                DISTANCE,
                shells.centers,
                c,
                shells.connected,
                drawn_x=drawn_x,
            )
        )
        add_moments(results, means, "CorrelationFunction", self.factors)
        tables += self._counts(means)
        if self.neighbor_bins is not None:
            self._add_shells(results, self.neighbor_bins, means)
        if not is_block(means):
            self._present(results, means, shells, moments)
        return results

    def _add_shells(self, results: Results, bins: Bins, means: Sums) -> None:
        sums, found = means.get("shells"), Shells()
        if sums is None:
            own, pairs = ByDistance(*means["neighbor"]), self._pairs("neighbor", bins, means)
            neighbors = pairs / self.factors.sizes[0] if self.factors.sizes else 2 * pairs / self.first_count
            curves = ratio(own.rdf, own.reached), pairs, neighbors, frames_in(means)
            found = for_the_run(means, "shells", lambda: find_shells(bins, *curves, self.first_cell.dim))
            sums = found.sums(np.array([pairs, pairs * ratio(own.correlation, own.rdf, 0.0)]), bins.centers)
        rows = for_the_run(means, "shells with pairs", lambda: sums[1] > 0)
        if rows.any():
            results.tables.append(by_shell(sums[:, rows], frames_in_run(means), self.factors))
            remedy = "Give displacement_property, which puts the particles back on their sites"
            results.warnings += [] if self.factors.are_constant else found.warnings(remedy)

    def _counts(self, means: Sums) -> list[Table]:
        tables = []
        if self.neighbor_bins is not None:
            pairs = np.rint(frames_in_run(means) * self._pairs("neighbor", self.neighbor_bins, means))
            x = DISTANCE, self.neighbor_bins
            tables.append(Table("correlation-neighbor-pairs", "Pairs in each bin", *x, Quantity("Pairs"), pairs))
        if "real" in means:
            tables.append(wave_vectors.table("correlation-reciprocal-vectors", self.wave_bins, means))
        return tables

    def _present(self, results: Results, means: Sums, shells: lengths.Shells, moments: Moments) -> None:
        """The lengths, the warnings, and what to put forward."""
        tables = {table.identifier: table for table in results.tables}
        for table in results.tables:
            if table.x_label == WAVE_NUMBER and not table.unlike:
                table.drawn_x = wave_vectors.places(tables["correlation-reciprocal-vectors"])
            if table.y_label.endswith("g(r)") or (self.factors.are_constant and not table.unlike):
                table.style = "peaks"
        blocks = [{name: value / size for name, value in sums.items()} for sums, size in blocks_in(means)] or [means]
        measured = lengths.Measured(
            cell=self.first_cell,
            count=self.first_count,
            components=self.components,
            raw=moments,
            central=self.factors.central_moments(means),
            shells=shells,
            waves=self._waves(means, means),
            grid_spacing=0.0 if self.exact else self.spacing,
            blocks=[(self._shells(block, means), self._waves(block, means)) for block in blocks],
            sizes=[size for _, size in blocks_in(means)] or [1],
        )
        measured = measured.between_types(*self.factors.sizes) if self.factors.sizes else measured
        curves = tables.get("correlation-connected"), tables.get("correlation-structure-factor")
        lengths.add_lengths(results, measured, self.fit_range, *curves, self.normalization.reciprocal(1.0, moments))
        results.warnings += self._diagnostics(means, moments, results.reason(lengths.ONE_OVER_E))
        # C(q) is S(q) on another scale, and without a property C(r) is g(r).
        results.minor |= {
            "correlation-reciprocal-space",
            "correlation-reciprocal-vectors",
            "correlation-neighbor-pairs",
        }
        if self.factors.are_constant:
            results.minor |= {
                "correlation-real-space-rdf",
                "correlation-neighbor-rdf",
                "correlation-connected",
                "correlation-shells",
                *lengths.NAMES,
            }
        if "correlation-overview" in tables:  # It shows both.
            results.minor |= {"correlation-real-space", "correlation-neighbor"}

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

    def _pairs(self, name: str, bins: Bins, means: Sums) -> Array:
        """In one frame."""
        pairs = ByDistance(*means[name]).rdf * self._ideal_pairs(bins, self.edge_correction)
        return pairs + means.get("more pairs", 0) * (pairs > 0) if name == "neighbor" else pairs

    def _shells(self, means: Sums, whole: Sums) -> lengths.Shells:
        """Those of the direct sum, and beyond them those of the grid, if that counts the same pairs."""
        parts, start = [], 0.0
        mean_product = self.factors.moments(whole).covariance - self.factors.central_moments(whole).covariance
        for name, bins in ("neighbor", self.neighbor_bins), ("real", self.distance_bins):
            if bins is not None and name in means and (name == "neighbor" or self.pairs == "all"):
                sums = ByDistance(*means[name])
                shells = lengths.Shells(
                    centers=bins.centers,
                    distances=bins.centers
                    if name == "neighbor"
                    else _grid_distances(self.first_cell, self.spacing, bins),
                    widths=np.full(bins.count, bins.width),
                    pairs=self._pairs(name, bins, means),
                    ideal=self._ideal_pairs(bins, False),
                    rdf=ratio(sums.rdf, sums.reached),
                    connected=ratio(sums.correlation, sums.rdf) - mean_product,
                )
                parts.append(np.array(shells)[:, bins.centers > start])
                start = bins.stop
        return lengths.Shells(*np.hstack(parts))

    def _waves(self, means: Sums, whole: Sums) -> lengths.Waves | None:
        if "reciprocal" not in means:
            return None
        sums = _ByWaveNumber(*means["reciprocal"])
        q, vectors = wave_vectors.table("", self.wave_bins, whole).y.T
        return lengths.Waves(q, vectors, ratio(sums.structure_factor, sums.reached))

    def _distance_tables(self, title: str, name: str, bins: Bins, means: Sums, moments: Moments) -> list[Table]:
        sums, prefix, how = ByDistance(*means[name]), "Neighbor " if name == "neighbor" else "", self.normalization
        identifier, reached = f"correlation-{title.lower()}", sums.reached > 0
        correlation, rdf = ratio([sums.correlation, sums.rdf], sums.reached, 0.0)
        correlation = how.in_space(correlation, rdf, moments)
        if how.difference:
            correlation = np.where(reached, correlation, np.nan)
        c = self.factors.named(f"{prefix}C(r)", how.real_dimension(self.factors), "Correlation", how.formula("C(r)"))
        table = Table(identifier, f"{title} correlation", DISTANCE, bins, c, correlation, filled=reached)
        if how.by_rdf:
            table.drawn_x = where_enough(bins.centers, frames_in(means) * self._pairs(name, bins, means))
        elif not self.factors.are_constant:
            table.note = "Not divided by g(r): its peaks are those of the packing"
        g = Quantity(f"{prefix}g(r)", ONE, "Radial distribution function")
        return [table, Table(f"{identifier}-rdf", f"{title} RDF", DISTANCE, bins, g, rdf, filled=reached)]

    def _wave_tables(self, sums: _ByWaveNumber, moments: Moments) -> list[Table]:
        curves = ratio([sums.correlation, sums.structure_factor], sums.reached, 0.0)
        correlation, structure = self.normalization.reciprocal(curves, moments)
        x, filled = (WAVE_NUMBER, self.wave_bins), sums.reached > 0
        dimension, formula = (
            self.normalization.reciprocal_dimension(self.factors),
            self.normalization.reciprocal_formula,
        )
        c = self.factors.named(
            "C(q)", dimension * LENGTH**self.factors.rule.dim, "Reciprocal-space correlation", formula("C(q)")
        )
        s = self.factors.named("S(q)", dimension, "Structure factor", formula("S(q)"))
        return [
            Table("correlation-reciprocal-space", "Reciprocal-space correlation", *x, c, correlation, filled=filled),
            Table("correlation-structure-factor", "Structure factor", *x, s, structure, filled=filled),
        ]


def _all_pairs(count: int, sizes: tuple[int, ...]) -> float:
    return float(sizes[0]) * sizes[1] if sizes else count**2 / 2


@lru_cache(maxsize=4)
def _grid_distances(cell: Cell, spacing: float, bins: Bins) -> Array:
    """The mean distance of the pairs in each bin. Each lies anywhere within its two grid cells."""
    steps = cell.vectors[: cell.dim] / np.maximum(1, cell.lengths // spacing)[:, None]
    distances = lattice_shells(steps, bins.edges)[1]
    return distances + (cell.dim - 1) * spacing**2 / (12 * np.maximum(distances, spacing))
