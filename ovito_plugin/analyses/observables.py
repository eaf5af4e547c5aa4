"""Scalars of the whole system: density, size, packing, energy, state, and the health of quaternions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array, Frame, InputError, Results, Steps, Sums, diagnostic
from ..core.dimensions import CENTIMETER, ENERGY, GRAM, LENGTH, ONE, PRESSURE, TEMPERATURE, Quantity

ELLIPSOID, BOX, CYLINDER, SPHEROCYLINDER, UNKNOWN = range(5)
_STEADY = 0.05  # The largest error of a density, as a share. With more, the frames are not of one state.
_MEANINGS = {
    **{f"L_{axis}": (LENGTH, f"Width of the cell along {vector}") for axis, vector in zip("XYZ", "abc", strict=True)},
    "mass_density": (GRAM / CENTIMETER**3, "Density"),
    "packing_fraction": (ONE, "Packing fraction"),
    "E": (ENERGY, "Energy per particle"),
    "varE": (ENERGY**2, "Variance of the particles' energies"),
    "T": (TEMPERATURE, "Temperature"),
    "p": (PRESSURE, "Pressure"),
    "Z": (ONE, "Compressibility factor"),
    "orientation_drift": (ONE, "Drift of the quaternions' norm"),
    "orientation_drift.min": (ONE, "Least drift of a quaternion's norm"),
    "orientation_drift.max": (ONE, "Greatest drift of a quaternion's norm"),
}


class _Observed(NamedTuple):
    """The sum of an observable, which not every frame needs to have."""

    value: float
    weight: float


@dataclass(frozen=True)
class SystemObservables:
    """Reads what the frame has of the fields "energy", "quaternions", "mass", "kind" with "size", and its numbers."""

    boltzmann_constant: float
    dim: int
    is_partly_empty: bool

    def sample(self, frame: Frame) -> Steps[Sums]:
        yield 0.0
        cell, fields = frame.cell, frame.fields
        is_real = fields["mass"] != 0 if "mass" in fields and fields["mass"].any() else slice(None)  # No virtual site.
        values = {"rho": len(frame.positions[is_real]) / cell.volume}
        values |= {f"L_{name}": distance for name, distance in zip("XYZ", cell.face_distances, strict=False)}
        if "size" in fields:
            volumes = body_volumes(fields["kind"], fields["size"], cell.dim)[is_real]
            if (volumes > 0).all():
                values["packing_fraction"] = volumes.sum() / cell.volume
            elif fields["size"].any():
                frame.warnings.append(diagnostic("no-size", count=np.count_nonzero(volumes <= 0)))
        if "energy" in fields:
            values |= {"E": fields["energy"].mean(), "varE": fields["energy"].var()}
        values |= frame.numbers
        if "T" in values and "p" in values:
            if values["T"] <= 0:
                raise InputError(f"The temperature is {values['T']:g}. Give a positive one, or none.")
            values["Z"] = values["p"] / (values["rho"] * self.boltzmann_constant * values["T"])
        if "quaternions" in fields:
            values |= _orientation_drift(frame)
        return {name: np.array(_Observed(value, weight=1.0)) for name, value in values.items()}

    def finish(self, means: Sums) -> Results:
        meanings = _MEANINGS | {"rho": (LENGTH**-self.dim, "Number density")}
        observed = {Quantity(f"System.{name}", *meanings[name]): _Observed(*sums) for name, sums in means.items()}
        results = Results(attributes={name: float(o.value / o.weight) for name, o in observed.items() if o.weight})
        per_volume = {f"System.{name}" for name in ("rho", "mass_density", "packing_fraction", "Z")}
        reason = "part of the cell is empty, so it is not that of the material" if self.is_partly_empty else ""
        results.reject([name for name in results.attributes if name in per_volume], reason)
        results.error_limits = {name: _STEADY for name in results.attributes if name in per_volume - {"System.Z"}}
        return results


def body_volumes(kinds: Array, sizes: Array, dim: int) -> Array:
    """Sizes are OVITO's: three semi-axes, or for the two cylinders the radius, (unused), and the shaft's length."""
    a, b, c = sizes.T
    if dim == 3:
        options = [4 / 3 * np.pi * a * b * c, 8 * a * b * c, np.pi * a**2 * c, np.pi * a**2 * (c + 4 / 3 * a)]
    else:
        options = [np.pi * a * b, 4 * a * b, 2 * a * c, 2 * a * c + np.pi * a**2]
    return np.choose(kinds, [*options, 0.0])


def _orientation_drift(frame: Frame) -> dict[str, float]:
    """v → q v q* is |q|² times a rotation, so ‖RᵀR − 1‖² = 3(|q|⁴ − 1)²."""
    norms = np.einsum("ij,ij->i", frame.fields["quaternions"], frame.fields["quaternions"])
    if not norms.all():
        flaw = "an all-zero quaternion from the drift"
        frame.warnings.append(diagnostic("no-orientation", count=np.count_nonzero(norms == 0), flaw=flaw))
    drift = 3 * (norms[norms > 0] ** 2 - 1) ** 2
    if not len(drift):
        return {}
    return {
        "orientation_drift": drift.mean(),
        "orientation_drift.min": drift.min(),
        "orientation_drift.max": drift.max(),
    }
