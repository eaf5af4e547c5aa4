"""F(m) = Σ w exp(−i m·phase) for a box of indices m, in the two ways that suit few and many particles."""

import math
from collections.abc import Sequence

import numpy as np

from ...core import Array, Steps, spans, thread_count

Box = list[range]  # Wave indices along the three directions.

_TOLERANCE = 1e-9
_FEW = 400  # Up to so many particles, the plain sum beats the non-uniform FFT.
_CACHED = 2**15  # Complex numbers.


def modes_in(box: Box, phases: list[Array], weights: Sequence[Array]) -> Steps[Array]:
    """Shape (len(weights), *box). There are phases for two or three directions."""
    modes, count = np.empty((len(weights), *map(len, box)), complex), len(phases[0])
    # The tables of the plain sum must be small, and be used for many indices of the second direction.
    if 0 < count <= min(_FEW, 20 * len(box[1]), 2**22 / max(map(len, box))):
        yield from _plain_sums([*phases, np.zeros(count)][:3], np.array(weights), box, modes)
        return modes
    for channel, values in enumerate(weights):
        modes[channel] = _nonuniform_fft(phases, values, box)
        yield (channel + 1) / len(weights)
    return modes


def _powers(phase: Array, indices: range) -> Array:
    """exp(−i m phase), with a row for each particle."""
    factors = np.empty((len(phase), len(indices)), complex)
    factors[:, 0], factors[:, 1:] = np.exp(-1j * indices.start * phase), np.exp(-1j * phase)[:, None]
    return np.cumprod(factors, axis=1)


def _plain_sums(phases: list[Array], weights: Array, box: Box, modes: Array) -> Steps[None]:
    """As matrix products. Two indices of the second direction, on either side of its middle, share cos and sin."""
    (x, y, z), count, middle = phases, weights.shape[1], len(box[1]) // 2
    first = _powers(x, box[0]) * np.exp(-1j * box[1][middle] * y)[:, None]
    second, third = _powers(y, range(middle + 1)).T, _powers(z, box[2])
    left = (np.array([second.real, second.imag])[:, None] * weights[:, None]).reshape(-1, count)
    for part in spans(len(box[0]), _CACHED / (max(count, len(left)) * len(box[2]))):
        right = (first[:, part, None] * third[:, None]).reshape(count, -1).view(float)
        even, odd = (left @ right).view(complex).reshape(2, len(weights), middle + 1, -1, len(box[2])).swapaxes(2, 3)
        odd *= 1j
        np.subtract(even, odd, out=modes[:, part, middle::-1])
        above = len(box[1]) - middle
        np.add(even[:, :, :above], odd[:, :, :above], out=modes[:, part, middle:])
        yield part.stop / len(box[0])


def _nonuniform_fft(phases: list[Array], weights: Array, box: Box) -> Array:
    import finufft

    if not weights.all():
        present = np.flatnonzero(weights)
        phases, weights = [phase[present] for phase in phases], weights[present]
    shape = tuple(map(len, box))
    # The library centres its modes on zero; a phase on each particle moves them to the box.
    shift = sum((indices[len(indices) // 2] * phase for indices, phase in zip(box, phases, strict=False)), 0.0)
    strengths = weights * np.exp(-1j * shift)
    axes = [axis for axis in range(len(phases)) if shape[axis] > 1]
    if not axes or not len(weights):
        return np.full(shape, strengths.sum())
    # Older versions, which macOS 13 is left with, know no factor between 1.25 and 2.
    least_upsampling = 1.5 if tuple(map(int, finufft.__version__.split(".")[:2])) >= (2, 5) else 2.0
    plan = finufft.Plan(
        1,
        tuple(shape[axis] for axis in axes),
        eps=_TOLERANCE,
        isign=-1,
        # For the spreading or for the FFT, whichever costs more.
        upsampfac=2.0 if len(weights) > math.prod(shape) else least_upsampling,
        nthreads=thread_count() if len(weights) + math.prod(shape) > 20_000 else 1,
        showwarn=0,
    )
    plan.setpts(*(phases[axis] for axis in axes))
    return plan.execute(strengths).reshape(shape)
