"""Which frames of a range count, and when they are, once their clocks are known."""

from collections.abc import Callable

import numpy as np

from ...core import InputError, PartialFrameError, Steps, Warnings, diagnostic, option
from .snapshot import Snapshot
from .timeline import Timeline, jump_in, timeline


class Schedule:
    """A sweep enters each frame, in `clocks` or in `partial`. Then `settle` reads the few more that it needs."""

    def __init__(self, frames: range, read: Callable[[int], Snapshot]) -> None:
        if len(frames) < 2:
            raise InputError(
                "A time correlation needs at least two frames, and the range holds a single frame. "
                "Load a trajectory, or widen the range."
            )
        self.frames, self._read = frames, read
        self.clocks: dict[int, dict[str, float]] = {}
        self.volumes: dict[int, float] = {}
        self.partial: list[PartialFrameError] = []
        self.warnings: Warnings = []
        self.stored_interval: float | None = None  # What `time_step` is by the file's own time,
        self.stored_steps: float | None = None  # and in steps.

    def snapshot(self, number: int) -> Snapshot | None:
        """Read and enter a frame. None for one that was written without what we need."""
        try:
            snapshot = self._read(number)
        except PartialFrameError as error:
            self.enter(number, error)
            return None
        self.enter(number, snapshot)
        return snapshot

    def enter(self, number: int, found: Snapshot | PartialFrameError) -> None:
        if isinstance(found, PartialFrameError):
            self.partial.append(found)
        else:
            self.clocks[number] = found.clocks
            self.volumes[number] = np.nan if found.cell is None else found.cell.bulk_volume

    def settle(self, even: bool, seen: Callable[[Snapshot], object] = id) -> Steps[tuple[Timeline, float]]:
        """The frames to use, and the length of their tick in units of `time_step`. `seen` gets those passed over."""
        line, unit = yield from self._timeline(seen)
        if even and not line.is_even:
            raise _uneven(line)
        return line, unit

    def _timeline(self, seen: Callable[[Snapshot], object]) -> Steps[tuple[Timeline, float]]:
        if len(self.clocks) < 2:
            raise InputError(
                f"Only {len(self.clocks)} of {len(self.frames)} frames hold what is needed: the others were written "
                f"without {self.partial[0].lacking}. Write those in every frame (GROMACS: nstvout; HOOMD: "
                "dynamic=['property', 'momentum'])."
            )
        step = self.frames.step
        line = stored = self._timeline_of(sorted(self.clocks))
        if self.partial:
            lacking, interval = self.partial[0].lacking, "time_step × frame_step" if step > 1 else "time_step"
            counts = {"count": len(self.partial), "total": len(self.frames)}
            self.warnings.append(
                diagnostic("partial-frames", case="time", lacking=lacking, interval=interval, **counts)
            )
        elif step > 1 and not self._skips_evenly(line):
            everything = range(self.frames.start, self.frames.stop)
            for number in everything:
                if number not in self.clocks and (snapshot := self.snapshot(number)) is not None:
                    seen(snapshot)
                yield 0.0
            stored = self._timeline_of(sorted(self.clocks))
            ticks = stored.ticks[:: min(step, len(stored.frames) - 1)]
            divisor = int(np.gcd.reduce(ticks))
            frames = stored.frames[:: min(step, len(stored.frames) - 1)]
            line = Timeline(frames, ticks // divisor, stored.clock, stored.tick * divisor)
            step = 1
        spacing = _spacing_warnings(stored, always=line is not stored)
        if not stored.is_even and (frame := jump_in(stored, self._read)) is not None:
            spacing = [diagnostic("clock-jump", clock=stored.clock, frame=frame, remedy=option("clock", "frames"))]
        self.warnings += stored.warnings + spacing
        if stored.time_per_tick is not None:
            self.stored_interval = stored.time_per_tick * stored.shortest / step
        if stored.steps_per_tick is not None:
            self.stored_steps = stored.steps_per_tick * stored.shortest / step
        return line, step * (1 if line is stored else round(line.tick / stored.tick)) / stored.shortest

    def _timeline_of(self, frames: list[int]) -> Timeline:
        return timeline(frames, [self.clocks[number] for number in frames], self._read)

    def _skips_evenly(self, line: Timeline) -> bool:
        """Whether the frames that `frame_step` passes over lie evenly in between, judged by the first of them."""
        if line.warnings or not line.is_even:
            return False
        first = self.frames[0]
        if line.clock not in self.clocks[first]:
            return True
        try:
            following = self._read(first + 1).clocks.get(line.clock, np.nan)
        except PartialFrameError:
            return True
        return abs((following - self.clocks[first][line.clock]) * self.frames.step / line.tick - 1) < 0.05


def _uneven(line: Timeline) -> InputError:
    intervals = np.diff(line.ticks)
    odd = int(np.argmax(intervals != intervals[0]))
    return InputError(
        f"Frame {line.frames[odd + 1]}: The frames are unevenly spaced: '{line.clock}' advances by "
        f"{intervals[odd] * line.tick:.6g} after steps of {intervals[0] * line.tick:.6g}. This analysis needs even "
        "frames. Choose such with first_frame, last_frame and frame_step. If only the clock is wrong, give "
        f"{option('clock', 'frames')}."
    )


def _spacing_warnings(line: Timeline, always: bool) -> Warnings:
    """Frames that begin densely and thin out are meant so. Others may not have the interval that the user expects."""
    intervals = np.diff(line.ticks)
    has_gaps = line.ticks[-1] < 2 * len(line.ticks)
    if line.is_even or not (always or has_gaps or intervals[0] > line.shortest):
        return []
    shortest, longest = line.shortest * line.tick, intervals.max() * line.tick
    missing = f" {line.ticks[-1] + 1 - len(line.ticks)} frame(s) of the even grid are missing." if has_gaps else ""
    return [
        diagnostic("uneven-frames", case="lags", clock=line.clock, shortest=shortest, longest=longest, gaps=missing)
    ]
