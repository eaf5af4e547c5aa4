"""The average over frames, and its standard error from block averages."""

from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np

from .arrays import Array, ratio
from .diagnostics import CorrelationWarning, Warnings, amended, diagnostic, kind_of_warning
from .dimensions import quantity_of
from .errors import InputError
from .reliability import (
    CORRELATED,
    ENOUGH_BLOCKS,
    NOT_STATIONARY,
    check_volume,
    curve_drifts,
    drifts,
    reject_drifting,
    spread_matters,
)
from .results import Attribute, Results
from .sums import Means, Sample, Sums, merge

# Few, long blocks stay independent when the frames are not. Eight give the error itself to about a quarter.
BLOCKS = 8
# Small samples are kept in blocks this many times shorter too, to see whether the error has levelled off.
_SUBDIVISION = 4
_SMALL = 100_000
_STILL_GROWING = 3.0  # Ratio of the two variances: 1 for independent frames, 4.4 at most.
_MOST_CURVES = 4  # Of a table, that are checked for a drift.
_ATTRIBUTES = "all attributes"

Finish = Callable[[Sums], Results]
# By the kind of warning: the first one, its frame, run or point, and how many gave such a one.
WarningCounts = dict[str, tuple[CorrelationWarning, int | str, int]]


def counted(counts: WarningCounts, found: Warnings, number: int | str) -> WarningCounts:
    """With the warnings of one more frame, run or point."""
    counts = dict(counts)
    for kind, warning in {kind_of_warning(each): each for each in found}.items():
        warning, first, count = counts.get(kind, (warning, number, 0))
        counts[kind] = (warning, first, count + 1)
    return counts


def with_counts(counts: WarningCounts, total: int, of: str = "frame") -> Warnings:
    text = "{{}} (In {} of {} {of}s, first in {of} {}.)"
    return [
        amended(warning, text.format(count, total, first, of=of), **{f"{of}s_affected": count, f"first_{of}": first})
        if total > 1
        else warning
        for warning, first, count in counts.values()
    ]


@dataclass(frozen=True)
class Average:
    """Sums over consecutive blocks of `total` frames. Immutable, so an interrupt cannot catch it half-made."""

    total: int
    blocks: tuple[Sums, ...] = ()
    sizes: tuple[int, ...] = ()
    warnings: WarningCounts = field(default_factory=dict)
    skipped: int = 0
    volumes: tuple[float, ...] = ()  # The cell's, summed like the blocks.

    @property
    def count(self) -> int:
        return sum(self.sizes)

    @property
    def done(self) -> int:
        return self.count + self.skipped

    def added(self, sample: Sample) -> "Average":
        blocks, sizes, volumes = list(self.blocks), list(self.sizes), list(self.volumes)
        if sample.sums is not None:
            if not blocks:
                small = sum(np.size(value) for value in sample.sums.values()) < _SMALL
                count = min(self.total, BLOCKS * (_SUBDIVISION if small and self.total >= BLOCKS * _SUBDIVISION else 1))
                blocks, sizes, volumes = [{}] * count, [0] * count, [0.0] * count
            index = self.done * len(blocks) // self.total
            blocks[index] = merge([blocks[index], sample.sums])
            sizes[index] += 1
            volumes[index] += sample.volume
        warnings = counted(self.warnings, sample.warnings, sample.frame)
        return Average(
            self.total, tuple(blocks), tuple(sizes), warnings, self.skipped + (sample.sums is None), tuple(volumes)
        )

    def results(self, finish: Finish, with_errors: bool) -> Results:
        """An error that `finish` gives is the least that its attribute or table has, such as that of the resolution."""
        group = max(1, len(self.blocks) // BLOCKS)
        means = _means(merge(self.blocks), self.count)
        means.blocks, means.decided = self._grouped(group), {}
        results = finish(means)

        def finish_block(block: Sums) -> Results:
            assert isinstance(block, Means)
            block.decided = means.decided
            return finish(block)

        results.warnings[:0] = with_counts(self.warnings, self.total)
        if not with_errors:
            return results
        long, least = _Scatter(finish_block, results, means.blocks), results.errors
        for output in results.outputs:
            scatter = np.sqrt(long.variances[output.identifier])
            output.error = scatter if output.error is None else np.fmax(scatter, output.error)
            output.error[np.isnan(long.values[output.identifier]) & (output.y == 0)] = 0  # Like the empty bin itself.
        floor = _numbers(least, long.widths)
        errors = iter(np.fmax(np.sqrt(long.variances[_ATTRIBUTES]), floor).tolist())
        results.errors = {name: tuple(islice(errors, n)) if n > 1 else next(errors) for name, n in long.widths.items()}
        sizes = np.array(self.sizes)
        if not check_volume(results, np.array(self.volumes)[sizes > 0] / sizes[sizes > 0]):
            short = _Scatter(finish_block, results, self._grouped(1)) if group > 1 else None
            _check_stationary(results, long, short, floor)
        return results

    def _grouped(self, group: int) -> list[tuple[Sums, int]]:
        """Blocks that are `group` stored ones long, with their numbers of frames."""
        parts = [slice(start, start + group) for start in range(0, len(self.blocks), group)]
        return [(merge(self.blocks[part]), size) for part in parts if (size := sum(self.sizes[part]))]


@dataclass
class Progress:
    """How far an average has come: all that a checkpoint holds."""

    average: Average
    rows: list[dict[str, Attribute]] = field(default_factory=list)  # Each frame's attributes, for a time series.


def _means(sums: Sums, frames: int, run: int = 0) -> Means:
    """A block also has the number of frames in its `run`.

    A single frame's are its own arrays, which may be large. `finish` does not change them.
    """
    means = Means(sums if frames == 1 else {name: value / frames for name, value in sums.items()})
    means.frames, means.run = frames, run
    return means


class _Scatter:
    """The variance of each mean, from the results of blocks. Outputs go by their identifier."""

    def __init__(self, finish: Finish, whole: Results, blocks: Sequence[tuple[Sums, int]]) -> None:
        self.widths = {name: np.size(value) for name, value in whole.attributes.items() if not isinstance(value, str)}
        self.values = values = _quantities(whole, self.widths)
        small = [table.identifier for table in whole.tables if table.y.size < _SMALL]
        self.by_block: dict[str, list[Array]] = {name: [] for name in (_ATTRIBUTES, *small)}
        frames = sum(size for _, size in blocks)
        zeros = {name: 0 * value for name, value in ChainMap(*(sums for sums, _ in blocks)).items()}
        # Per entry, over the blocks that have a value: their number, frames, and weighted deviations and squares.
        moments = {name: np.zeros((4, *value.shape)) for name, value in values.items()}
        for sums, size in blocks:
            try:
                block = _quantities(finish(_means(zeros | sums, size, frames)), self.widths)
            except InputError:  # The whole has a result and this block has none, so it is left out.
                continue
            for name in block.keys() & values.keys():
                deviation = block[name] - values[name]
                known = np.isfinite(deviation)
                deviation = np.where(known, deviation, 0)
                moments[name] += (known, size * known, size * deviation, size * deviation**2)
                self.by_block.get(name, []).append(block[name])
        self.variances = {
            name: ratio(np.maximum(squares - ratio(total**2, frames, 0.0), 0), frames * np.maximum(count - 1, 0))
            for name, (count, frames, total, squares) in moments.items()
        }


def _check_stationary(results: Results, long: _Scatter, short: _Scatter | None, floor: Array) -> None:
    """`short` is from shorter blocks, and `floor` has the attributes' least errors."""
    if len(by_block := np.array(long.by_block[_ATTRIBUTES])) < ENOUGH_BLOCKS:
        return
    names = [name for name, width in long.widths.items() for _ in range(width)]
    is_known = any(warning.code in ("not-stationary", "moving-profile") for warning in results.warnings)
    for n in np.flatnonzero(drifts(by_block, np.nan_to_num(floor))).tolist():
        if not (
            is_known
            or names[n] in results.minor | results.incidental
            or long.widths[names[n]] > 1
            or results.reason(names[n])
        ):
            reject_drifting(results, [], quantity_of(names[n]).words, by_block[:, n])
            is_known = True
        results.reject([names[n]], NOT_STATIONARY)
    if short is not None:
        variances = long.variances[_ATTRIBUTES]
        grows = variances > _STILL_GROWING * np.fmax(short.variances[_ATTRIBUTES], floor**2)
        results.reject([names[n] for n in np.flatnonzero(grows & spread_matters(by_block))], CORRELATED, is_noise=True)
    if not is_known and (
        (short is not None and _growth(long, short) > _STILL_GROWING) or _a_curve_drifts(results, long)
    ):
        results.warnings.append(diagnostic("correlated-frames"))


def _a_curve_drifts(results: Results, scatter: _Scatter) -> bool:
    stacks = (
        np.array(blocks) for name, blocks in scatter.by_block.items() if name not in (_ATTRIBUTES, *results.minor)
    )
    columns = (np.atleast_3d(stack).transpose(2, 0, 1)[:_MOST_CURVES] for stack in stacks)
    return any(map(curve_drifts, chain.from_iterable(columns)))


def _quantities(results: Results, widths: dict[str, int]) -> dict[str, Array]:
    """Each output, and all these attributes as one array."""
    outputs = {output.identifier: output.measured for output in results.outputs}
    return outputs | {_ATTRIBUTES: _numbers(results.attributes, widths)}


def _numbers(attributes: dict[str, Attribute], widths: dict[str, int]) -> Array:
    """NaN for those that are absent."""
    numbers: list[Any] = []
    for name, width in widths.items():
        value = attributes.get(name, (np.nan,) * width)
        numbers += value if isinstance(value, tuple) else [value]
    return np.array(numbers, float)


def _growth(long: _Scatter, short: _Scatter) -> float:
    """The typical ratio of the two variances, over the entries that vary by more than rounding."""
    ratios = []
    for name, value in long.values.items():
        scale = _largest_of_each(value, long.widths) if name == _ATTRIBUTES else np.nanmax(np.abs(value), initial=0)
        varies = np.sqrt(short.variances[name]) > 1e-9 * scale
        ratios.append((long.variances[name][varies] / short.variances[name][varies]).ravel())
    known = np.concatenate([np.zeros(0), *ratios])
    known = known[np.isfinite(known)]
    return float(np.median(known)) if len(known) else 1.0


def _largest_of_each(numbers: Array, widths: dict[str, int]) -> Array:
    """For each number, the magnitude of the attribute that it belongs to."""
    counts = np.array(list(widths.values()), int)
    return np.repeat(np.fmax.reduceat(np.abs(numbers), np.cumsum(counts) - counts), counts) if widths else numbers


def frame_range(first: int, last: int, step: int, available: int) -> Sequence[int]:
    """Both ends are included; negative numbers count from the end."""
    for name, value in ("first_frame", first), ("last_frame", last):
        if not -available <= value < available:
            raise InputError(
                f"{name} is {value}, but the trajectory has {available} frame(s). "
                f"Use 0 to {available - 1}, or -1 for the last."
            )
    frames = range(first % available, last % available + 1, step)
    if not frames:
        raise InputError(f"first_frame ({first}) comes after last_frame ({last}). Swap them.")
    return frames
