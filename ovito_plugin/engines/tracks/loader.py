"""The sweep through the frames that all time correlations share.

A trajectory is read once, and again only if a restart replaces some of its frames, or a latecomer lacks a mass.
Workers may share the reading. What rests on the frames' order is done here, so every route gives the same.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress

import numpy as np

from ...core.arrays import Array
from ...core.background import Background, Bursts
from ...core.errors import InputError, PartialFrameError, naming_frame
from ...core.frame import FLAT_IN_3D, lies_in_one_plane
from ...core.limits import frames_at_once
from ...core.tasks import Steps, between
from ...core.workers import Workers
from .buffer import MakeRecorder, R, Take
from .frame_subsets import Excerpts
from .lags import Lags
from .particle_index import Roster
from .restarts import common_rows
from .row_order import reordering
from .schedule import Schedule
from .snapshot import Snapshot
from .survival import Survival, survival


class Recording:
    def __init__(
        self,
        frames: range,
        read: Callable[[int], Snapshot],
        budget: float,
        max_lag_fraction: float,
        matched_by_row: bool = False,
        workers: Workers | None = None,
        bursts: Bursts | None = None,
    ) -> None:
        """`budget` is in bytes. `matched_by_row`: the identifiers come from a topology, and prove nothing."""
        self.schedule, self.budget, self._read, self._workers = Schedule(frames, read), budget, read, workers
        self._max_lag_fraction, self._matched_by_row = max_lag_fraction, matched_by_row
        self._roster, self.warnings, self._bursts = Roster(), self.schedule.warnings, bursts
        # Known once it has been played:
        self.survival: Survival | None = None  # If particles count only while they are selected.
        self.unselected = 0.0  # Otherwise, the share of the first frame's selection that the last one's lacks.

    def play(self, make: MakeRecorder[R], least_sightings: int, even: bool) -> Steps[tuple[Take[R], Lags]]:
        """The caller closes the take. If any particles are late, those count that are in `least_sightings` frames."""
        take = yield from between(0, 0.9, self._sweep(self.schedule.frames, make, [True, True]))
        try:
            line, unit = yield from between(0.9, 0.9, self.schedule.settle(even, self._roster.places))
            assert take is not None
            followers = take.follower, (take.reference or [take.follower])[0]
            weighed = [not each.was_wrongly_weighed for each in followers]
            if take.frames != line.frames or not all(weighed):
                take.close()
                take = yield from between(0.9, 1, self._sweep(line.frames, make, weighed))
            assert take is not None
            by_stay, lags = take.first.selected is not None, Lags(line.ticks, unit, self._max_lag_fraction)
            self._settle(take, least_sightings * (self._roster.has_latecomers and not by_stay))
            self.survival, self.unselected = (survival(take, lags), 0.0) if by_stay else (None, _unselected(take))
        except BaseException:
            if take is not None:
                take.close()
            raise
        return take, lags

    @property
    def _checks_order(self) -> bool:
        return self._matched_by_row or not self._roster.identified

    def _sweep(self, frames: Sequence[int], make: MakeRecorder[R], weighed: list[bool]) -> Steps[Take[R] | None]:
        """OVITO reads the next frames, on this thread, while another stores the last ones."""
        take: Take[R] | None = None
        try:
            with closing(self._snapshots(frames)) as snapshots, closing(Background()) as background:
                batch: list[tuple[int, Snapshot, Array]] = []
                if self._bursts is not None:
                    self._bursts.beside = background
                for done, (number, snapshot) in enumerate(zip(frames, snapshots, strict=True), start=1):
                    if snapshot is not None:
                        with naming_frame(number):
                            places = self._roster.places(snapshot)
                            if take is None:
                                take = Take(self._roster, snapshot, make, len(frames), self.budget, weighed)
                                take.add(number, snapshot, places, check_order=False)
                            else:
                                batch.append((number, snapshot, places))
                    if take and batch and (done == len(frames) or self._is_full(batch)):
                        yield from between(done / len(frames), done / len(frames), background.result())
                        background.start([self._store(take, *entry) for entry in batch])
                        batch = []
                    yield done / len(frames)
                yield from between(1, 1, background.result())
        except BaseException:
            if take is not None:
                take.close()
            raise
        return take

    def _is_full(self, batch: list[tuple[int, Snapshot, Array]]) -> bool:
        last = batch[-1][1]
        if len(batch) * last.values.nbytes > self.budget / 50:
            return True
        return len(batch) >= frames_at_once(last.count) if self._bursts is None else self._bursts.is_drained

    def _store(self, take: Take[R], number: int, snapshot: Snapshot, places: Array) -> Steps[None]:
        """Of the roster it reads only entries that are complete."""
        with naming_frame(number):
            take.add(number, snapshot, places, self._checks_order)
        yield from ()

    def _snapshots(self, frames: Sequence[int]) -> Generator[Snapshot | None, None, None]:
        """Workers take over after the first, which tells them who is wanted."""
        for done, number in enumerate(frames, start=1):
            with naming_frame(number):
                snapshot = self.schedule.snapshot(number)
            yield snapshot
            if snapshot is not None and self._workers is not None:
                task = Excerpts.of(self._roster, self._checks_order)
                with closing(self._workers.read(task, frames, lead=done)) as excerpts:
                    for later, excerpt in zip(frames[done:], excerpts, strict=True):
                        self.schedule.enter(later, excerpt)
                        yield None if isinstance(excerpt, PartialFrameError) else excerpt
                return

    def _settle(self, take: Take[R], least_sightings: int) -> None:
        if take.reordered is not None:
            raise reordering(take.reordered)
        take.settle(least_sightings)
        if self._workers is not None:
            take.workers, take.second, take.last = self._workers, *(self._read(take.frames[n]) for n in (1, -1))
        if take.missing and take.first.selected is None:
            self.warnings.append(
                f"Particles are missing in some frames: {take.missing} of {take.count * len(take.frames)} "
                "entries. Each lag is the mean over the particles and origins at which both of its ends exist."
            )
        if take.left_out:
            self.warnings.append(
                f"Left out {take.left_out} particle(s) that are in one frame only, and missing in all others."
            )
        if all(
            end.positions is not None and lies_in_one_plane(end.cell, end.positions) for end in (take.first, take.last)
        ):
            self.warnings.append(FLAT_IN_3D)


def _unselected(take: Take[R]) -> float:
    if take.count < take.first.count:
        with suppress(InputError):  # A later frame need not have a selection.
            first, last = take.first.cast().selected, take.last.cast().selected
            if first is not None and last is not None and not np.array_equal(first, last):
                before, after = common_rows(take.first, take.last)
                return np.count_nonzero(first[before] & ~last[after]) / np.count_nonzero(first)
    return 0.0
