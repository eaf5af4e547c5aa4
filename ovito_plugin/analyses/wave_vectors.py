"""The wave vectors in each bin of q. A bin of small q holds only a few, and their mean is not at its center."""

import numpy as np

from ..core import Array, Bins, Sums, ratio
from ..core.dimensions import LENGTH, ONE, WAVE_NUMBER, Quantity
from ..core.results import Table
from ..core.sums import is_block

_SUM = "wave vectors"
_COLUMNS = Quantity("Mean q", LENGTH**-1, "Mean wave number"), Quantity("Vectors", ONE, "Wave vectors")


def sampled(bins: Bins, vectors: Array, lengths: Array) -> Sums:
    """From their number, and the sum of their |q| in widths of a bin. Each frame that has some counts the same."""
    return {_SUM: np.array([vectors > 0, bins.width * ratio(lengths, vectors, 0.0), vectors])}


def table(identifier: str, bins: Bins, means: Sums) -> Table:
    """Each bin's mean |q|, and its number of vectors, in the mean over the frames that have some."""
    reached, q, vectors = means.get(_SUM, np.zeros((3, bins.count)))  # An old checkpoint has none.
    columns = np.column_stack([ratio(q, reached), ratio(vectors, reached, np.nan if is_block(means) else 0.0)])
    return Table(
        identifier,
        "Wave vectors in each bin",
        WAVE_NUMBER,
        bins,
        Quantity("Value"),
        columns,
        _COLUMNS,
        unlike=True,
    )


def places(vectors: Table) -> Array:
    """Where to draw each bin."""
    return np.where(np.isnan(vectors.y[:, 0]), vectors.x_values, vectors.y[:, 0])
