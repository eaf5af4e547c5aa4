"""The time between two frames: the user's, or the file's if its writer means it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...core import InputError, Units, Warnings, diagnostic, option
from ...core.dimensions import TIME, Quantity
from ...core.results import Attribute
from ...core.units import FRAME, Unit
from ...core.writers import Times, Writer
from ..reading.attributes import VELOCITIES_PER_FRAME
from ..reading.clocks import NO_CLOCK, has_placeholder_times, writer_of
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
    source: str = ""  # A sentence.


def why_no_clock(writer: Writer) -> str:
    return f"a {writer.format} file from {writer.name} has no true times" if writer.times is Times.NONE else ""


@dataclass
class FileClock:
    """What lies between two stored frames."""

    interval: float | None  # By the file's own time,
    steps: float | None  # and in integration steps.
    units: Units
    writer: Writer
    is_placeholder: bool  # The interval cannot be told from one.
    why_unknown: str  # If it is.
    is_labeled: bool  # The user has named the unit of time_step, so 1 is a time too.
    velocities_per_frame: bool

    @classmethod
    def of(cls, schedule: "Schedule", attributes: Mapping[str, Any]) -> "FileClock":
        return cls.between(schedule.stored_interval, schedule.stored_steps, attributes)

    @classmethod
    def between(cls, interval: float | None, steps: float | None, attributes: Mapping[str, Any]) -> "FileClock":
        """From what the frames say, and the attributes of one."""
        units, writer = units_of(attributes), writer_of(attributes)
        if why := attributes.get(NO_CLOCK) or why_no_clock(writer):
            interval = steps = None
        if is_placeholder := interval is not None and has_placeholder_times(attributes, units, interval, steps):
            why, steps = "the file's times look like a converter's placeholder", steps if (steps or 0) > 1 else None
        flags = TIME_UNIT in attributes, VELOCITIES_PER_FRAME in attributes
        return cls(interval, steps, units, writer, is_placeholder, why or "the file has no times", *flags)

    @property
    def _written(self) -> float | None:
        """In the unit of `time_step`. It may be single precision."""
        return self.interval and float(f"{self.interval * self.units.clock:.6g}")

    @property
    def believed(self) -> float | None:
        return None if self.is_placeholder else self._written

    def timing(self, time_step: float, md_step: float) -> Timing:
        if md_step:
            found = self._by_steps(md_step)
        elif not time_step:
            found = self._by_the_file()
        elif time_step != 1 or self.is_labeled:
            warnings = self._disagreement(time_step, "time_step is") or self._too_short(time_step)
            found = Timing(time_step, self.units, warnings, {}, self._sentence(time_step, "as given"))
        else:
            found = self._in_frames()
        if self.velocities_per_frame:  # The analysis divides them by the time step.
            return found._replace(units=found.units.with_(velocity=found.units["length"].per(found.units["time"])))
        return found

    def _sentence(self, step: float, source: str) -> str:
        return f"Time between frames: {step:.6g}{self.units.suffix(TIME)}, {source}."

    @property
    def _own_times(self) -> str:
        return f"the times that {self.writer.name} wrote" if self.writer.signature else "the file's own times"

    def _by_steps(self, md_step: float) -> Timing:
        if not self.steps:
            raise InputError("md_step is set, but the file does not count its steps. Set time_step instead.")
        step, source = md_step * self.steps, f"from the file's {self.steps:g} steps of the given {md_step:g}"
        warnings = self._disagreement(step, "md_step makes it")
        return Timing(step, self.units, warnings, {Quantity("time_step", TIME): step}, self._sentence(step, source))

    def _by_the_file(self) -> Timing:
        if not (own := self._written):
            by_steps = f"Its frames are {self.steps or 0:g} steps apart: set md_step to the time of one."
            raise InputError(f"time_step is 0, but {self.why_unknown}. {by_steps if self.steps else 'Set it.'}")
        warnings = self._of_placeholder("time_step is 0, so that is used.")
        chosen: dict[Quantity, Attribute] = {Quantity("time_step", TIME): own}
        return Timing(own, self.units, warnings, chosen, self._sentence(own, f"from {self._own_times}"))

    def _in_frames(self) -> Timing:
        own, seconds, unit = self.believed, self.units["time"].si, self.units.suffix(TIME)
        units = replace(self.units.with_(time=Unit.named(FRAME, own * seconds if own and seconds else None)), clock=1.0)
        if not own:
            source = f"Times are in frames, because {self.why_unknown}. Give {option('time_step')}."
            return Timing(1.0, units, self._of_placeholder("So times are in frames."), {}, source)
        source = f"Times are in frames. One is {own:.6g}{unit}, from {self._own_times}."
        target = "picoseconds" if self.units.clock != 1 else "the file's unit"
        hint = diagnostic("times-in-frames", interval=own, unit=unit, target=target)
        return Timing(1.0, units, [hint] if abs(own - 1) > 0.05 else [], {}, source)

    def _of_placeholder(self, consequence: str) -> Warnings:
        if not self.is_placeholder:
            return []
        confirmation = f"{option('time_step', self._written)} and {option('time_unit', self.units.text(TIME))}"
        facts = {"interval": self._written, "unit": self.units.suffix(TIME)}
        return [diagnostic("placeholder-time", **facts, consequence=consequence, confirmation=confirmation)]

    def _disagreement(self, step: float, setting: str) -> Warnings:
        if not (own := self.believed) or abs(step / own - 1) <= _AGREEMENT:
            return []
        is_md_step = self.steps and abs(step * self.steps / own - 1) <= _AGREEMENT
        remark = ", which is one step of the integrator" if is_md_step else ""
        facts = {"interval": own, "unit": self.units.suffix(TIME), "given": step, "ratio": step / own}
        return [diagnostic("time-step-mismatch", **facts, setting=setting, remark=remark)]

    def _too_short(self, step: float) -> Warnings:
        seconds, unit = self.units["time"].si, self.units.suffix(TIME)
        if self.believed or not (self.steps and seconds) or step * seconds / self.steps >= _SHORTEST_STEP:
            return []
        return [diagnostic("time-step-too-short", given=step, unit=unit, steps=self.steps, step=step / self.steps)]
