"""The continuous paths of the particles, from which every analysis of displacements starts."""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...core import Array, Steps, Warnings, diagnostic, ratio
from ...core.reliability import not_diffusive
from .buffer import TrajectoryBuffer
from .lags import Lags
from .loader import TrajectoryLoader
from .motion_kernels import paths_by_row
from .particle_index import ParticleTracker
from .stores import Chunk
from .unwrapping import Unwrapper

U = TypeVar("U", bound=Unwrapper)
_LONG = 6  # A straight line is long if it ends at this many times its start.
_FLOW = 0.05  # The share of the MSD from which it gets a warning. A barostat's is smaller.
_DRIFT, _WANDERING = 0.02, 0.2  # The same for the motion of the centre.


class Paths(NamedTuple):
    """What makes continuous paths of the stored positions."""

    geometries: Array  # Of each frame's cell, if the steps need unwrapping.
    drift: Array
    dim: int

    def of(self, chunk: Chunk) -> Array:
        """By [row, direction, lane]."""
        rows, lanes, _ = chunk.values.shape
        paths, last_seen = np.empty((rows, 3, lanes)), np.empty(lanes, np.int64)
        values = np.ascontiguousarray(chunk.values)
        paths_by_row(values, chunk.frames, chunk.owners, self.geometries, self.drift, last_seen, paths)
        paths[:, self.dim :] = 0
        return paths

    def weighted_sum(self, weights: Array, chunk: Chunk) -> Array:
        """Σ w r, by [frame, direction]."""
        return np.einsum("tdi,i->td", self.of(chunk), weights[chunk.part])


class Motion(Generic[U]):
    """A snapshot's values begin with the positions. The caller closes it."""

    def __init__(self, buffer: TrajectoryBuffer[U], lags: Lags, remove_drift: bool, warnings: Warnings) -> None:
        self.buffer, self.lags, self.species, self.warnings = buffer, lags, buffer.species, warnings
        geometries, self.center = buffer.recorder.finish(warnings)
        if buffer.reference is not None:
            of_reference: Warnings = []
            self.center = buffer.reference[1].finish(of_reference)[1]
            known = {warning.code for warning in warnings}  # Their counts may differ.
            warnings += [warning for warning in of_reference if warning.code not in known]
        # Without a cell, a system whose z never varies is 2D.
        lowest, highest = buffer.recorder.heights
        self.dim = 2 + bool(lowest < highest) if buffer.first.cell is None else buffer.first.cell.dim
        self.paths = Paths(geometries, self.center * remove_drift, self.dim)
        self.particles = buffer.count - buffer.missing / len(buffer.frames)  # In a frame, on average.
        if remove_drift and buffer.reference is None and self.particles < 20:
            warnings.append(diagnostic("drift-of-few", count=self.particles))

    @cached_property
    def spacing(self) -> float:
        """The mean one of the particles. Without a cell, that in their bounding box."""
        last = self.buffer.recorder.ends[-1]
        volume = np.ptp(last.values[:, : self.dim], axis=0).prod() if last.cell is None else last.cell.volume
        return float(volume / self.particles) ** (1 / self.dim)

    def why_not_diffusive(self, line: tuple[float, float, float], msd: Array) -> str:
        """For the slope, the error and the start of a straight line through this curve, all in ticks."""
        slope, _, start = line
        known = np.flatnonzero(np.isfinite(msd))
        lags = self.lags.values[known]
        rattle = float(np.interp(start, lags, msd[known])) - slope * start
        is_long = start <= max(lags[-1] / _LONG, lags[:4][-1])
        return not_diffusive(slope * lags[-1], rattle, self.spacing, is_long, len(lags)) if slope > 0 else ""

    def flow_diagnostics(self, lags: Array, msd: Array) -> Warnings:
        """`msd` is that at these lags."""
        deformation = self.buffer.recorder.deformation
        if self.buffer.recorder.removes_flow or not deformation.changes:
            return []
        flow = [deformation.mean_square(*self.lags.frames_apart(lag)) for lag in lags]
        shares = ratio(flow, np.nan_to_num(msd), 0.0)
        if (share := shares[shares < 4].max(initial=0)) < _FLOW:  # Far above 1, the particles do not go along.
            return []
        return [diagnostic("flow", share=min(share, 1))]

    def drift_share(self, of_center: Array, of_particles: Array) -> Array:
        """The ratio of their mean squared displacements, or 0 if it is small. Independent particles give 1/N."""
        rounding = 1e-24 * np.square(self.buffer.first.values[:100]).max()
        share = ratio(of_center, np.where(of_particles > rounding, of_particles, 0), 0.0)
        return np.where(share > max(_WANDERING if self._region_wanders else _DRIFT, 10 / self.particles), share, 0.0)

    @property
    def _region_wanders(self) -> bool:
        """A region of a liquid slides against the rest, and that is part of its diffusion. A flow keeps its way."""
        if self.buffer.first.selected is None:
            return False
        steps = np.diff(self.center[np.linspace(0, len(self.center) - 1, 9).astype(int), : self.dim], axis=0)
        return bool((steps.sum(axis=0) ** 2).sum() < 5 * (steps**2).sum())

    def close(self) -> None:
        self.buffer.close()


def follow(loader: TrajectoryLoader, make: Callable[[ParticleTracker, int], U], remove_drift: bool) -> Steps[Motion[U]]:
    """`make` also gets the number of frames."""
    buffer, lags = yield from loader.play(lambda tracker, frames, _: make(tracker, frames), 2, even=False)
    try:
        return Motion(buffer, lags, remove_drift, loader.warnings)
    except BaseException:
        buffer.close()
        raise
