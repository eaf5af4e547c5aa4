"""The sweep through the frames that all time correlations share.

A trajectory is read once, and again only if a restart replaces some of its frames, or a latecomer lacks a mass.
Workers may share the reading. What rests on the frames' order is done here, so every executor gives the same.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress

import numpy as np

from ...core import Array, InputError, PartialFrameError, Steps, Workers, between, diagnostic, naming_frame
from ...core.background import Background, Bursts
from ...core.frame import lies_in_one_plane
from ...core.limits import frames_at_once
from .buffer import MakeRecorder, R, TrajectoryBuffer
from .frame_subsets import SubsetReader
from .lags import Lags
from .particle_index import ParticleIndex
from .row_order import reordering
from .schedule import Schedule
from .snapshot import Snapshot
from .survival import Survival, survival
from .timeline import common_rows


class TrajectoryLoader:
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
        self._particle_index, self.warnings, self._bursts = ParticleIndex(), self.schedule.warnings, bursts
        # Known once it has been played:
        self.survival: Survival | None = None  # If particles count only while they are selected.
        self.unselected = 0.0  # Otherwise, the share of the first frame's selection that the last one's lacks.

    def play(self, make: MakeRecorder[R], least_sightings: int, even: bool) -> Steps[tuple[TrajectoryBuffer[R], Lags]]:
        """The caller closes the buffer. If any particles are late, those count that are in `least_sightings` frames."""
        buffer = yield from between(0, 0.9, self._sweep(self.schedule.frames, make, [True, True]))
        try:
            line, unit = yield from between(0.9, 0.9, self.schedule.settle(even, self._particle_index.places))
            assert buffer is not None
            trackers = buffer.tracker, (buffer.reference or [buffer.tracker])[0]
            weighed = [not each.was_wrongly_weighed for each in trackers]
            if buffer.frames != line.frames or not all(weighed):
                buffer.close()
                buffer = yield from between(0.9, 1, self._sweep(line.frames, make, weighed))
            assert buffer is not None
            by_stay, lags = buffer.first.selected is not None, Lags(line.ticks, unit, self._max_lag_fraction)
            self._settle(buffer, least_sightings * (self._particle_index.has_latecomers and not by_stay))
            self.survival, self.unselected = (survival(buffer, lags), 0.0) if by_stay else (None, _unselected(buffer))
        except BaseException:
            if buffer is not None:
                buffer.close()
            raise
        return buffer, lags

    @property
    def _checks_order(self) -> bool:
        return self._matched_by_row or not self._particle_index.identified

    def _sweep(
        self, frames: Sequence[int], make: MakeRecorder[R], weighed: list[bool]
    ) -> Steps[TrajectoryBuffer[R] | None]:
        """OVITO reads the next frames, on this thread, while another stores the last ones."""
        buffer: TrajectoryBuffer[R] | None = None
        try:
            with closing(self._snapshots(frames)) as snapshots, closing(Background()) as background:
                batch: list[tuple[int, Snapshot, Array]] = []
                if self._bursts is not None:
                    self._bursts.beside = background
                for done, (number, snapshot) in enumerate(zip(frames, snapshots, strict=True), start=1):
                    if snapshot is not None:
                        with naming_frame(number):
                            places = self._particle_index.places(snapshot)
                            if buffer is None:
                                buffer = TrajectoryBuffer(
                                    self._particle_index, snapshot, make, len(frames), self.budget, weighed
                                )
                                buffer.add(number, snapshot, places, check_order=False)
                            else:
                                batch.append((number, snapshot, places))
                    if buffer and batch and (done == len(frames) or self._is_full(batch)):
                        yield from between(done / len(frames), done / len(frames), background.result())
                        background.start([self._store(buffer, *entry) for entry in batch])
                        batch = []
                    yield done / len(frames)
                yield from between(1, 1, background.result())
        except BaseException:
            if buffer is not None:
                buffer.close()
            raise
        return buffer

    def _is_full(self, batch: list[tuple[int, Snapshot, Array]]) -> bool:
        last = batch[-1][1]
        if len(batch) * last.values.nbytes > self.budget / 50:
            return True
        return len(batch) >= frames_at_once(last.count) if self._bursts is None else self._bursts.is_drained

    def _store(self, buffer: TrajectoryBuffer[R], number: int, snapshot: Snapshot, places: Array) -> Steps[None]:
        """Of the index it reads only entries that are complete."""
        with naming_frame(number):
            buffer.add(number, snapshot, places, self._checks_order)
        yield from ()

    def _snapshots(self, frames: Sequence[int]) -> Generator[Snapshot | None, None, None]:
        """Workers take over after the first, which tells them who is wanted."""
        for done, number in enumerate(frames, start=1):
            with naming_frame(number):
                snapshot = self.schedule.snapshot(number)
            yield snapshot
            if snapshot is not None and self._workers is not None:
                task = SubsetReader.of(self._particle_index, self._checks_order)
                with closing(self._workers.read(task, frames, lead=done)) as subsets:
                    for later, subset in zip(frames[done:], subsets, strict=True):
                        self.schedule.enter(later, subset)
                        yield None if isinstance(subset, PartialFrameError) else subset
                return

    def _settle(self, buffer: TrajectoryBuffer[R], least_sightings: int) -> None:
        if buffer.reordered is not None:
            raise reordering(buffer.reordered)
        buffer.settle(least_sightings)
        if self._workers is not None:
            buffer.workers, buffer.second, buffer.last = self._workers, *(self._read(buffer.frames[n]) for n in (1, -1))
        if buffer.missing and buffer.first.selected is None:
            total = buffer.count * len(buffer.frames)
            self.warnings.append(diagnostic("missing-particles", case="tracks", count=buffer.missing, total=total))
        if buffer.left_out:
            self.warnings.append(diagnostic("single-frame-particles", count=buffer.left_out))
        if all(
            end.positions is not None and lies_in_one_plane(end.cell, end.positions)
            for end in (buffer.first, buffer.last)
        ):
            self.warnings.append(diagnostic("flat-in-3d"))


def _unselected(buffer: TrajectoryBuffer[R]) -> float:
    if buffer.count < buffer.first.count:
        with suppress(InputError):  # A later frame need not have a selection.
            first, last = buffer.first.info().selected, buffer.last.info().selected
            if first is not None and last is not None and not np.array_equal(first, last):
                before, after = common_rows(buffer.first, buffer.last)
                return np.count_nonzero(first[before] & ~last[after]) / np.count_nonzero(first)
    return 0.0
