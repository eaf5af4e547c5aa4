"""A model laid over a measured curve."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.dimensions import ONE, Quantity
from ..core.errors import InputError
from ..core.results import Results, Table
from ..engines.scattering.measured import Measured

_SCALE = Quantity("Comparison.scale", ONE, "Scale of the model")
_RW = Quantity("Comparison.Rw", ONE, "Residual Rw")


def compared_part(measured: Measured, covered: tuple[float, float], wanted: tuple[float, float], end: str) -> Measured:
    """The points that are wanted, and that the model covers. A wanted 0 sets no limit. `end` is the model's trait."""
    if wanted[1] and wanted[1] <= wanted[0]:
        raise InputError(f"compare_max ({wanted[1]:g}) must be greater than compare_min ({wanted[0]:g}).")
    low, high = max(covered[0], wanted[0]), min(covered[1], wanted[1] or math.inf)
    kept = (measured.x >= low * (1 - 1e-9)) & (measured.x <= high * (1 + 1e-9))
    if np.count_nonzero(measured.y[kept]) < 2:
        raise InputError(
            f"'{measured.name}' has no curve between {low:g} and {high:g}: its points are from {measured.x[0]:g} to "
            f"{measured.x[-1]:g}, and the model ends at {end} = {covered[1]:g}. Check compare_min, compare_max and "
            "the length unit."
        )
    is_short = wanted[1] > high and (measured.x > high * (1 + 1e-9)).any()
    short = f"compare_max is {wanted[1]:g}, but the model ends at {end} = {high:g}, and so does the comparison."
    warnings = measured.warnings + (f"{short} Raise {end}.",) * bool(is_short)
    return replace(measured, x=measured.x[kept], y=measured.y[kept], warnings=warnings)


def compare(measured: Measured, model: Array, x_label: Quantity, y_label: Quantity) -> Results:
    """scale = Σ measured · model / Σ model², and Rw = √(Σ difference² / Σ measured²)."""
    y, power = measured.y, float(model @ model)
    scale = float(y @ model) / power if power > 0 else math.nan
    difference = y - scale * model
    curves, names = np.column_stack([y, scale * model, difference]), ("Measured", "Model", "Difference")
    table = Table("comparison", "Model and measurement", x_label, measured.x, y_label, curves, names)
    table.style, table.gives = "comparison", (_SCALE, _RW)
    results = Results([table], {_SCALE: scale, _RW: math.sqrt(difference @ difference / (y @ y))})
    results.warnings += measured.warnings
    if scale <= 0:
        results.warnings.append(
            f"The model fits '{measured.name}' best upside down. Check measured_kind, the elements and isotopes, and "
            "that both are of the same sample."
        )
    return results
