"""From the clocks of the stored frames to one run: which frames count, and how far apart they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ...core import Array, InputError, Warnings, diagnostic
from .clock_names import kind_of
from .snapshot import Snapshot


class RestartBoundary(Enum):
    REPEAT = auto()  # The frame is the latest one again.
    RETURN = auto()  # It is an earlier one again.
    OVERLAP = auto()  # It goes on from an earlier one.
    RESET = auto()  # It goes on from the latest one.
    RESET_ON_REPEAT = auto()  # A repeat whose clock shows something else.
    BROKEN = auto()  # It is far from both.


def judge(
    read: Callable[[int], Snapshot], frame: int, latest: Sequence[int], earlier: Sequence[int], from_start: bool
) -> RestartBoundary:
    """`latest` are the last two frames so far, and `earlier` those up to the one that the clock went back to.

    In a solid all frames are equally far apart. A clock that begins `from_start` was then reset.
    """
    new, last = read(frame), read(latest[-1])
    nearest_images = not _is_lost_in_wrapping(read(latest[0]), last)
    usual = _distance(read(latest[0]), last, nearest_images) if len(latest) > 1 else None
    to_last = _distance(last, new, nearest_images)
    to_earlier = [_distance(read(number), new, nearest_images) for number in earlier]
    # A restart may round the positions to the digits of a data file.
    same = max(0.01 * (usual or 0), 1e-10 * float(np.nan_to_num(_points(new) ** 2).mean()))
    if to_last <= same:
        return RestartBoundary.REPEAT
    if to_earlier[-1] <= same:
        return RestartBoundary.RETURN
    if usual and min(to_last, *to_earlier) > 10 * usual:
        return RestartBoundary.BROKEN
    if min(to_earlier) < 0.75 * to_last:
        return RestartBoundary.OVERLAP
    if to_last < 0.75 * min(to_earlier) or from_start or earlier[-1] == latest[-1]:
        return RestartBoundary.RESET
    return RestartBoundary.OVERLAP


def _points(snapshot: Snapshot) -> Array:
    return snapshot.values if snapshot.positions is None else snapshot.positions


def common_rows(one: Snapshot, other: Snapshot) -> tuple[Array, Array]:
    """Of the particles that both frames hold, in each."""
    if one.ids is not None and other.ids is not None:
        return np.intersect1d(one.ids, other.ids, return_indices=True)[1:]
    rows = np.arange(len(one.values) if len(one.values) == len(other.values) else 0)
    return rows, rows


def steps_between(one: Snapshot, other: Snapshot, nearest_images: bool) -> Array:
    """Of the particles that both frames hold."""
    old, new, cell = _points(one), _points(other), other.cell
    if old.shape[1] != new.shape[1] or (one.positions is None) != (other.positions is None):
        old, new = one.values, other.values
    if one.positions is None or other.positions is None or cell is None:
        cell = None
    elif not nearest_images and one.images is not None and other.images is not None:
        old, new = old + one.images @ cell.vectors, new + other.images @ cell.vectors
    old_rows, new_rows = common_rows(one, other)
    steps = new[new_rows] - old[old_rows]
    return cell.nearest_images(steps) if cell is not None and nearest_images else steps


def _distance(one: Snapshot, other: Snapshot, nearest_images: bool) -> float:
    """The mean squared step, without the longest tenth: those may be wrapped into a cell that we do not know."""
    squares = np.sort(np.nan_to_num(steps_between(one, other, nearest_images) ** 2).sum(axis=1))
    return float(squares[: len(squares) - len(squares) // 10].mean()) if len(squares) else np.inf


def _is_lost_in_wrapping(one: Snapshot, other: Snapshot) -> bool:
    """Whether a usual step is so long that nearest images say nothing about it."""
    if other.cell is None or one.positions is None or other.positions is None:
        return False
    return _distance(one, other, True) > 0.1 * other.cell.face_distances.min() ** 2


_JITTER = 0.05  # Of an interval: how far a written time may be off.
_ENOUGH_PARTICLES = 20  # For their mean step to tell the length of an interval.


@dataclass
class Timeline:
    frames: list[int]
    ticks: Array  # Whole numbers from 0, one for each frame.
    clock: str = "frame number"
    tick: float = 1.0  # On that clock.
    time_per_tick: float | None = None  # If the file has a time.
    warnings: Warnings = field(default_factory=list)

    @property
    def steps_per_tick(self) -> float | None:
        return self.tick if kind_of(self.clock) == "step" else None

    @property
    def shortest(self) -> int:
        return int(np.diff(self.ticks).min())

    @property
    def is_even(self) -> bool:
        return bool(self.ticks[-1] == self.shortest * (len(self.ticks) - 1))


def timeline(frames: Sequence[int], clocks: Sequence[dict[str, float]], read: Callable[[int], Snapshot]) -> Timeline:
    """`read` is called only around frames at which the clock does not advance."""
    names = [name for name in clocks[0] if all(name in reading for reading in clocks)]
    readings = {name: np.array([reading[name] for reading in clocks], float) for name in names}
    readings = {name: values for name, values in readings.items() if np.isfinite(values).all() and np.ptp(values)}
    erratic = []
    while readings:
        name = min(readings, key=lambda name: ["step", "time", "frame"].index(kind_of(name) or "frame"))
        time = next((other for other in readings if kind_of(other) == "time"), name)
        run = _Splicer(frames, np.column_stack([readings[name], readings[time]]), name, read)
        if run.splice():
            return _spaced(run, name, time, readings[time])
        erratic.append(name)
        del readings[name]
    ticks = np.array(frames) - frames[0]
    line = Timeline(list(frames), ticks // np.gcd.reduce(ticks))
    if erratic:
        line.warnings.append(diagnostic("erratic-clock", clock=erratic[0]))
    return line


def jump_in(line: Timeline, read: Callable[[int], Snapshot]) -> int | None:
    """The frame after the longest interval, if the particles cross that as if it were a usual one."""
    intervals = np.diff(line.ticks) / line.shortest
    gap = int(intervals.argmax())
    before, after = (int(np.argmax(np.append(each, 0) != 1)) for each in (intervals[:gap][::-1], intervals[gap + 1 :]))
    if (count := min(max(before, after), int(intervals[gap]))) < 3 or np.median(intervals) > 1:
        return None
    start = gap - count if before > after else gap + 1
    first, second, last, *ends = (read(line.frames[n]) for n in (start, start + 1, start + count, gap, gap + 1))
    across, usual, as_long = (_distance(one, other, True) for one, other in (ends, (first, second), (first, last)))
    is_short = across < min(1.5 * usual, as_long / 2.5) and len(common_rows(*ends)[0]) >= _ENOUGH_PARTICLES
    return line.frames[gap + 1] if is_short else None


class _Splicer:
    """Joins the runs of a restarted simulation. Column 0 of `readings` leads; column 1 follows it."""

    def __init__(self, frames: Sequence[int], readings: Array, name: str, read: Callable[[int], Snapshot]) -> None:
        self._frames, self._readings, self._name, self._read = frames, readings, name, read
        self.kept, self.intervals = [0], [np.zeros(2)]  # Each interval leads up to its frame.
        self._shown = [readings[0]]  # What the present run's clock showed at each kept frame,
        self._run_start = 0  # from this one on.
        self._found: dict[RestartBoundary, list[int]] = {boundary: [] for boundary in RestartBoundary}
        self._replaced = 0

    @property
    def frames(self) -> list[int]:
        return [self._frames[n] for n in self.kept]

    def splice(self) -> bool:
        """False if this is no clock after all."""
        intervals = np.diff(self._readings, axis=0)
        forward = intervals[intervals[:, 0] > 0]
        if len(forward) == len(intervals):
            self.kept, self.intervals = list(range(len(self._frames))), [np.zeros(2), *intervals]
            return True
        if not len(forward):
            return False
        for n, reading in enumerate(self._readings[1:], start=1):
            if reading[0] > self._shown[-1][0]:
                self._keep(n, reading - self._shown[-1])
                continue
            self._join(n, self.intervals[-1] if len(self.kept) > 1 else forward[0])
            if len(self._found[RestartBoundary.RESET]) + len(self._found[RestartBoundary.OVERLAP]) > max(
                3, 0.4 * len(intervals)
            ):
                return False
        return len(self.kept) > 1

    def _keep(self, n: int, interval: Array) -> None:
        self.kept.append(n)
        self.intervals.append(interval)
        self._shown.append(self._readings[n])

    def _join(self, n: int, usual: Array) -> None:
        reading = self._readings[n]
        shown = np.array([row[0] for row in self._shown[self._run_start :]])
        slack = min(1e-7 * abs(reading[0]), 0.1 * usual[0])  # A time may be single precision.
        target = self._run_start + int(np.searchsorted(shown, reading[0] - slack))
        same_moment = bool(abs(self._shown[target][0] - reading[0]) <= slack)
        earlier = [self._frames[self.kept[place]] for place in range(max(0, target - 1), target + 1)]
        latest = [self._frames[place] for place in self.kept[-2:]]
        boundary = judge(
            self._read, self._frames[n], latest, earlier, from_start=bool(reading[0] <= shown[0] + usual[0])
        )
        if boundary is RestartBoundary.BROKEN:
            raise InputError(
                f"Frame {self._frames[n]}: '{self._name}' goes back from {shown[-1]:.12g} to {reading[0]:.12g}, and "
                "the positions neither go on from the frame before nor return to an earlier one. Put the files in "
                'order (quote a pattern such as "dump.*"), or analyse separate runs one by one.'
            )
        if boundary is RestartBoundary.REPEAT and not (same_moment and target == len(self.kept) - 1):
            self._found[RestartBoundary.RESET_ON_REPEAT].append(n)
            self._shown[-1], self._run_start = reading, len(self.kept) - 1
        elif boundary is RestartBoundary.RESET:
            self._found[boundary].append(n)
            self._keep(n, usual)
            self._run_start = len(self.kept) - 1
        elif boundary is RestartBoundary.REPEAT:
            self._found[boundary].append(n)
        else:
            self._found[RestartBoundary.OVERLAP].append(n)
            self._replaced += len(self.kept) - target
            self._go_back(n, target, keep_target=boundary is RestartBoundary.RETURN and same_moment)

    def _go_back(self, n: int, target: int, keep_target: bool) -> None:
        """Of two equal frames the older stays: image flags that the new run has reset count from there."""
        interval = self.intervals[target] + self._readings[n] - self._shown[target]
        stop = target + keep_target
        del self.kept[stop:], self.intervals[stop:], self._shown[stop:]
        if not keep_target:
            self._keep(n, interval if interval[0] > 0 else np.maximum(interval - self._readings[n], 0))

    def warnings(self) -> Warnings:
        found, messages = self._found, []
        if repeated := found[RestartBoundary.REPEAT]:
            messages.append(diagnostic("repeated-frames", count=len(repeated)))
        if overlaps := found[RestartBoundary.OVERLAP]:
            facts = {"clock": self._name, "count": len(overlaps), "frame": self._frames[overlaps[0]]}
            messages.append(diagnostic("restart-overlap", **facts, replaced=self._replaced))
        if resets := sorted(found[RestartBoundary.RESET] + found[RestartBoundary.RESET_ON_REPEAT]):
            repeats = len(found[RestartBoundary.RESET_ON_REPEAT])
            facts = {"clock": self._name, "count": len(resets), "frame": self._frames[resets[0]], "repeats": repeats}
            messages.append(diagnostic("clock-reset", case="repeat" if repeats else "gap", **facts))
        return messages


def _spaced(run: _Splicer, name: str, time_name: str, times: Array) -> Timeline:
    """Steps are exact, so they count unless the time shows that they are not all equally long."""
    leading, durations = np.array(run.intervals[1:]).T
    rounding = 2.4e-7 * np.abs(times).max() + _last_digit(times, durations)  # A time may be single precision.
    has_time = kind_of(time_name) == "time" and durations.sum() > 0
    if name != time_name:
        expected = leading * durations.sum() / leading.sum()
        if has_time and durations.min() > 0 and (np.abs(durations - expected) > _JITTER * expected + rounding).any():
            name, leading = time_name, durations
    if kind_of(name) != "time" and (leading == np.round(leading)).all():
        counts = leading.astype(np.int64)
    else:
        counts = _in_whole_units(leading, rounding)
    ticks = np.concatenate([[0], np.cumsum(counts // np.gcd.reduce(counts))])
    time_per_tick = durations.sum() / ticks[-1] if has_time else None
    return Timeline(run.frames, ticks, name, leading.sum() / ticks[-1], time_per_tick, run.warnings())


def _last_digit(times: Array, intervals: Array) -> float:
    """The unit to which evenly spaced times were rounded (0.25 written as 0.2, 0.5, 0.8), or else zero."""
    unit, mean = np.ptp(intervals), intervals.mean()
    if not 0 < unit < 0.45 * mean or abs(np.log10(unit) - np.round(np.log10(unit))) > 1e-3:
        return 0.0
    drift = np.ptp(np.cumsum(intervals - mean))
    return float(unit) if drift <= 1.5 * unit and np.allclose(times / unit, np.round(times / unit), 0, 0.05) else 0.0


def _in_whole_units(intervals: Array, rounding: float) -> Array:
    """The intervals as multiples of the longest unit that fits them all."""
    if (np.abs(intervals - intervals.mean()) <= _JITTER * intervals.mean() + rounding).all():
        return np.ones(len(intervals), np.int64)
    shortest = intervals.min()
    for parts in range(1, 101):
        unit = shortest / parts
        for reach in 1.3 * shortest * 2.0 ** np.arange(np.log2(intervals.max() / shortest) + 1):
            near = intervals[intervals <= reach]  # Ever longer intervals pin the unit down ever better.
            unit = near.sum() / np.round(near / unit).sum()
        counts = np.round(intervals / unit)
        if (np.abs(intervals - counts * unit) <= (_JITTER if parts == 1 else 0.01) * unit + rounding).all():
            break
    return counts.astype(np.int64)
