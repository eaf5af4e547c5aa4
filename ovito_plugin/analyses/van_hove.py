"""The van Hove function, and what follows from its self part: F_s, α₂, the overlap and χ₄."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core import Array, Bins, Cell, Frame, InputError, Results, Steps, Warnings, between, diagnostic, frozen, ratio
from ..core.dimensions import DISTANCE, LAG_TIME, LENGTH, ONE, TIME, Quantity
from ..core.limits import require_table_size
from ..core.reliability import STEP, check_rate
from ..core.results import PRECISE, Fit, Table, series_names
from ..core.sums import jackknife_error
from ..engines.scale import Scale, mean_spacing
from ..engines.time.relaxation import relaxation_time
from ..engines.time.self_part import COUNT, FOURTH_POWERS, NEAR, SCATTERING, SQUARES, Parts, SelfSums, self_sums
from ..engines.tracks.lags import pairs_apart
from ..engines.tracks.loader import TrajectoryLoader
from ..engines.tracks.motion import Motion, follow
from ..engines.tracks.particle_index import ParticleTracker
from ..engines.tracks.snapshot import AlignedFrame
from ..engines.tracks.unwrapping import Unwrapper

_MOST_EXAMPLES, _EXAMPLE_ROWS = 16, 16_000  # So many frames, or fewer with so many particles in all, give S(q).


class Relaxation(NamedTuple):
    lags: Array  # In units of the time step.
    q: float
    dim: int
    labels: tuple[str, ...]
    sums: SelfSums
    distinct: Array | None
    bins: Bins
    warnings: Warnings


@dataclass(frozen=True)
class VanHove:
    """A snapshot's values are the positions."""

    lag_count: int
    bins: Bins  # If they end at 0, the displacements decide.
    q: float
    overlap_distance: float
    distinct: bool
    remove_drift: bool
    remove_flow: bool
    coordinates: str

    def correlate(self, loader: TrajectoryLoader) -> Steps[Relaxation]:
        frames = len(loader.schedule.frames)
        require_table_size(8 * (1 + min(self.lag_count, frames)), self.bins.count)
        reading, summing = (0.05, 0.1) if self.distinct else (0.6, 1.0)
        motion = yield from between(0, reading, follow(loader, partial(_Watcher, self), self.remove_drift))
        with closing(motion):
            lags, q = np.append(0, motion.lags.logarithmic(self.lag_count)), self.q or _main_peak(motion)
            if q * float(np.ptp(motion.buffer.first.values)) > 1e15:
                raise InputError(f"q = {q:g} is too large for the digits of these positions. Check the length unit.")
            bins = self.bins if self.bins.stop else Bins(0.0, self._reach(motion, lags), self.bins.count)
            work = self_sums(motion, lags, q, self.overlap_distance, bins, loader.budget)
            sums, distinct = (yield from between(reading, summing, work)), None
            if self.distinct:
                from ..engines.time.distinct_part import distinct_sums

                distinct = yield from between(
                    summing, 1, distinct_sums(motion, motion.buffer.recorder.cells, lags, self.bins)
                )
        total = sums.moments[0].by_block.sum(axis=0)
        if not total[1:, COUNT].any():
            raise InputError("No particle is in two frames that are within the longest lag. Check the identifiers.")
        msd = ratio(total[:, SQUARES], total[:, COUNT])
        motion.warnings += (flow := motion.flow_diagnostics(lags[1:], msd[1:]))
        if not (self.remove_drift or flow):
            _warn_of_drift(motion, lags[-1], float(msd[-1]))
        return Relaxation(
            motion.lags.unit * lags, q, motion.dim, motion.species.labels, sums, distinct, bins, motion.warnings
        )

    def _reach(self, motion: Motion["_Watcher"], lags: Array) -> float:
        """2.5 times the root mean square displacement of the fastest type, judged by a few of its particles."""
        squares, store = [self.overlap_distance**2 / 4], motion.buffer.store
        for start, stop in motion.buffer.types:
            chunk = store.chunk(store.parts(start, min(stop, start + 64))[0])
            paths, keys = motion.paths.of(chunk), chunk.keys(motion.lags.ticks)
            for earlier, later in (pairs_apart(keys, lag) for lag in lags[::-1]):  # The tracks may be short.
                if np.isfinite(found := ((paths[later] - paths[earlier]) ** 2).sum(axis=1)).any():
                    squares.append(float(np.nanmean(found)))
                    break
        return 2.5 * math.sqrt(max(squares))

    def finish(self, found: Relaxation, time_step: float) -> Results:
        time, names, sums = time_step * found.lags, ("Total", *found.labels), found.sums
        moments, results = sums.moments[: len(names)], Results(warnings=list(found.warnings))

        def add_table(identifier: str, label: Quantity, curves: list[tuple[Array, Array]]) -> None:
            values, errors = np.transpose(curves, (1, 2, 0))
            results.tables.append(
                Table(identifier, label.words, LAG_TIME, time, label, values, names, error=errors, style="relaxation")
            )

        non_gaussian = partial(_non_gaussian, dim=found.dim)
        for identifier, label, formula in (
            ("self-scattering", Quantity("Fs(q, t)", ONE, "Self-intermediate scattering"), _scattering),
            ("non-gaussian", Quantity("alpha2", ONE, "Non-Gaussian parameter", "α₂"), non_gaussian),
            ("overlap", Quantity("Q(t)", ONE, "Overlap"), _overlap),
        ):
            add_table(identifier, label, [_estimate(parts, formula) for parts in moments])
        susceptibilities = [_by_blocks(parts, _susceptibility) for parts in sums.overlaps[: len(names)]]
        add_table(
            "four-point-susceptibility", Quantity("chi4", ONE, "Four-point susceptibility", "χ₄"), susceptibilities
        )

        own = _estimate(sums.histogram, partial(_density, width=found.bins.width))
        by_distance = [("self", Quantity("Probability density", LENGTH**-1), own)]
        if found.distinct is not None:
            distinct = _by_blocks(found.distinct, lambda s: ratio(s[:, 0], s[:, 1]))
            by_distance.append(("distinct", Quantity("Gd(r, t) over density"), distinct))
        for part, label, (values, errors) in by_distance:
            x, lags = (DISTANCE, found.bins), series_names("t", time)
            results.tables.append(
                Table(f"van-hove-{part}", f"Van Hove, {part} part", *x, label, values.T, lags, error=errors.T)
            )

        results.add(Quantity("VanHove.q", LENGTH**-1, "Wave number"), found.q)
        for kind, parts in zip(["", *found.labels], moments, strict=True):
            decayed = int(np.argmax(_scattering(parts.by_block.sum(axis=0)) <= 1 / math.e))
            at_tau = parts._replace(variance_inflation=parts.variance_inflation[decayed])
            tau, error = _estimate(at_tau, lambda sums: relaxation_time(time, _scattering(sums)))
            name = Quantity("VanHove.tau", TIME, "Relaxation time").of(kind)
            reason = "F_s does not pass 1/e between two lags" if np.isnan(tau) else ""
            results.add(name, float(tau), float(error), reason, PRECISE)
        steps = moments[0].by_block[:, 1]
        if not results.reason("VanHove.tau"):
            check_rate(results, list(results.errors), STEP, steps[:, SQUARES], steps[:, COUNT])
        results.tables[0].fits = (
            Fit.point("1/e", float(np.array(results.attributes["VanHove.tau"])), 1 / math.e, "VanHove.tau"),
        )
        results.minor = {f"VanHove.tau.{label}" for label in found.labels if len(found.labels) == 1}
        results.tables[0].gives = tuple(results.attributes)
        results.chosen = {} if self.bins.stop else {Quantity("r_max", LENGTH): found.bins.stop}
        results.warnings += _diagnostics(results.tables[0])
        return results


def _density(sums: Array, width: float) -> Array:
    return ratio(sums[:, 1:], sums[:, :1] * width)


def _scattering(sums: Array) -> Array:
    """F_s = ⟨sin(qΔr)/(qΔr)⟩, or ⟨J₀(qΔr)⟩ in 2D."""
    return ratio(sums[:, SCATTERING], sums[:, COUNT])


def _non_gaussian(sums: Array, dim: int) -> Array:
    """α₂ = dim/(dim + 2) · ⟨Δr⁴⟩/⟨Δr²⟩² − 1, and by convention 0 at t = 0."""
    alpha = dim / (dim + 2) * ratio(sums[:, FOURTH_POWERS] * sums[:, COUNT], sums[:, SQUARES] ** 2) - 1
    alpha[0] = 0
    return alpha


def _overlap(sums: Array) -> Array:
    return ratio(sums[:, NEAR], sums[:, COUNT])


def _susceptibility(sums: Array) -> Array:
    """χ₄ = ⟨N (Q − ⟨Q⟩)²⟩ over the origins."""
    origins, particles, near, squares = sums.T
    return np.maximum(ratio(squares - ratio(near**2, particles, 0.0), origins), 0)


def _by_blocks(blocks: Array, formula: Callable[[Array], Array]) -> tuple[Array, Array]:
    value = formula(blocks.sum(axis=0))
    return value, np.where(np.isnan(value), np.nan, jackknife_error(blocks, formula))


def _estimate(parts: Parts, formula: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Blocks of time miss what lasts long. Groups of particles do not, once their error allows for what they share."""
    value, error = _by_blocks(parts.by_block, formula)
    between_groups = (jackknife_error(parts.by_group, formula).T * np.sqrt(parts.variance_inflation)).T
    longer = jackknife_error(parts.by_block[0::2] + parts.by_block[1::2], formula)  # What is shared may last long.
    error = np.fmax.reduce([error, between_groups, np.where(parts.variance_inflation > 1, longer.T, np.nan).T])
    return value, np.where(np.isnan(value), np.nan, error)


def _diagnostics(scattering: Table) -> Warnings:
    diagnostics = []
    for name, curve in zip(scattering.components, scattering.y.T, strict=True):
        curve, of = curve[np.isfinite(curve)], "" if name == "Total" else name
        if len(curve) > 1 and curve[1] <= 1 / math.e:
            diagnostics.append(diagnostic("decay-too-fast", case="self", type=of, level=round(curve[1], 2) + 0))
        elif len(curve) and curve.min() > 1 / math.e:
            diagnostics.append(diagnostic("decay-too-slow", case="self", type=of, level=curve[-1]))
        if diagnostics and not of:
            break
    return diagnostics


def _warn_of_drift(motion: Motion["_Watcher"], lag: int, msd: float) -> None:
    earlier, later = motion.lags.frames_apart(lag)
    steps = (motion.center[later] - motion.center[earlier])[:, : motion.dim]
    if share := float(motion.drift_share((steps**2).sum(axis=1).mean(), np.array(msd))):
        motion.warnings.append(diagnostic("drift", case="msd", share=share, lag="the longest lag"))


def _main_peak(motion: Motion["_Watcher"]) -> float:
    from ..engines.fourier.exact import MainPeak

    peak: MainPeak | None = None
    for aligned in motion.buffer.recorder.examples:
        present = np.arange(len(aligned.values)) if aligned.present is None else aligned.present
        if len(positions := aligned.values[np.isin(present, motion.buffer.numbers)]) > 2:
            frame = _frame(positions, aligned.cell)
            peak = peak or MainPeak(frame, _spacing(frame))
            peak.add(frame)
    if peak is None:
        raise InputError("q is 0, but no frame holds enough particles to have a structure factor. Set q.")
    if (found := peak.wave_number()) is None:
        motion.warnings.append(diagnostic("no-main-peak", q=peak.by_density))
    return found or peak.by_density


def _frame(positions: Array, cell: Cell | None) -> Frame:
    return Frame(Cell.around(positions) if cell is None else cell.holding(positions), frozen(positions))


def _spacing(frame: Frame) -> float:
    """The mean spacing, unless much of the cell is empty."""
    mean, local = mean_spacing(frame.cell, frame.count), Scale(frame).spacing
    return mean if local > 0.85 * mean else local


class _Watcher(Unwrapper):
    """Also keeps a few frames for the peak of S(q). For the distinct part: the cells, and the positions as stored."""

    def __init__(self, settings: VanHove, tracker: ParticleTracker, frames: int) -> None:
        super().__init__(tracker, frames, settings.coordinates, settings.remove_flow)
        self._settings, self._frames = settings, frames
        self._distinct, self._seeking = (
            wanted and not tracker.is_reference for wanted in (settings.distinct, not settings.q)
        )
        self.components = 6 if self._distinct else 3
        self.cells: list[Cell | None] = []
        self.examples: list[AlignedFrame] = []

    def add(self, aligned: AlignedFrame) -> Array:
        continuous, number = super().add(aligned), len(self.cells)
        self.cells.append(aligned.cell)
        if self._seeking and len(aligned.values) > 2 and (not self.examples or number % self._stride() == 0):
            self.examples.append(replace(aligned, values=aligned.values.copy(), images=None))
        if self._distinct and not number and len(aligned.values) > 2:
            from ..engines.time.distinct_part import require_affordable

            pairs = self._frames * min(self._settings.lag_count, self._frames)
            require_affordable(_frame(aligned.values, aligned.cell), self._settings.bins, pairs)
        return np.hstack([continuous, aligned.values]) if self._distinct else continuous

    def _stride(self) -> int:
        return -(-self._frames // min(_MOST_EXAMPLES, math.ceil(_EXAMPLE_ROWS / len(self.examples[0].values))))
