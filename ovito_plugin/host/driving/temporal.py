"""Driving an analysis in time: frames in, curves by lag out. A loader says what is kept of each frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ...core import Results, Steps, Warnings
from ...core.dimensions import LAG_TIME, Quantity
from ...core.reliability import check_volume
from ...core.results import Table
from ..reading.read_ahead import Trajectory
from .driver import Chosen, Deliver, Driver, Run, RunTemplate
from .time_step import FileClock, Timing

if TYPE_CHECKING:
    from ...engines.tracks.survival import Survival

_MISLED = ("not-diffusive", "fits-disagree", "not-stationary")  # Warnings that a wrong clock causes.
# Warnings about the input that leave no value reliable.
_BIASED = {"m-site": "the dipoles lack the M site", "bound-charges": "the rotation of molecules counts as conduction"}


@dataclass
class Correlated:
    analysis: Any
    curves: Any
    clock: FileClock
    chosen: Chosen
    warnings: Warnings
    volumes: dict[int, float]  # By frame.
    survival: "Survival | None" = None


class Loader(Protocol):
    def correlate(self, trajectory: Trajectory, frames: range, run: Run) -> Steps[Correlated]: ...

    def template(self, trajectory: Trajectory, frames: Sequence[int]) -> RunTemplate: ...

    def serve(self, task: Any, trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver) -> None: ...


@dataclass
class TemporalDriver(Driver[Correlated]):
    loader: Loader
    time_step: float | None = None  # None if only the frames' order matters, and not their times.
    md_step: float = 0.0
    finish: Callable[[Correlated, Timing], Results] = lambda own, timing: own.analysis.finish(own.curves, timing.step)
    # May change what is known of the clock. It gives warnings.
    adjust: Callable[[FileClock], tuple[FileClock, Warnings]] = lambda clock: (clock, [])

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Correlated]:
        assert isinstance(frames, range)
        return self.loader.correlate(trajectory, frames, run)

    def template(self, trajectory: Trajectory, frames: Sequence[int]) -> RunTemplate:
        return self.loader.template(trajectory, frames)

    def serve(self, task: Any, trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver) -> None:
        self.loader.serve(task, trajectory, frames, lead, deliver)

    def _results(self, measured: Correlated) -> Results:
        clock, diagnostics = self.adjust(measured.clock)
        untimed = Timing(1.0, clock.units, [], {})
        timing = untimed if self.time_step is None else clock.timing(self.time_step, self.md_step)
        results = self.finish(measured, timing)
        check_volume(results, np.array([volume for _, volume in sorted(measured.volumes.items())]))
        if measured.survival is not None:
            lags, names, values, errors = measured.survival
            share = Quantity("Survival", words="Share that stays selected")
            curves = LAG_TIME, timing.step * lags, share, values.T, names
            results.tables.append(Table("survival", share.words, *curves, error=errors.T, style="decay"))
        results.warnings += [*measured.warnings, *diagnostics, *timing.warnings]
        codes = {warning.code for warning in results.warnings}
        for code in codes & _BIASED.keys():
            results.reject(results.errors, _BIASED[code])
        if "clock-jump" in codes:
            results.warnings = [warning for warning in results.warnings if warning.code not in _MISLED]
            results.unreliable = {}
            results.reject(results.errors, "the file's clock jumps, and the positions do not")
        results.time_source = timing.source
        results.units, results.chosen = timing.units, measured.chosen | results.chosen | timing.chosen
        return results
