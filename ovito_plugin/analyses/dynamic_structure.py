"""F(q, t) = ⟨Re F(q, t₀ + t) F*(q, t₀)⟩/N, the same for the currents, and their spectra."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..core import Array, Bins, Frame, InputError, Results, Species, Steps, Sums, Warnings, between, diagnostic, ratio
from ..core.bins import whole
from ..core.dimensions import LAG_TIME, ONE, RADIAN, TIME, VELOCITY, WAVE_NUMBER, Quantity
from ..core.limits import MAX_TABLE_ENTRIES
from ..core.results import Grid, Table, series_names
from ..core.species import file_names
from ..core.sums import mean_and_residuals
from ..engines.fourier.waves import Waves
from ..engines.fourier.window import window_weights
from ..engines.scattering.weights import Weights, amplitudes
from ..engines.time.collective import BlockCorrelation, Products
from ..engines.tracks.lags import Lags

_STRAIN = 0.1  # Of a wave vector, from which on it is hardly the same one.
_FORM_FACTOR_NODES = 4000
_TOP_FREQUENCIES, _ALIASED = 0.15, 0.05  # A spectrum with this share of its area in that top share of its range.
_BRAGG = 0.02  # A wave vector whose S(q) is this share of N, and no less than 50, is a Bragg peak.

_FREQUENCY = Quantity("Angular frequency", RADIAN / TIME, symbol="Angular frequency ω")
_F = Quantity("F(q, t)", ONE, "Intermediate scattering function")
_S = Quantity("S(q, omega)", TIME, "Dynamic structure factor", "S(q, ω)")
_CURRENT = Quantity("C(q, t)", VELOCITY**2, "Current correlation")
_CURRENT_SPECTRUM = Quantity("C(q, omega)", VELOCITY**2 * TIME, "Current spectrum", "C(q, ω)")


class Amplitudes(NamedTuple):
    """The sums of one frame."""

    modes: (
        Array  # By [channel, vector]: the total, the currents along and across q, then the types if there are several.
    )
    lengths: Array  # The mean of each shell.


@dataclass
class _Store:
    modes: Array
    lengths: Array
    count: int = 0

    def add(self, sums: Sums) -> None:
        self.modes[self.count], self.lengths[self.count] = Amplitudes(**sums)
        self.count += 1

    def close(self) -> None:
        self.modes = np.empty(0)


class Correlations(NamedTuple):
    """The first three are by [curve, shell, lag]; `spectra` and its errors are for lags that are one apart."""

    values: Array
    errors: Array
    spectra: Array
    spectral_errors: Array
    lengths: Array
    spacing: float  # Of the lags, in units of the time step.
    has_bragg_peak: Array  # By shell.
    warnings: Warnings


@dataclass
class DynamicStructure:
    """Reads the frame's fields "type" and "velocity"."""

    q_range: Bins
    hkl: tuple[int, ...]
    currents: bool
    weights: Weights | None
    labels: tuple[str, ...]  # The types that get partials.
    budget: float  # In bytes.
    per_frame: bool = False  # The velocities are in lengths per frame.
    waves: Waves = field(init=False)

    def choose_waves(self, first: Frame, frames: int, max_lag_fraction: float) -> None:
        """Half the budget holds the amplitudes of all frames, and half is workspace."""
        lags = 1 + max(1, whole(max_lag_fraction * (frames - 1)))
        self._dim, self._count = first.cell.dim, first.count
        per_vector = 8 * self.channels * frames + 200 + 64 * self.channels
        if any(self.hkl):
            self.waves = Waves.along(first.cell, self.hkl, self.q_range, self.budget / 3)
        else:
            self.waves = Waves.in_shells(first.cell, self.q_range, int(self.budget / 2 / per_vector), self.budget / 3)
        shells = len(self.waves.places)
        if not shells:
            raise InputError(
                "No wave vector of this cell lies between q_min and q_max. Raise q_max, and check the length unit."
            )
        if (entries := len(self._curves) * max(shells, self.waves.bins.count) * lags) > MAX_TABLE_ENTRIES:
            raise InputError(
                f"The tables would have {entries:,} entries, and the limit is {MAX_TABLE_ENTRIES:,}. Lower q_bins, "
                "q_max or max_lag_fraction, or turn partial off."
            )
        if (needed := max(2 * per_vector * shells, 100 * frames * (self.channels + 2))) > self.budget:
            raise InputError(
                f"memory_budget is too small for one wave vector of each shell over {frames} frames. "
                f"Raise it to {math.ceil(needed / 1e6)} MB or more."
            )

    @property
    def channels(self) -> int:
        return 1 + self._dim * self.currents + len(self.labels) * (len(self.labels) > 1)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations_with_replacement(range(len(self.labels)), 2))

    @property
    def _curves(self) -> list[Products]:
        """The total; the longitudinal and the transverse current; the partials, unless the only one is the total."""
        curves: list[Products] = [[(0, 0)]]
        if self.currents:
            curves += [[(1, 1)], [(n, n) for n in range(2, 1 + self._dim)]]
        first = self.channels - len(self.labels)
        return curves + [
            sorted({(first + a, first + b), (first + b, first + a)}) for a, b in self._pairs if self.labels[1:]
        ]

    def sample(self, frame: Frame) -> Steps[Sums]:
        """Each amplitude is divided by the root of its N, so that their products are normalised."""
        if frame.cell.periodic != self.waves.cell.periodic:
            raise InputError(
                "The cell's periodic directions are not those of the first frame. Set them with --pbc or load."
            )
        species, geometry = Species.of(frame), self.waves.geometry(frame.cell)
        window = window_weights(frame, species.classes)
        weights = [window * (species.classes == kind) for kind in range(len(species.counts))]
        if self.currents:
            weights += [window * component for component in frame.fields["velocity"].T[: self._dim]]
        sums = yield from self.waves.sums(frame, weights)
        densities, currents = np.split(sums, [len(species.counts)])
        modes = np.zeros((self.channels, sums.shape[1]), np.complex64)
        modes[0] = (self._factors(species, geometry.lengths) * densities).sum(axis=0)
        for channel, directions in enumerate(geometry.directions if self.currents else (), start=1):
            modes[channel] = (currents * directions.T[: self._dim]).sum(axis=0) / math.sqrt(frame.count)
        for label, density, count in zip(species.labels, densities, species.counts, strict=False):
            if label in self.labels[: len(self.labels) * (len(self.labels) > 1)]:
                modes[self.labels.index(label) - len(self.labels)] = density / math.sqrt(count)
            elif self.labels and label not in self.labels:
                frame.warnings.append(diagnostic("new-type", type=label))
        frame.warnings += [] if self.weights is None else self.weights.diagnostics(species.labels)
        self._check_strain(frame)
        starts = self.waves.starts
        return Amplitudes(modes, np.add.reduceat(geometry.lengths, starts[:-1]) / np.diff(starts))._asdict()

    def _factors(self, species: Species, lengths: Array) -> Array:
        """f_A(q)/√(Σ_j |f_j(q)|²), by type and vector."""
        factors = np.ones((len(species.counts), 1))
        if self.weights is not None:
            unit = self.weights.angstroms
            top = max(self.q_range.stop, unit * math.ceil(lengths.max() / unit))
            nodes = np.linspace(0, top, _FORM_FACTOR_NODES)
            tables = [amplitudes(name, self.weights, 0.0, top, len(nodes)) for name in species.labels]
            factors = np.array([np.interp(lengths, nodes, table) for table in tables])
        return factors / np.sqrt(np.einsum("t,tv->v", species.counts, np.abs(factors) ** 2))

    def _check_strain(self, frame: Frame) -> None:
        cell, first, dim = frame.cell, self.waves.cell, self._dim
        if (
            cell is not first
            and np.linalg.norm((first.reciprocal.T @ cell.vectors)[:dim, :dim] - np.eye(dim), 2) > _STRAIN
        ):
            frame.warnings.append(diagnostic("strained-cell", limit=_STRAIN))

    def store(self, frames: int) -> _Store:
        modes = np.empty((frames, self.channels, len(self.waves.indices)), np.complex64)
        return _Store(modes, np.empty((frames, len(self.waves.places))))

    def correlate(self, store: _Store, rows: Array, lags: Lags) -> Steps[Correlations]:
        series, lengths = store.modes, store.lengths[rows].mean(axis=0)
        blocks, starts = BlockCorrelation(series, rows, lags.count, self.budget / 4), self.waves.starts.tolist()
        found = np.zeros((4, len(self._curves), len(starts) - 1, lags.count))
        for shell, (start, stop) in enumerate(itertools.pairwise(starts)):
            sums = yield from between(start / starts[-1], stop / starts[-1], blocks.summed(start, stop, self._curves))
            found[:, :, shell] = _with_errors(sums / (stop - start), blocks.origins)
        warnings = []
        if self.waves.available > starts[-1]:
            warnings.append(diagnostic("sampled-wave-vectors", available=2 * self.waves.available, used=2 * starts[-1]))
        values, errors, spectra, spectral_errors = found
        weakest = np.minimum.reduce([np.abs(series[row, 0]) ** 2 for row in rows[[0, len(rows) // 2, -1]]])
        has_bragg_peak = np.maximum.reduceat(weakest, starts[:-1]) > max(50, _BRAGG * self._count)
        self.waves = replace(self.waves)  # Without its buffers.
        return Correlations(values, errors, spectra, spectral_errors, lengths, lags.unit, has_bragg_peak, warnings)

    def finish(self, found: Correlations, time_step: float) -> Results:
        interval, lags, names = time_step * found.spacing, found.values.shape[2], series_names("q", found.lengths)
        step = np.pi / ((lags - 1) * interval)
        time, frequencies = (LAG_TIME, interval * np.arange(lags)), (_FREQUENCY, step * np.arange(lags))
        if self.per_frame and self.currents:
            scales = np.where(np.isin(np.arange(len(found.values)), (1, 2)), time_step**-2, 1.0)[:, None, None]
            found = found._replace(**{name: scales * getattr(found, name) for name in found._fields[:4]})
        counts = 2.0 * np.diff(self.waves.starts)
        vectors = Quantity("Vectors", ONE, "Number of wave vectors")
        results = Results([Table("q-values", "Wave vectors", WAVE_NUMBER, found.lengths, vectors, counts)])

        def add_curves(curve: int, identifier: str, title: str, label: str) -> None:
            values, errors = found.values[curve].T, found.errors[curve].T
            style = "decay" if label is _CURRENT else "relaxation"
            results.tables.append(Table(identifier, title, *time, label, values, names, error=errors, style=style))

        def add_spectra(curve: int, identifier: str, title: str, label: str) -> None:
            spectra = interval * np.array([found.spectra[curve], found.spectral_errors[curve]])
            results.tables.append(
                Table(identifier, title, *frequencies, label, spectra[0].T, names, error=spectra[1].T, style="spectrum")
            )
            values, errors = by_bin = np.full((2, self.waves.bins.count, lags), np.nan)
            by_bin[:, self.waves.places] = spectra
            bins = self.waves.bins, Bins(-step / 2, step * (lags - 0.5), lags)
            results.grids.append(
                Grid(identifier, title, (WAVE_NUMBER, frequencies[0]), bins, label, values, error=errors)
            )

        add_curves(0, "intermediate-scattering", "Intermediate scattering", _F)
        first = len(self._curves) - len(self._pairs) if self.labels[1:] else 0
        stems = file_names(self.labels)
        for curve, (a, b) in enumerate(self._pairs, start=first):
            title = f"Intermediate scattering, {self.labels[a]}-{self.labels[b]}"
            add_curves(curve, f"intermediate-scattering-{stems[a]}-{stems[b]}", title, _F)
        add_spectra(0, "dynamic-structure-factor", "Dynamic structure factor", _S)
        for curve, part in enumerate(("longitudinal", "transverse") if self.currents else (), start=1):
            add_curves(curve, f"current-{part}", f"{part.title()} current", _CURRENT)
            add_spectra(curve, f"current-{part}-spectrum", f"{part.title()} current spectrum", _CURRENT_SPECTRUM)
        for table in results.tables[1:]:
            table.muted = tuple(np.flatnonzero(found.has_bragg_peak).tolist()) * (table.y_label in (_F, _S))
        results.minor = {f"intermediate-scattering-{stem}-{stem}" for stem in stems if len(stems) == 1} | {"q-values"}
        results.warnings = found.warnings + _diagnostics(found, 1 + 2 * self.currents)
        return results


def _with_errors(sums: Array, origins: Array) -> list[Array]:
    """From sums by [curve, block, lag]: the means, the spectra, and the errors of both from the blocks' scatter."""
    means, residuals = mean_and_residuals(sums, origins)
    spectral = np.linalg.norm(_spectra(np.nan_to_num(residuals)), axis=1)
    return [means, np.linalg.norm(residuals, axis=1), _spectra(means), spectral]


def _spectra(curves: Array) -> Array:
    """1/2π ∫ F(t) exp(iωt) dt under a Hann window. By the trapezoidal rule, its area over all ω is F(0)."""
    window = (1 + np.cos(np.pi * np.linspace(0, 1, curves.shape[-1]))) / 2
    return scipy.fft.dct(curves * window, type=1) / (2 * np.pi)


def _diagnostics(found: Correlations, curves: int) -> Warnings:
    """Of the total and the currents. Curves that hold nothing but rounding do not count, nor do Bragg peaks."""
    values, spectra, diagnostics = found.values[:curves], found.spectra[:curves], []
    start, lags = values[..., 0], values.shape[2]
    is_real = start > 1e-9 * np.maximum(start.max(axis=1, keepdims=True), np.arange(curves)[:, None] == 0)
    left = (is_real[0] & ~found.has_bragg_peak) * ratio(values[0, :, 3 * lags // 4 :].mean(axis=1), start[0], 0.0)
    if (slow := left > 1 / math.e).any():
        diagnostics.append(
            diagnostic("decay-too-slow", case="collective", level=left.max(), where=_listed(found.lengths[slow]))
        )
    top = ratio(spectra[..., int((1 - _TOP_FREQUENCIES) * lags) :].sum(axis=2), spectra.sum(axis=2), 0.0)
    if (fast := (is_real & (top > _ALIASED)).any(axis=0)).any():
        diagnostics.append(diagnostic("aliased-spectrum", where=_listed(found.lengths[fast])))
    return diagnostics


def _listed(lengths: Array) -> str:
    if len(lengths) <= 3:
        return "q = " + ", ".join(f"{q:.3g}" for q in lengths)
    return f"{len(lengths)} values of q from {lengths[0]:.3g} to {lengths[-1]:.3g}"
