"""The sweep through the frames that all time correlations share.

A regular trajectory is read once. One with late particles or replaced frames is read again, once it is known
who and what counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, naming_frame
from ...core.frame import FLAT_IN_3D, lies_in_one_plane
from ...core.steps import Steps, between
from .identity import Follower, Roster
from .lags import Lags
from .row_order import is_reordered
from .schedule import Schedule
from .series import Series
from .snapshot import Lineup, Snapshot


class Recorder(Protocol):
    components: int  # Of what it returns.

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
    reference: tuple[Follower, R] | None = None  # Of those whose centre is at rest. Nothing is stored of them.
    frames: list[int] = field(default_factory=list)
    reordered: int | None = None  # The first frame whose rows have traded places.

    def add(self, number: int, snapshot: Snapshot, places: Array, check_order: bool) -> None:
        if check_order and self.frames and self.reordered is None and is_reordered(self.last, snapshot):
            self.reordered = number
        if self.reference is not None:
            self.reference[1].add(self.reference[0].line_up(snapshot, places))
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
        self.schedule, self.budget = Schedule(frames, read), budget
        self._max_lag_fraction, self._matched_by_row = max_lag_fraction, matched_by_row
        self._roster, self.warnings = Roster(), self.schedule.warnings

    def play(self, make: MakeRecorder[R], least_sightings: int, even: bool) -> Steps[tuple[Take[R], Lags]]:
        """The caller closes the take. Late particles count if they are in `least_sightings` frames."""
        take = yield from between(0, 0.9, self._sweep(self.schedule.frames, make, 0))
        try:
            line, unit = yield from between(0.9, 0.9, self.schedule.settle(even, self._roster.places))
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

    def _sweep(self, frames: Sequence[int], make: MakeRecorder[R], least_sightings: int) -> Steps[Take[R] | None]:
        """None if particles came that the take has no room for. The roster then knows them all."""
        take: Take[R] | None = None
        overfull = False
        try:
            for done, number in enumerate(frames, start=1):
                with naming_frame(number):
                    if (snapshot := self.schedule.snapshot(number)) is None:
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
        series = Series(frames, follower.count, recorder.components, self.budget)
        take = Take(follower, recorder, series, first, first)
        if self._roster.in_reference.any():
            reference = Follower(self._roster, least_sightings, reference=True)
            take.reference = reference, make(reference, frames, components)
        return take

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
