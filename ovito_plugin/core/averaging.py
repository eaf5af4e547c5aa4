"""The average over frames, and its standard error from block averages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from .arrays import Array, ratio
from .diagnostics import CorrelationWarning, Warnings, amended, diagnostic, kind_of_warning
from .errors import InputError
from .results import Attribute, Results
from .sums import Means, Sample, Sums, merge

# Few, long blocks stay independent when the frames are not. Eight give the error itself to about a quarter.
BLOCKS = 8
# Small samples are kept in blocks this many times shorter too, to see whether the error has levelled off.
_SUBDIVISION = 4
_SMALL = 100_000
_STILL_GROWING = 3.0  # Ratio of the two variances: 1 for independent frames, 4.4 at most.
_ATTRIBUTES = "all attributes"

Finish = Callable[[Sums], Results]
# By the kind of warning: the first one, its frame or run, and how many gave such a one.
WarningCounts = dict[str, tuple[CorrelationWarning, int, int]]


def counted(counts: WarningCounts, found: Warnings, number: int) -> WarningCounts:
    """With the warnings of one more frame or run."""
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

    @property
    def count(self) -> int:
        return sum(self.sizes)

    @property
    def done(self) -> int:
        return self.count + self.skipped

    def added(self, sample: Sample) -> "Average":
        blocks, sizes = list(self.blocks), list(self.sizes)
        if sample.sums is not None:
            if not blocks:
                small = sum(np.size(value) for value in sample.sums.values()) < _SMALL
                count = min(self.total, BLOCKS * (_SUBDIVISION if small and self.total >= BLOCKS * _SUBDIVISION else 1))
                blocks, sizes = [{}] * count, [0] * count
            index = self.done * len(blocks) // self.total
            blocks[index] = merge([blocks[index], sample.sums])
            sizes[index] += 1
        warnings = counted(self.warnings, sample.warnings, sample.frame)
        return Average(self.total, tuple(blocks), tuple(sizes), warnings, self.skipped + (sample.sums is None))

    def results(self, finish: Finish, with_errors: bool) -> Results:
        whole = merge(self.blocks)
        results = finish(_means(whole, self.count))
        results.warnings[:0] = with_counts(self.warnings, self.total)
        if not with_errors:
            return results
        widths = {name: np.size(value) for name, value in results.attributes.items() if not isinstance(value, str)}
        values = _quantities(results, widths)
        subdivided = len(self.blocks) > BLOCKS
        variances = self._variances(finish, whole, values, widths, _SUBDIVISION if subdivided else 1)
        for output in results.outputs:
            output.error = np.sqrt(variances[output.identifier])
            output.error[np.isnan(values[output.identifier]) & (output.y == 0)] = 0  # Like the empty bin itself.
        errors = iter(np.sqrt(variances[_ATTRIBUTES]).tolist())
        results.errors = {name: tuple(islice(errors, n)) if n > 1 else next(errors) for name, n in widths.items()}
        if (
            subdivided
            and _growth(values, widths, variances, self._variances(finish, whole, values, widths, 1)) > _STILL_GROWING
        ):
            results.warnings.append(diagnostic("correlated-frames"))
        return results

    def _variances(
        self, finish: Finish, whole: Sums, values: dict[str, Array], widths: dict[str, int], group: int
    ) -> dict[str, Array]:
        """The variance of the mean, from the scatter of blocks that are `group` stored blocks long."""
        zeros = {name: 0 * value for name, value in whole.items()}
        # Per entry, over the blocks that have a value: their number, frames, and weighted deviations and squares.
        moments = {name: np.zeros((4, *value.shape)) for name, value in values.items()}
        for start in range(0, len(self.blocks), group):
            size = sum(self.sizes[start : start + group])
            if not size:
                continue
            sums = zeros | merge(self.blocks[start : start + group])
            try:
                block = _quantities(finish(_means(sums, size, is_block=True)), widths)
            except InputError:  # The whole has a result and this block has none, so it is left out.
                continue
            for name in block.keys() & values.keys():
                deviation = block[name] - values[name]
                known = np.isfinite(deviation)
                deviation = np.where(known, deviation, 0)
                moments[name] += (known, size * known, size * deviation, size * deviation**2)
        return {
            name: ratio(np.maximum(squares - ratio(total**2, frames, 0.0), 0), frames * np.maximum(count - 1, 0))
            for name, (count, frames, total, squares) in moments.items()
        }


@dataclass
class Progress:
    """How far an average has come: all that a checkpoint holds."""

    average: Average
    rows: list[dict[str, Attribute]] = field(default_factory=list)  # Each frame's attributes, for a time series.


def _means(sums: Sums, frames: int, is_block: bool = False) -> Sums:
    """A single frame's are its own arrays, which may be large. `finish` does not change them."""
    means = Means(sums if frames == 1 else {name: value / frames for name, value in sums.items()})
    means.frames, means.is_block = frames, is_block
    return means


def _quantities(results: Results, widths: dict[str, int]) -> dict[str, Array]:
    """Each output, and all these attributes as one array, with NaN for those that are absent."""
    numbers: list[Any] = []
    for name, width in widths.items():
        value = results.attributes.get(name, (np.nan,) * width)
        numbers += value if isinstance(value, tuple) else [value]
    return {output.identifier: output.measured for output in results.outputs} | {_ATTRIBUTES: np.array(numbers, float)}


def _growth(values: dict[str, Array], widths: dict[str, int], long: dict[str, Array], short: dict[str, Array]) -> float:
    """The typical ratio of the two variances, over the entries that vary by more than rounding."""
    ratios = []
    for name, value in values.items():
        scale = _largest_of_each(value, widths) if name == _ATTRIBUTES else np.nanmax(np.abs(value), initial=0)
        varies = np.sqrt(short[name]) > 1e-9 * scale
        ratios.append((long[name][varies] / short[name][varies]).ravel())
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
