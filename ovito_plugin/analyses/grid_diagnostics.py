"""When a grid is too coarse for what is read from it. All of that makes one warning, with a spacing that works."""

import numpy as np

from ..core.arrays import Array
from ..core.bins import Bins
from ..core.cell import Cell
from ..core.diagnostics import Warnings, diagnostic
from ..core.limits import three_digits
from ..engines.scale import mean_spacing
from . import auto_settings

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


def warning(spacing: float, cell: Cell, count: int, effects: list[str], remedies: list[str]) -> Warnings:
    if not effects:
        return []
    finer = three_digits(auto_settings.grid_spacing(cell, count, mean_spacing(cell, count)), up=True)
    steps = [f"set grid_spacing to {finer:g} (0 chooses it)"] * (finer < 0.7 * spacing) + remedies
    advice = ", and ".join(steps) or "choose a finer one, if the memory allows"
    remedy = advice[0].upper() + advice[1:]
    return [diagnostic("coarse-grid", case="effects", spacing=spacing, effects="; ".join(effects), remedy=remedy)]
