"""From plain arrays to an OVITO data collection."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from ovito.data import DataCollection, Particles, ParticleType

from ..core.arrays import Array
from ..core.errors import InputError
from .reading import find_property, stored_name

# Standard properties, so that "Particle Type" can be written as the keyword Particle_Type.
_STANDARD_NAMES = (
    "Angular Momentum",
    "Angular Velocity",
    "Aspherical Shape",
    "Charge",
    "Dipole Orientation",
    "Force",
    "Mass",
    "Molecule Identifier",
    "Orientation",
    "Particle Identifier",
    "Particle Type",
    "Periodic Image",
    "Potential Energy",
    "Radius",
    "Selection",
    "Velocity",
)
_SPELLINGS = {name.replace(" ", "_"): name for name in _STANDARD_NAMES}
_VECTORS = ("Dipole Orientation", "Force", "Periodic Image", "Velocity")


def from_arrays(
    positions: ArrayLike, cell: ArrayLike | None, pbc: bool | Sequence[bool] = True, **properties: ArrayLike
) -> DataCollection:
    """A data collection to which modifiers can be applied with `data.apply(modifier)`.

    positions: shape (N, 3), or (N, 2) for a 2D system.
    cell: the edge lengths, or a square matrix whose *rows* are the cell vectors, both with the origin at
        zero; or OVITO's own 3 × 4 matrix (vectors in *columns*, then the origin); or None for no cell.
    pbc: one flag for all directions, or one for each.
    properties: one value or row per particle, by name. `Particle_Type` stands for "Particle Type", and so
        on for OVITO's other standard names. Strings become named types.
    """
    return build(positions, cell, pbc, properties)


def build(
    positions: ArrayLike, cell: ArrayLike | None, pbc: bool | Sequence[bool], properties: Mapping[str, ArrayLike]
) -> DataCollection:
    """`from_arrays` for properties of any name, "cell" included."""
    points = np.asarray(positions, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"positions has the shape {points.shape}. Give (N, 3), or (N, 2) for a 2D system.")
    data = DataCollection()
    if cell is not None:
        matrix, dim = cell_matrix(cell, points.shape[1])
        data.create_cell(matrix, periodic_flags(pbc, dim)).is2D = dim == 2
    particles = data.create_particles(count=len(points))
    particles.create_property("Position", data=_three_columns(points))
    for name, values in properties.items():
        _add_property(particles, _SPELLINGS.get(name, stored_name(name)), np.asarray(values))
    return data


def cell_matrix(cell: ArrayLike, dim: int) -> tuple[Array, int]:
    """OVITO's 3 × 4 matrix and the number of dimensions, for positions that have `dim` columns."""
    given = np.asarray(cell, dtype=float)
    if given.shape == (3, 4):
        return given.copy(), dim
    if given.ndim < 2:
        given = np.diag(np.full(dim, given) if given.ndim == 0 else given)
    if given.shape not in ((2, 2), (dim, dim)):
        raise InputError(
            f"The cell does not fit {dim}D positions. Give {dim} edge lengths, or a {dim} x {dim} matrix whose "
            "rows are the cell vectors."
        )
    matrix = np.zeros((3, 4))
    matrix[2, 2] = np.abs(given).max() / 100  # In 2D, only for display.
    matrix[: len(given), : len(given)] = given.T
    return matrix, len(given)


def periodic_flags(pbc: bool | Sequence[bool], dim: int) -> tuple[bool, ...]:
    flags = np.atleast_1d(pbc)
    if flags.dtype.kind not in "biu" or len(flags) not in (1, dim, 3):
        raise InputError(f"pbc is {pbc!r}. Give True or False, once or for each of the {dim} directions.")
    return tuple(axis < dim and bool(flags[axis % len(flags)]) for axis in range(3))


def _three_columns(vectors: Array) -> Array:
    return np.pad(vectors, ((0, 0), (0, 1))) if vectors.shape[1:] == (2,) else vectors


def _add_property(particles: Particles, name: str, values: Array) -> None:
    if values.ndim not in (1, 2) or len(values) != particles.count:
        raise InputError(
            f"The property '{name}' has the shape {values.shape}. Give one value or one row for each of the "
            f"{particles.count} particles."
        )
    if find_property(particles, name) is not None:
        raise InputError(f"Two properties would be called '{name}'. Rename one.")
    types: dict[int, str] = {}
    if values.dtype.kind in "USO":
        names, first, inverse = np.unique(values.astype(str), return_index=True, return_inverse=True)
        order = np.argsort(first)
        types = dict(enumerate(names[order].tolist(), start=1))
        values = (np.argsort(order)[inverse] + 1).astype(np.int32)
    elif name == "Particle Type":
        if (values != np.round(values)).any():
            raise InputError("'Particle Type' has fractional values. Give whole numbers or names.")
        types = dict.fromkeys(np.unique(values).astype(int).tolist(), "")
    elif name == "Selection":
        values = values != 0
    if values.dtype.kind == "c":
        if values.ndim != 1:
            raise InputError(f"'{name}' is a complex vector. Give its real and imaginary parts as columns.")
        values = np.column_stack([values.real, values.imag])
    values = _three_columns(values) if name in _VECTORS else values
    if values.dtype != np.int32:
        values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
    components = None
    if values.ndim == 2 and values.shape[1] in (2, 3) and name not in _STANDARD_NAMES:
        components = list("XYZ"[: values.shape[1]])
    try:
        prop = particles.create_property(name, data=values, components=components)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"OVITO refuses the property '{name}' of shape {values.shape}: {error}") from error
    for number, label in types.items():
        prop.types.append(ParticleType(id=number, name=label))
