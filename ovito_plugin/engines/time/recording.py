"""The sweep through the frames that all time correlations share.

A regular trajectory is read once. One with late particles or replaced frames is read again, once it is known
who and what counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, PartialFrameError, naming_frame
from ...core.frame import FLAT_IN_3D, lies_in_one_plane
from ...core.steps import Steps, between
from .identity import Follower, Roster
from .lags import Lags
from .row_order import is_reordered
from .series import Series
from .snapshot import Lineup, Snapshot
from .timeline import Timeline, timeline


class Recorder(Protocol):
    def add(self, lineup: Lineup) -> Array:
        """Sees each frame once, and returns the values to store."""


R = TypeVar("R", bound=Recorder)
MakeRecorder = Callable[[Follower, int, int], R]  # Also gets the number of frames and of components.


@dataclass
class Take(Generic[R]):
    """What one sweep stored. A particle that a frame lacks is NaN there."""

    follower: Follower
    recorder: R
    series: Series
    first: Snapshot
    last: Snapshot
    second: Snapshot | None = None
    frames: list[int] = field(default_factory=list)
    reordered: int | None = None  # The first frame whose rows have traded places.

    def add(self, number: int, snapshot: Snapshot, places: Array, check_order: bool) -> None:
        if check_order and self.frames and self.reordered is None and is_reordered(self.last, snapshot):
            self.reordered = number
        lineup = self.follower.line_up(snapshot, places)
        values = self.recorder.add(lineup)
        if lineup.present is not None:
            values, present = np.full((self.follower.count, values.shape[1]), np.nan), values
            values[lineup.present] = present
        self.series.append(values)
        self.frames.append(number)
        self.last, self.second = snapshot, snapshot if len(self.frames) == 2 else self.second

    def close(self) -> None:
        self.series.close()


class Recording:
    def __init__(
        self,
        frames: range,
        read: Callable[[int], Snapshot],
        budget: float,
        max_lag_fraction: float,
        matched_by_row: bool = False,
    ) -> None:
        """`budget` is in bytes. `matched_by_row`: the identifiers come from a topology, and prove nothing."""
        if len(frames) < 2:
            raise InputError(
                "A time correlation needs at least two frames, and the range holds a single frame. "
                "Load a trajectory, or widen the range."
            )
        self._frames, self._read, self._budget = frames, read, budget
        self._max_lag_fraction, self._matched_by_row = max_lag_fraction, matched_by_row
        self._roster = Roster()
        self._clocks: dict[int, dict[str, float]] = {}
        self._partial: list[PartialFrameError] = []
        self.warnings: list[str] = []
        self.stored_interval: float | None = None  # What `time_step` is by the file's own time.

    def play(self, make: MakeRecorder[R], least_sightings: int, even: bool) -> Steps[tuple[Take[R], Lags]]:
        """The caller closes the take. Late particles count if they are in `least_sightings` frames."""
        take = yield from between(0, 0.9, self._sweep(self._frames, make, 0))
        try:
            line, unit = yield from between(0.9, 0.9, self._timeline())
            if even and not line.is_even:
                raise _uneven(line)
            if take is None or take.frames != line.frames:
                if take is not None:
                    take.close()
                self._roster.count_sightings()
                late = take is None
                take = yield from between(0.9, 1, self._sweep(line.frames, make, least_sightings * late))
            assert take is not None
            self._review(take)
        except BaseException:
            if take is not None:
                take.close()
            raise
        return take, Lags(line.ticks, unit, self._max_lag_fraction)

    def _snapshot(self, number: int) -> Snapshot | None:
        """None for a frame that was written without what we need."""
        try:
            snapshot = self._read(number)
        except PartialFrameError as error:
            self._partial.append(error)
            return None
        self._clocks[number] = snapshot.clocks
        return snapshot

    def _sweep(self, frames: Sequence[int], make: MakeRecorder[R], least_sightings: int) -> Steps[Take[R] | None]:
        """None if particles came that the take has no room for. The roster then knows them all."""
        take: Take[R] | None = None
        overfull = False
        try:
            for done, number in enumerate(frames, start=1):
                with naming_frame(number):
                    if (snapshot := self._snapshot(number)) is None:
                        continue
                    places = self._roster.places(snapshot)
                    take = take or self._new_take(len(frames), snapshot, make, least_sightings)
                    overfull = len(self._roster.ids) > take.follower.known
                    if not overfull:
                        take.add(number, snapshot, places, self._matched_by_row or not self._roster.identified)
                yield done / len(frames)
        except BaseException:
            overfull = True
            raise
        finally:
            if take is not None and overfull:
                take.close()
        return None if overfull else take

    def _new_take(self, frames: int, first: Snapshot, make: MakeRecorder[R], least_sightings: int) -> Take[R]:
        follower, components = Follower(self._roster, least_sightings), first.values.shape[1]
        recorder = make(follower, frames, components)
        return Take(follower, recorder, Series(frames, follower.count, components, self._budget), first, first)

    def _timeline(self) -> Steps[tuple[Timeline, float]]:
        """The frames to use, and the length of their tick in units of `time_step`."""
        if len(self._clocks) < 2:
            raise InputError(f"Fewer than two frames of the range hold what is needed. {self._partial[0]}")
        step = self._frames.step
        line = stored = self._timeline_of(sorted(self._clocks))
        if self._partial:
            self.warnings.append(
                f"Left out {len(self._partial)} of {len(self._frames)} frames, which hold no "
                f"{self._partial[0].lacking}. time_step{' × frame_step' * (step > 1)} is taken as the time "
                "between two that remain."
            )
        elif step > 1 and not self._skips_evenly(line):
            everything = range(self._frames.start, self._frames.stop)
            for number in everything:
                if number not in self._clocks and (snapshot := self._snapshot(number)) is not None:
                    self._roster.places(snapshot)
                yield 0.0
            stored = self._timeline_of(sorted(self._clocks))
            ticks = stored.ticks[:: min(step, len(stored.frames) - 1)]
            divisor = int(np.gcd.reduce(ticks))
            frames = stored.frames[:: min(step, len(stored.frames) - 1)]
            line = Timeline(frames, ticks // divisor, stored.clock, stored.tick * divisor)
            step = 1
        self.warnings += stored.warnings + _spacing_warnings(stored, always=line is not stored)
        if stored.time_per_tick is not None:
            self.stored_interval = stored.time_per_tick * stored.shortest / step
        return line, step * (1 if line is stored else round(line.tick / stored.tick)) / stored.shortest

    def _timeline_of(self, frames: list[int]) -> Timeline:
        return timeline(frames, [self._clocks[number] for number in frames], self._read)

    def _skips_evenly(self, line: Timeline) -> bool:
        """Whether the frames that `frame_step` passes over lie evenly in between, judged by the first of them."""
        if line.warnings or not line.is_even:
            return False
        first = self._frames[0]
        if line.clock not in self._clocks[first]:
            return True
        try:
            following = self._read(first + 1).clocks.get(line.clock, np.nan)
        except PartialFrameError:
            return True
        return abs((following - self._clocks[first][line.clock]) * self._frames.step / line.tick - 1) < 0.05

    def _review(self, take: Take[R]) -> None:
        if take.reordered is not None:
            raise InputError(
                f"Frame {take.reordered}: The particles change order without identifiers, or the frames are too far "
                "apart to follow them: rows leap across the cell. Write the ids (in LAMMPS, the column id), or keep "
                "the rows sorted (dump_modify sort id)."
            )
        follower = take.follower
        if follower.missing:
            self.warnings.append(
                f"Particles are missing in some frames: {follower.missing} of {follower.count * len(take.frames)} "
                "entries. Each lag is the mean over the particles and origins at which both of its ends exist."
            )
        if lone := int(self._roster.selected.sum()) - follower.count:
            self.warnings.append(f"Left out {lone} particle(s) that are in one frame only, and missing in all others.")
        if all(
            end.positions is not None and lies_in_one_plane(end.cell, end.positions) for end in (take.first, take.last)
        ):
            self.warnings.append(FLAT_IN_3D)


def _uneven(line: Timeline) -> InputError:
    intervals = np.diff(line.ticks)
    odd = int(np.argmax(intervals != intervals[0]))
    return InputError(
        f"Frame {line.frames[odd + 1]}: The frames are unevenly spaced: '{line.clock}' advances by "
        f"{intervals[odd] * line.tick:.6g} after steps of {intervals[0] * line.tick:.6g}. This analysis needs even "
        "frames. Choose such with first_frame, last_frame and frame_step."
    )


def _spacing_warnings(line: Timeline, always: bool) -> list[str]:
    """Frames that begin densely and thin out are meant so. Others may not have the interval that the user expects."""
    intervals = np.diff(line.ticks)
    has_gaps = line.ticks[-1] < 2 * len(line.ticks)
    if line.is_even or not (always or has_gaps or intervals[0] > line.shortest):
        return []
    missing = f" {line.ticks[-1] + 1 - len(line.ticks)} frame(s) of the even grid are missing." * bool(has_gaps)
    return [
        f"The frames are unevenly spaced: '{line.clock}' advances by {line.shortest * line.tick:.6g} to "
        f"{intervals.max() * line.tick:.6g}.{missing} Lags follow the clock, and time_step is taken as the time of "
        "the shortest interval."
    ]
