"""The warnings for a g(r) or an S(Q) of particles that fill only a part of their cell."""

import numpy as np

from ..core.diagnostics import CorrelationWarning, diagnostic
from ..core.frame import Frame
from ..engines.scale import crowding
from .auto_settings import LARGE_CELL

_FILLED = 3 / 12  # The variance of fractional coordinates that are spread evenly.


def diagnostics(first: Frame, remedy: str) -> tuple[CorrelationWarning, ...]:
    if not (level := crowding(first)):
        return ()
    share = "Most" if level > 2 else "Part"
    return (diagnostic("partly-empty-cell", case="pdf", share=share, ratio=level, remedy=remedy),)


def scattering_diagnostics(first: Frame) -> tuple[CorrelationWarning, ...]:
    """A ball fills half of the box around it, and a molecule has no bulk."""
    is_open, some = not any(first.cell.periodic), first.positions[:: 1 + first.count // 5000]
    places = [first.cell.fractional(some, axis) for axis in range(3)]
    if is_open:
        is_bulk = first.count >= LARGE_CELL and np.var(places, axis=1).sum() > 0.8 * _FILLED
    else:  # A small clump escapes the search for empty regions, but not its longest waves.
        is_bulk = first.count < LARGE_CELL or np.abs(np.exp(2j * np.pi * np.array(places)).mean(axis=1)).min() < 0.3
    if is_bulk and not crowding(first):
        return ()
    remedy = "turn edge_correction off" if is_open else "open the cell (--pbc none) and turn edge_correction off"
    return (diagnostic("partly-empty-cell", case="scattering", remedy=remedy),)
