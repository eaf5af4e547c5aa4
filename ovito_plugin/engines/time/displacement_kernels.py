"""Sums over the displacements of paths[row, direction, lane], in which NaN is a gap."""

import math

import numpy as np

from ...core import Array
from ..compiling import kernel, summing_kernel


@summing_kernel
def add_cross_spectra(spectra: Array, power: Array) -> None:
    """power[product] += Σ_particles Re(a·b*), for xx, yy, zz, xy, xz, yz of spectra[direction, particle]."""
    for i in range(spectra.shape[1]):
        for row, (first, second) in enumerate(((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))):
            a, b, total = spectra[first, i], spectra[second, i], power[row]
            for k in range(len(total)):
                total[k] += a[k].real * b[k].real + a[k].imag * b[k].imag


@kernel
def add_products(paths: Array, earlier: Array, later: Array, places: Array, sums: Array) -> None:
    """Add the six products of the steps between these rows to sums[:6, place], and their number to sums[6, place]."""
    for n in range(len(places)):
        a, b, k = paths[earlier[n]], paths[later[n]], places[n]
        for i in range(paths.shape[2]):
            x, y, z = b[0, i] - a[0, i], b[1, i] - a[1, i], b[2, i] - a[2, i]
            if not math.isnan(x):
                for row, product in enumerate((x * x, y * y, z * z, x * y, x * z, y * z, 1.0)):
                    sums[row, k] += product


@summing_kernel
def add_squares_by_block(paths: Array, earlier: Array, later: Array, blocks: Array, sums: Array) -> None:
    """Add the squared steps between these rows to sums[0, block], and their number to sums[1, block]."""
    for n in range(len(blocks)):
        a, b, total, count = paths[earlier[n]], paths[later[n]], 0.0, 0.0
        for i in range(paths.shape[2]):
            square = (b[0, i] - a[0, i]) ** 2 + (b[1, i] - a[1, i]) ** 2 + (b[2, i] - a[2, i]) ** 2
            total += square if square >= 0 else 0.0
            count += 1.0 if square >= 0 else 0.0
        sums[0, blocks[n]] += total
        sums[1, blocks[n]] += count


@summing_kernel
def add_even_squares(series: Array, lags: Array, edges: Array, sums: Array) -> None:
    """The same squares for even frames without gaps, along series[direction, pair], where two take turns.

    Block b of lag k has the origins from edges[b, k] up to edges[b + 1, k].
    """
    for n in range(series.shape[1]):
        x, y, z = series[0, n], series[1, n], series[2, n]
        for block in range(len(sums)):
            for k in range(len(lags)):
                start, size, total = 2 * edges[block, k], 2 * (edges[block + 1, k] - edges[block, k]), 0.0
                end = start + 2 * lags[k]
                ax, ay, az, bx, by, bz = x[start:], y[start:], z[start:], x[end:], y[end:], z[end:]
                for t in range(np.uint64(size)):
                    total += (bx[t] - ax[t]) ** 2 + (by[t] - ay[t]) ** 2 + (bz[t] - az[t]) ** 2
                sums[block, k] += total


@kernel
def squared_overlaps(short: Array, short_lag: float, long: Array, long_lag: float) -> float:
    """Σ (the length that two intervals share)², over all pairs of a short and a long one. The starts ascend.

    As a long interval's start x moves along, what it shares rises, stays, and falls. Over each of those three
    ranges of x, the sums of 1, x and x², measured from the short interval's start, are kept up to date.
    """
    total = 0.0
    for low, high, offset, slope in (
        (-long_lag, short_lag - long_lag, long_lag, 1.0),
        (short_lag - long_lag, 0.0, short_lag, 0.0),
        (0.0, short_lag, short_lag, -1.0),
    ):
        first = last = 0
        count = linear = square = origin = 0.0
        for start in short:
            while first < last and long[first] - start <= low:
                x = long[first] - origin
                count, linear, square, first = count - 1, linear - x, square - x * x, first + 1
            shift, origin = start - origin, start
            linear, square = (
                (linear - count * shift, square - shift * (2 * linear - count * shift)) if count else (0.0, 0.0)
            )
            while last < len(long) and long[last] - start <= high:
                x, last = long[last] - start, last + 1
                if x <= low:
                    first = last
                else:
                    count, linear, square = count + 1, linear + x, square + x * x
            total += count * offset**2 + slope * (2 * offset * linear + slope * square)
    return total
