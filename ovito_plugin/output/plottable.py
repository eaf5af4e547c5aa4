"""Tables for OVITO's data inspector, which draws a flat line if every curve holds a NaN."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.results import Table


def without_gaps(table: Table) -> Table:
    """Without the curves that have no values, and the rows in which one of the others has none.

    If hardly a row would remain, the sparsest curves go instead. No value is ever made up.
    """
    known = np.isfinite(table.y.reshape(len(table.y), -1))
    if known.all():
        return table
    counts = known.sum(axis=0)
    fullest_first = np.argsort(-counts, kind="stable")
    shared: Array = np.logical_and.accumulate(known[:, fullest_first], axis=1)
    least = 2 if counts.max() > 1 else 1
    curves = max(1, int(np.count_nonzero(shared.sum(axis=0) >= least)))
    rows, columns = shared[:, curves - 1], np.sort(fullest_first[:curves])
    part = np.ix_(rows, columns) if table.y.ndim == 2 else rows
    return replace(
        table,
        x=table.x_values[rows],
        y=table.y[part],
        components=tuple(table.components[n] for n in columns) if table.components else (),
        filled=None if table.filled is None else table.filled[rows],
        error=None if table.error is None else table.error[part],
    )
