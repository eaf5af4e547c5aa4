"""Driving an analysis in time: frames in, curves by lag out. A loader says what is kept of each frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ...core import InputError, Results, Steps, Units, Warnings, diagnostic
from ...core.dimensions import LAG_TIME, TIME, Quantity
from ...core.reliability import check_volume
from ...core.results import Attribute, Table
from ...core.units import FRAME, Unit
from ..reading.attributes import VELOCITIES_PER_FRAME
from ..reading.read_ahead import Trajectory
from ..reading.units import TIME_UNIT, units_of
from .driver import Chosen, Deliver, Driver, Run, RunTemplate

if TYPE_CHECKING:
    from ...engines.tracks.schedule import Schedule

_AGREEMENT = 0.02
_SHORTEST_STEP = 5e-17  # Seconds. No integrator of atoms takes shorter ones.


class Timing(NamedTuple):
    step: float
    units: Units
    warnings: Warnings
    chosen: dict[Quantity, Attribute]


@dataclass
class FileClock:
    """What lies between two stored frames."""

    interval: float | None  # By the file's own time,
    steps: float | None  # and in integration steps.
    units: Units = field(default_factory=Units)
    is_labeled: bool = False  # The user has named the unit of time_step, so 1 is a time too.
    velocities_per_frame: bool = False

    @classmethod
    def of(cls, schedule: "Schedule", attributes: Mapping[str, Any]) -> "FileClock":
        flags = TIME_UNIT in attributes, VELOCITIES_PER_FRAME in attributes
        return cls(schedule.stored_interval, schedule.stored_steps, units_of(attributes), *flags)

    def timing(self, time_step: float, md_step: float) -> Timing:
        found = self._timing(time_step, md_step)
        if self.velocities_per_frame:  # The analysis divides them by the time step.
            return found._replace(units=found.units.with_(velocity=found.units["length"].per(found.units["time"])))
        return found

    def _timing(self, time_step: float, md_step: float) -> Timing:
        own = self.interval and float(f"{self.interval * self.units.clock:.6g}")  # It may be single precision.
        name = Quantity("time_step", TIME)
        if md_step:
            if not self.steps:
                raise InputError("md_step is set, but the file does not count its steps. Set time_step instead.")
            step = md_step * self.steps
            return Timing(step, self.units, self._disagreement(own, step, "md_step makes it"), {name: step})
        if not time_step:
            if not own:
                by_steps = f"Its frames are {self.steps or 0:g} steps apart: set md_step to the time of one."
                raise InputError(f"time_step is 0, but the file has no times. {by_steps if self.steps else 'Set it.'}")
            return Timing(own, self.units, [], {name: own})
        if time_step != 1 or self.is_labeled:
            diagnostics = self._disagreement(own, time_step, "time_step is") or self._too_short(own, time_step)
            return Timing(time_step, self.units, diagnostics, {})
        seconds = self.units["time"].si
        units = replace(self.units.with_(time=Unit.named(FRAME, own * seconds if own and seconds else None)), clock=1.0)
        if not own or abs(own - 1) <= 0.05:
            return Timing(1.0, units, [], {})
        target = "picoseconds" if self.units.clock != 1 else "the file's unit"
        hint = diagnostic("times-in-frames", interval=own, unit=self.units.suffix(TIME), target=target)
        return Timing(1.0, units, [hint], {})

    def _disagreement(self, own: float | None, step: float, setting: str) -> Warnings:
        # Programs that write a DCD file without knowing the time put one step of 1 there.
        is_made_up = (
            self.units.clock < 0.05 and self.steps == 1 and any(abs((x or 0) - 1) < 1e-4 for x in (own, self.interval))
        )
        if not own or is_made_up or abs(step / own - 1) <= _AGREEMENT:
            return []
        is_md_step = self.steps and abs(step * self.steps / own - 1) <= _AGREEMENT
        remark = ", which is one step of the integrator" if is_md_step else ""
        facts = {"interval": own, "unit": self.units.suffix(TIME), "given": step, "ratio": step / own}
        return [diagnostic("time-step-mismatch", **facts, setting=setting, remark=remark)]

    def _too_short(self, own: float | None, step: float) -> Warnings:
        seconds, unit = self.units["time"].si, self.units.suffix(TIME)
        if own or not (self.steps and seconds) or step * seconds / self.steps >= _SHORTEST_STEP:
            return []
        return [diagnostic("time-step-too-short", given=step, unit=unit, steps=self.steps, step=step / self.steps)]


if TYPE_CHECKING:
    from ...engines.tracks.survival import Survival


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
        results.units, results.chosen = timing.units, measured.chosen | results.chosen | timing.chosen
        return results
