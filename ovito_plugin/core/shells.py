"""Shells of neighbors. Each lies between two minima of g(r), or between radii that the user gave."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, ratio
from .bins import Bins
from .diagnostics import Warnings, diagnostic
from .errors import InputError
from .peaks import Counts, first_shells
from .reliability import SIGNIFICANT
from .tasks import Steps, between

OVERLAP = "the first two shells overlap"
_LEAST_SWING = 0.1  # Of g, from a peak to a minimum or back. Ripples are smaller.
EMPTY = 0.25  # A crystal's g falls below this between its shells, and a liquid's does not.
_BCC = 14  # Neighbors in its first two shells.
_MOST_EDGES, _FINE = 32, 256


class Shells(NamedTuple):
    ends: tuple[int, ...] = ()  # Each one's last bin, plus one.
    overlap: float = 0.0  # If the first two of bcc cannot be told apart, the radius between their sites.

    def sums(self, rows: Array, centers: Array) -> Array:
        """From rows by bin to rows by shell, as `between_radii` gives them."""
        totals = np.cumsum([rows[0] * centers, *rows], axis=1)[:, np.array(self.ends, int) - 1]
        return np.diff(totals, axis=1, prepend=0)

    def warnings(self, remedy: str) -> Warnings:
        return [diagnostic("shells-overlap", radius=self.overlap, remedy=remedy)] if self.overlap else []


def find_shells(bins: Bins, g: Array, pairs: Array, neighbors: Array, frames: int, dim: int) -> Shells:
    """By bin: g(r), the distinct pairs in one frame, and the neighbors of one particle.

    The first peak must be significant in one frame. Frames that resemble each other would make a gas's noise look so.
    """
    g, volumes = np.nan_to_num(g), np.diff(bins.edges**dim)
    if not (pairs.any() and g.any()):
        return Shells()
    (peak,), (minimum,) = first_shells(g[None], neighbors.cumsum()[None], Counts(pairs[None], volumes))
    if peak < 0:
        return Shells()
    by_chance = frames * volumes * pairs.sum() / (g @ volumes)
    in_first_peak = (g[: minimum + 1] if minimum >= 0 else g) > g[peak] / 2
    width = np.count_nonzero(in_first_peak) / 8  # Smoothing that leaves the first peak as it is.
    offsets = np.arange(-int(3 * width), int(3 * width) + 1)
    kernel = np.exp(-((offsets / max(width, 0.1)) ** 2) / 2)
    kernel /= (kernel**2).sum() / kernel.sum()  # So that the sums have the variance of counts.
    found, expected = (np.convolve(each, kernel)[len(kernel) // 2 :][: len(g)] for each in (g * by_chance, by_chance))
    smooth = found / expected
    minima = _minima(smooth, expected, int(in_first_peak.argmax()))
    if not minima and minimum >= 0:
        minima = [int(minimum)]
    deep = _end_of_bcc(smooth, minima, neighbors) if dim == 3 else -1
    # One above 1 only dents a peak, as between two sizes of particles.
    ends = tuple(place + 1 for n, place in enumerate(minima) if smooth[place] < 1 or n < deep)
    if deep < 0 or (deep == 1 and smooth[minima[0]] < 0.4 * smooth[minima[0] : minima[1]].max()):
        return Shells(ends)
    # With 8 at √3/2 of the lattice constant and 6 at 1, the mean is at 0.923, and the middle at 0.933.
    inside = slice(minima[deep] + 1)
    return Shells(ends, 1.01 * float(np.average(bins.centers[inside], weights=neighbors[inside])))


def _end_of_bcc(g: Array, minima: list[int], neighbors: Array) -> int:
    """Which minimum ends the two shells of 14 neighbors; -1 if none. A glass may have as many.

    But only the crystal has a third shell of 12, or gaps further out.
    """
    for n, place in enumerate(minima[:2]):
        if g[place] < 2 * EMPTY and abs(neighbors[: place + 1].sum() - _BCC) < 0.35:
            if not (later := minima[n + 1 :]):
                return n if g[place] < EMPTY / 2 else -1
            return n if g[later].min() < 0.6 or neighbors[place + 1 : later[0] + 1].sum() < _BCC + 1 else -1
    return -1


def _minima(g: Array, by_chance: Array, start: int) -> list[int]:
    """Those to which g falls, and from which it rises again, beyond the noise of its counts. A gap has one."""
    values, roots, variances = g.tolist(), np.sqrt(g).tolist(), (0.25 / by_chance).tolist()

    def is_above(high: int, low: int) -> bool:
        noise = math.sqrt(variances[high] + variances[low] * (values[low] > 0))
        return roots[high] - roots[low] > SIGNIFICANT * noise and values[high] - values[low] > _LEAST_SWING

    minima, is_rising, extreme, last = [], True, start, start
    for n in range(start + 1, len(values)):
        if values[n] > values[extreme] if is_rising else values[n] < values[extreme]:
            extreme = last = n
        elif values[n] == values[extreme]:
            last = n
        elif is_above(extreme, n) if is_rising else is_above(n, extreme):
            minima += [] if is_rising else [(extreme + last) // 2]
            is_rising, extreme, last = not is_rising, n, n
    ends_in_a_gap = not is_rising and values[extreme] < EMPTY / 10
    return minima + [(extreme + last) // 2] * ends_in_a_gap


def parse_radii(text: str) -> tuple[float, ...]:
    """Of the trait `shell_edges`, from 0 on. Empty if it is."""
    try:
        radii = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        radii = [math.nan]
    edges = (0.0, *radii[bool(radii) and radii[0] == 0 :])
    if radii and not (1 < len(edges) <= _MOST_EDGES + 1 and all(a < b < 1e30 for a, b in itertools.pairwise(edges))):
        raise InputError(
            f"shell_edges is '{text}'. Give up to {_MOST_EDGES} increasing radii with commas, such as 3.05,3.95."
        )
    return edges if radii else ()


def between_radii(edges: tuple[float, ...], tally: Callable[[Bins], Steps[Array]]) -> Steps[Array]:
    """`tally` gives rows by bin, of which the first counts pairs. Returns them by shell, after a row of Σ r."""
    columns = []
    for n, (start, stop) in enumerate(itertools.pairwise(edges)):
        bins = Bins(start, stop, _FINE)
        rows = yield from between(n / (len(edges) - 1), (n + 1) / (len(edges) - 1), tally(bins))
        columns.append(Shells((_FINE,)).sums(rows, bins.centers))
    return np.hstack(columns)


def mean_distances(sums: Array) -> Array:
    """From the rows that `between_radii` and `Shells.sums` give."""
    return ratio(sums[0], sums[1])
