"""One configuration, checked and ready for analysis."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, frozen
from .cell import Cell, dot
from .diagnostics import Warnings, diagnostic
from .errors import InputError
from .limits import LARGEST

_MANY = 10


class WholeMolecules(NamedTuple):
    """Molecule m is the particles order[starts[m] : starts[m + 1]], each moved by its `shifts` in cell vectors."""

    order: Array
    starts: Array
    shifts: Array


@dataclass
class Frame:
    cell: Cell
    positions: Array  # (N, 3); anywhere along periodic directions, inside the cell along open ones.
    fields: dict[str, Array] = field(default_factory=dict)  # Finite, one row per particle.
    warnings: Warnings = field(default_factory=list)
    kept: Array | None = None  # Which of the input's particles these are; None for all.
    type_names: dict[int, str] = field(default_factory=dict)  # For the ids in the field "type".
    numbers: dict[str, float] = field(default_factory=dict)  # Of the frame as a whole, such as a temperature.
    clocks: dict[str, float] = field(default_factory=dict)  # Only for an analysis in time.
    molecules: WholeMolecules | None = None
    tensor: tuple[str, ...] = ()  # The components of the fields "first" and "second", if those are tensors.
    is_reordered: bool = False  # Its rows have no identifiers, and have traded places since the frame before.

    @property
    def count(self) -> int:
        return len(self.positions)

    @classmethod
    def build(
        cls, positions: Array, cell: Cell | None, fields: dict[str, Array], selected: Array | None = None
    ) -> "Frame":
        """Leave out unselected particles and those with non-finite values, and fit the cell to the rest."""
        warnings = [diagnostic("flat-in-3d")] if lies_in_one_plane(cell, positions) else []
        kept = selected
        finite = finite_rows(*fields.values())
        if finite is not None:
            lost = np.count_nonzero(~finite if kept is None else kept & ~finite)
            kept = finite if kept is None else kept & finite
            if not kept.any():
                raise InputError("Every particle has a NaN or infinite property value. Check the property.")
            if lost:
                warnings.append(diagnostic("invalid-values", case="frame", count=lost))
        if kept is not None:
            rows = kept.nonzero()[0]
            positions = positions.take(rows, axis=0)
            fields = {name: values.take(rows, axis=0) for name, values in fields.items()}
        require_finite_positions(positions, cell)
        return cls(_fitted(cell, positions, warnings), frozen(positions), fields, warnings, kept)


def lies_in_one_plane(cell: Cell | None, positions: Array) -> bool:
    """Whether many particles, and all that there are, lie in one plane parallel to a face of a 3D cell."""
    if cell is None or cell.dim == 2 or len(positions) < _MANY:
        return False
    first, last = positions[0].tolist(), positions[-1].tolist()
    axes = [axis for axis, row in enumerate(cell.reciprocal.tolist()) if abs(dot(row, last) - dot(row, first)) < 1e-6]
    if not axes:
        return False
    with np.errstate(invalid="ignore"):
        return sum(np.ptp(cell.fractional(positions, axis)) < 1e-6 for axis in axes) == 1


def finite_rows(*arrays: Array) -> Array | None:
    """Which rows are finite in all arrays; None if all are."""
    finite: Any = None
    for values in arrays:
        if values.dtype.kind == "f" and np.count_nonzero(entries := np.isfinite(values)) < values.size:
            rows = entries.reshape(len(values), -1).all(axis=1)
            finite = rows if finite is None else finite & rows
    return finite


def require_finite_positions(positions: Array, cell: Cell | None) -> None:
    """Far outside a periodic cell, a number has no digits left to say where in it."""
    is_periodic = cell is not None and any(cell.periodic)
    limit = min(LARGEST, 1e12 * max(math.hypot(*row) for row in cell.rows)) if cell and is_periodic else LARGEST
    if positions.size and not -limit < float(positions.min()) <= float(positions.max()) < limit:
        count = np.count_nonzero(~(np.abs(positions, dtype=float) < limit).all(axis=1))
        raise InputError(
            f"{count} particle(s) have a NaN or infinite position, or one beyond {limit:.0e}. "
            "Delete them, or leave out this frame."
        )


def _fitted(cell: Cell | None, positions: Array, warnings: Warnings) -> Cell:
    if cell is None:
        box = Cell.around(positions)
        warnings.append(diagnostic("no-cell", dimensions=box.dim))
        return box
    widened = cell.holding(positions)
    if widened is not cell and (growth := (widened.lengths / cell.lengths).max() - 1) > 0.01:
        warnings.append(diagnostic("outside-cell", growth=growth))
    return widened
