"""Warnings about a curve in space: its grid is too coarse, or the particles fill only a part of their cell."""

import numpy as np

from ..core import Array, Bins, Cell, Frame, Warnings, diagnostic
from ..core.diagnostics import CorrelationWarning
from ..core.limits import three_digits
from ..engines.scale import crowding, mean_spacing
from . import auto_settings
from .auto_settings import LARGE_CELL

FEW_BINS = 8


def is_coarse(spacing: float, cell: Cell, count: int) -> bool:
    """It cannot show a particle's nearest neighbours."""
    return spacing > 0.5 * mean_spacing(cell, count)


def aliasing(structure: Array, own_part: float, bins: Bins, spacing: float, cell: Cell, frames: int) -> Array:
    """The error of the grid's S(q) in each bin, as a share of its value. 0 where that is within the noise.

    Putting each particle at the centre of its grid cell leaves its own part ⟨P1·P2⟩, and weakens the rest by
    W² ≈ exp(−(qh)²/12).
    """
    q, dim = bins.centers, cell.dim
    vectors = cell.volume * (2 * np.pi if dim == 2 else 4 * np.pi) * q ** (dim - 1) * bins.width / (2 * np.pi) ** dim
    noise = np.maximum(np.abs(structure), 0.1 * abs(own_part)) * np.sqrt(2 / (frames * np.maximum(vectors, 2)))
    rest = np.maximum(np.abs(structure - own_part) - 4 * noise, 0)
    return rest * np.expm1((q * spacing) ** 2 / 12) / np.maximum(np.abs(structure), 1e-300)


def of_grid(spacing: float, cell: Cell, count: int, effects: list[str], remedies: list[str]) -> Warnings:
    if not effects:
        return []
    finer = three_digits(auto_settings.grid_spacing(cell, count, mean_spacing(cell, count)), up=True)
    steps = [f"set grid_spacing to {finer:g} (0 chooses it)"] * (finer < 0.7 * spacing) + remedies
    advice = ", and ".join(steps) or "choose a finer one, if the memory allows"
    remedy = advice[0].upper() + advice[1:]
    return [diagnostic("coarse-grid", case="effects", spacing=spacing, effects="; ".join(effects), remedy=remedy)]


_FILLED = 3 / 12  # The variance of fractional coordinates that are spread evenly.


def of_vacuum(first: Frame, remedy: str) -> tuple[CorrelationWarning, ...]:
    if not (level := crowding(first)):
        return ()
    share = "Most" if level > 2 else "Part"
    return (diagnostic("partly-empty-cell", case="pdf", share=share, ratio=level, remedy=remedy),)


def of_scattering(first: Frame) -> tuple[CorrelationWarning, ...]:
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
