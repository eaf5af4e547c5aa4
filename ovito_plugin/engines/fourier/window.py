"""The Hann window along open directions, and the imprint that it leaves on a uniform density."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...core import Array, Frame, ratio
from ...core.reliability import SIGNIFICANT

_SCALE = math.sqrt(2 / 3)  # Makes the mean square 1.
_UNLIKELY_GAP = 20  # At the faces of an open cell, in mean distances between the heights of two particles.


def window_weights(frame: Frame, classes: Array | int | None = None) -> Array:
    """Π √(2/3)·(1 − cos 2πs) over the open directions, for each particle.

    Its mean square is 1 for particles that fill the cell. With `classes`, it is made 1 for each class that does not,
    as in a slab with vacuum, so that S(q) levels at 1. One number stands for one class of all.
    """
    weights, has_gap = np.ones(frame.count), False
    for axis in frame.cell.open_axes:
        places = frame.cell.fractional(frame.positions, axis)
        weights *= _SCALE * (1 - np.cos(2 * np.pi * places))
        has_gap |= bool(1 - np.ptp(places) > _UNLIKELY_GAP / frame.count)
    if classes is None or not frame.cell.open_axes:
        return weights
    classes = np.broadcast_to(classes, frame.count)
    counts = np.bincount(classes)
    squares = ratio(np.bincount(classes, weights**2), counts, 1.0)
    chance = SIGNIFICANT * np.sqrt(ratio((35 / 18) ** len(frame.cell.open_axes) - 1, counts, np.inf))
    return weights / np.sqrt(np.where((has_gap | (np.abs(squares - 1) > chance)) & (squares > 0), squares, 1))[classes]


def window_profile(count: int) -> Array:
    """The share of the window's weight in each of `count` equal intervals."""
    return (1 - _mean_cosine(1, count)) / count


def _mean_cosine(harmonic: int, count: int) -> Array:
    return np.sinc(harmonic / count) * np.cos(2 * np.pi * harmonic * (np.arange(count) + 0.5) / count)


def remove_window(
    modes: Sequence[Array] | Array, box: Sequence[range], open_axes: tuple[int, ...], weights: Sequence[Array]
) -> None:
    """Take the uniform density out of the Fourier sums, over a box of indices, of weights that carry the window."""
    for indices, amplitude, power in window_modes(open_axes):
        if all(index in span for index, span in zip(indices, box, strict=True)):
            place = tuple(index - span.start for index, span in zip(indices, box, strict=True))
            for sums, values in zip(modes, weights, strict=True):
                sums[place] = (sums[place] - amplitude * values.sum()) / math.sqrt(power)


def window_modes(
    open_axes: tuple[int, ...], shape: tuple[int, ...] | None = None
) -> Iterator[tuple[tuple[int, ...], complex, float]]:
    """The wave indices at which a windowed uniform density is not zero: −1, 0 or 1 along open directions.

    Yields (indices, amplitude, power). `amplitude` is the uniform density's transform per unit weight.
    The weight is measured on the same particles, so subtracting it also takes away part of their
    fluctuation: `power` is the part that remains (7/12 at worst), by which the spectrum is to be divided.
    With a `shape`, these refer to the discrete transform on that grid.
    """
    for signs in itertools.product((-1, 0, 1), repeat=len(open_axes)):
        indices = [0, 0, 0]
        amplitude = squared = 1 + 0j  # The transforms of the window and of its square.
        for axis, sign in zip(open_axes, signs, strict=True):
            indices[axis] = sign
            if sign and shape is None:
                amplitude, squared = amplitude * -1 / 2, squared * -2 / 3
            elif sign and shape is not None:
                n = shape[axis]
                wave = np.exp(-2j * np.pi * sign * np.arange(n) / n)
                amplitude *= complex(window_profile(n) @ wave)
                squared *= complex((1 - 4 / 3 * _mean_cosine(1, n) + _mean_cosine(2, n) / 3) @ wave) / n
        if any(signs) and (shape is None or all(shape[axis] > 2 for axis in np.flatnonzero(indices))):
            yield (tuple(indices), amplitude, 1 + abs(amplitude) ** 2 - 2 * (amplitude.conjugate() * squared).real)
