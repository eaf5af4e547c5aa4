"""C(Δ) = V/N² Σ_{i≠j} P1_i·P2_j δ(Δ − (r_j − r_i)), and S(q) = Re(F1·F2*)/N, without the mean over directions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import Array, Bins, Cell, Frame, InputError, Results, Steps, Sums, between, diagnostic, ratio
from ..core.bins import whole
from ..core.dimensions import DISTANCE, LENGTH, ONE, Quantity
from ..core.limits import MAX_TABLE_ENTRIES, nearest_fitting, three_digits
from ..core.results import Map, Table, plane_indices
from ..core.voxels import Voxels
from ..engines.fourier import maps
from ..engines.fourier.layout import intervals, layout
from ..engines.fourier.maps import angular_amplitudes
from ..engines.fourier.terms import Fields
from . import spatial_diagnostics
from .factors import Factors, Normalization, add_moments

# Without a q_max, the structure map reaches about the third peak of a liquid, if that takes no more wave vectors.
_ORDERS, _WAVE_VECTORS = 3, 2**18


@dataclass(frozen=True)
class CorrelationMap:
    factors: Factors
    spacing: float
    window: bool
    edge_correction: bool
    extent: float
    q_max: float
    first_cell: Cell  # Fixes the voxels.
    first_count: int
    plane: str
    normalization: Normalization

    def __post_init__(self) -> None:
        if "c" in self.plane and self.first_cell.dim == 2:
            raise InputError(f"plane is '{self.plane}', but the cell is 2D. Use 'ab'.")

    @cached_property
    def displacements(self) -> Voxels:
        cell, spacing = self.first_cell, self.spacing

        def reach(spacing: float, extent: float) -> tuple[int, ...]:
            counts = intervals(cell, spacing)
            wanted = (
                whole(n * (extent / d if extent else 0.5)) for n, d in zip(counts, cell.face_distances, strict=True)
            )
            return _within(cell, counts, tuple(wanted))

        if not _fits(found := reach(spacing, self.extent)):
            finest = nearest_fitting(lambda h: _fits(reach(h, self.extent)), spacing, larger=True)
            widest = nearest_fitting(lambda r: _fits(reach(spacing, r)), self.extent or float(cell.lengths.max()))
            coarser = f"a grid_spacing of {finest:g} or more, or " if math.isfinite(finest) else ""
            raise InputError(
                f"The map would have more than the limit of {MAX_TABLE_ENTRIES:,} voxels. Use {coarser}an extent of "
                f"{widest:g} or less, and check the length unit."
            )
        if not any(found):
            raise InputError(
                f"grid_spacing = {spacing:g} is too coarse: the map would be a single voxel. "
                f"Use {three_digits(min(self.extent or math.inf, float(cell.face_distances.min())) / 2):g} or less."
            )
        return Voxels(_grid_steps(cell, spacing), found)

    @cached_property
    def waves(self) -> Voxels:
        cell, q_max = self.first_cell, self.q_max

        def reach(q: float) -> tuple[int, ...]:
            return tuple(whole(q * length / (2 * np.pi)) for length in cell.lengths.tolist())

        if not q_max:
            q_max = 2 * np.pi * _ORDERS * (self.first_count / cell.volume) ** (1 / cell.dim)
            if not _fits(reach(q_max), _WAVE_VECTORS):
                q_max = nearest_fitting(lambda q: _fits(reach(q), _WAVE_VECTORS), q_max)
        if not _fits(reach(q_max)):
            raise InputError(
                f"q_max = {q_max:g} is too large for this cell: the limit is {MAX_TABLE_ENTRIES:,} voxels. "
                f"Use {nearest_fitting(lambda q: _fits(reach(q)), q_max):g} or less, and check the length unit."
            )
        return Voxels(_wave_steps(cell), reach(q_max))

    def sample(self, frame: Frame) -> Steps[Sums]:
        """The frame's own maps, moved onto the first frame's voxels if its cell is another."""
        cell, counts = frame.cell, intervals(frame.cell, self.spacing)
        own = self.displacements.covering(_grid_steps(cell, self.spacing))
        own, waves = Voxels(own.steps, _within(cell, counts, own.reach)), self.waves.covering(_wave_steps(cell))
        if not (_fits(own.reach, 8 * MAX_TABLE_ENTRIES) and _fits(waves.reach, 8 * MAX_TABLE_ENTRIES)):
            raise InputError("The cell is too unlike the first frame's for these maps. Lower extent and q_max.")
        room = tuple((m + 0.5) / n for m, n in zip(own.reach, counts, strict=True))
        grid = layout(cell, self.spacing, room, self.window, a_last=True)  # Refuses one that is too large.
        values = self.factors.values(frame)
        fields = Fields(frame, values, self.factors.rule, self.window, self.edge_correction)
        sums = self.factors.sample(values)
        real = yield from between(0, 0.6, maps.by_displacement(fields, grid, own.reach))
        sums["real"], sums["real reached"] = _moved(real, own, self.displacements, interpolate=True)
        structure = yield from between(0.6, 1, maps.by_wave_vector(fields, waves.reach))
        structure *= values.share / frame.count
        structure[waves.reach] = 0
        sums["structure"], _ = _moved(structure[..., None], waves, self.waves, interpolate=False)
        return sums

    def finish(self, means: Sums) -> Results:
        moments, real, reached = self.factors.moments(means), means["real"], means["real reached"]
        self.normalization.check(moments)
        if np.any(reached != 1):
            real = ratio(real, reached)
        plain = real[..., 0]
        if (correlation := self.normalization.in_space(plain, real[..., 1], moments)) is not plain:
            real = real.copy(order="F")
            real[..., 0] = correlation
        structure = self.normalization.reciprocal(means["structure"], moments)
        c, g = self._correlation("C"), Quantity("g", ONE, "Radial distribution function")
        s = self.factors.named(
            "S",
            self.normalization.reciprocal_dimension(self.factors),
            "Structure factor",
            self.normalization.reciprocal_formula("S"),
        )
        step, wave = Quantity("Δ", LENGTH, "Displacement"), Quantity("q", LENGTH**-1, "Wave vector")
        grids = [
            Map("correlation-map", "Correlation map", step, self.displacements, self.plane, (c, g), real),
            Map("structure-map", "Structure map", wave, self.waves, self.plane, (s,), structure),
        ]
        tables = [self._by_axis(correlation), *self._harmonics(correlation, real[..., 1])]
        results = Results(tables, grids=[*grids])
        add_moments(results, means, "CorrelationMap", self.factors)
        if len(tables) < 2:
            results.warnings.append(diagnostic("coarse-grid", case="harmonics", plane=self.plane))
        elif (reach := max(self.displacements.reach)) < spatial_diagnostics.FEW_BINS / 2 and not self.extent:
            system = self.spacing, self.first_cell, self.first_count
            effects = [f"the map reaches only {reach} voxel(s) from its centre"] * spatial_diagnostics.is_coarse(
                *system
            )
            results.warnings += spatial_diagnostics.of_grid(*system, effects, [])
        if not any(self.waves.reach):
            results.warnings.append(diagnostic("no-wave-vectors", where="within q_max"))
        return results

    def _correlation(self, name: str) -> Quantity:
        how = self.normalization
        return self.factors.named(name, how.real_dimension(self.factors), "Correlation", how.formula(name))

    def _by_axis(self, correlation: Array) -> Table:
        """At multiples of the shortest step. Along the other cell vectors that takes interpolation."""
        voxels, lengths = self.displacements, np.linalg.norm(self.displacements.steps, axis=1)
        step = lengths[np.array(voxels.reach) > 0].min()
        distances = step * np.arange(whole((lengths * voxels.reach).max() / step) + 1)
        curves = [
            np.interp(
                np.round(distances / length, 9), np.arange(m + 1), voxels.cut(correlation, (axis,))[m:], right=np.nan
            )
            for axis, (length, m) in enumerate(zip(lengths, voxels.reach, strict=True))
        ]
        names, title = tuple("abc"[: len(curves)]), "Correlation along the cell vectors"
        return Table(
            "correlation-by-axis", title, DISTANCE, distances, self._correlation("C(r)"), np.column_stack(curves), names
        )

    def _harmonics(self, correlation: Array, rdf: Array) -> list[Table]:
        voxels, axes = self.displacements, plane_indices(self.plane)
        steps = voxels.plane_steps(axes)
        radius = float((np.take(voxels.reach, axes) / np.linalg.norm(np.linalg.inv(steps), axis=0)).min())
        if not radius:
            return []
        rings = Bins(0.0, radius, max(1, whole(radius / np.linalg.norm(steps, axis=1).min())))
        values = voxels.cut(correlation, axes)
        weights = np.nan_to_num(voxels.cut(rdf, axes)) if self.normalization.by_rdf else None
        if weights is None and np.isnan(values).any():
            weights = np.isfinite(values).astype(float)
        modes, title = angular_amplitudes(values, weights, steps, rings.centers), "Angular harmonics"
        sizes, signed = np.column_stack([modes[:, 0].real, np.abs(modes[:, 1:])]), modes[:, 1:].copy().view(float)
        about = DISTANCE, rings, self._correlation("Amplitude")
        return [
            Table("correlation-harmonics", title, *about, sizes, ("0", "2", "4")),
            Table(
                "correlation-harmonics-signed", f"{title} with signs", *about, signed, ("cos2", "sin2", "cos4", "sin4")
            ),
        ]


def _grid_steps(cell: Cell, spacing: float) -> Array:
    return cell.vectors[: cell.dim, : cell.dim] / np.array(intervals(cell, spacing), float)[:, None]


def _wave_steps(cell: Cell) -> Array:
    return 2 * np.pi * cell.reciprocal[: cell.dim, : cell.dim]


def _within(cell: Cell, counts: list[int], reach: tuple[int, ...]) -> tuple[int, ...]:
    """Along an open direction no pair is further apart than the cell is long."""
    return tuple(m if periodic else min(m, n - 1) for m, n, periodic in zip(reach, counts, cell.periodic, strict=True))


def _fits(reach: tuple[int, ...], limit: int = MAX_TABLE_ENTRIES) -> bool:
    return math.prod(2 * m + 1 for m in reach) <= limit


def _moved(values: Array, own: Voxels, wanted: Voxels, interpolate: bool) -> tuple[Array, Array | float]:
    """The values at the wanted voxels' centres, and which of those they reach. Else the nearest voxel's."""
    matrix = (wanted.steps @ np.linalg.inv(own.steps)).T
    if own.reach == wanted.reach and np.abs(matrix - np.eye(len(matrix))).max() < 1e-12:
        return values, 1.0
    from scipy.ndimage import affine_transform

    offset = own.reach - matrix @ wanted.reach

    def resampled(source: Array, mode: str) -> Array:
        return affine_transform(source, matrix, offset, wanted.shape, order=int(interpolate), mode=mode)

    reached = resampled(np.ones(own.shape), "grid-constant")[..., None] > 0.5
    moved = np.stack([resampled(values[..., n], "nearest") for n in range(values.shape[-1])], axis=-1)
    return moved * reached, 1.0 if reached.all() else reached.astype(float)
