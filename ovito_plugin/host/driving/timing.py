"""The time between two frames: from `time_step`, `md_step` or the file's own clock. And its unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...core import InputError, Units, Warnings, diagnostic
from ...core.dimensions import TIME, Quantity
from ...core.results import Attribute
from ...core.units import FRAME, Unit
from ..reading.particles import VELOCITIES_PER_FRAME
from ..reading.units import TIME_UNIT, units_of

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
                counted = f" Its frames are {self.steps:g} steps apart: set md_step to the time of one." * bool(
                    self.steps
                )
                raise InputError(f"time_step is 0, but the file has no times.{counted or ' Set it.'}")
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
