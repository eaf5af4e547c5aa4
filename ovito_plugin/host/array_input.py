"""From plain arrays to an OVITO data collection or pipeline."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import traits.api
from numpy.typing import ArrayLike
from ovito.data import DataCollection, Particles, ParticleType
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource

from ..core import Array, InputError
from .reading.particles import numbered, stored_name, values_of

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
    "Residue Identifier",
    "Residue Type",
    "Selection",
    "Velocity",
)
_SPELLINGS = {name.replace(" ", "_"): name for name in _STANDARD_NAMES}
_VECTORS = ("Dipole Orientation", "Force", "Periodic Image", "Velocity")
_MANY_TYPES = 1000


class Named(NamedTuple):
    """A typed property whose numbering is given."""

    ids: Array
    names: dict[int, str]


def from_arrays(
    positions: ArrayLike, cell: ArrayLike | None, pbc: bool | Sequence[bool] = True, **properties: ArrayLike
) -> Any:
    """A data collection of one frame, or a pipeline of several. `analyze` takes both, and so do the modifiers.

    Parameters:
        positions: shape (N, 3), or (N, 2) for a 2D system. With a first axis for the frames you get a pipeline, which
            reads these arrays without copying them. The cell and each property are then given once, or per frame.
        cell: the edge lengths, or a square matrix whose *rows* are the cell vectors, both with the origin at
            zero; or OVITO's own 3 × 4 matrix (vectors in *columns*, then the origin); or None for no cell.
        pbc: one flag for all directions, or one for each.
        **properties: one value or row per particle, by name. `Particle_Type` stands for "Particle Type", and so on
            for OVITO's other standard names. Strings become named types, and complex numbers two components.
    """
    points = _array("positions", positions)
    if points.ndim != 3 or not len(points):
        return build(points, cell, pbc, properties)
    frames, count = points.shape[:2]
    fixed, changing = dict[str, Any](), dict[str, Named]()
    for key, given in properties.items():
        if (values := _array(key, given)).shape == (frames, count) == (count, count):
            raise InputError(
                f"'{key}' could be a value per frame or a fixed row. Give it the shape (frames, N, components)."
            )
        if values.shape[:2] == (frames, count):  # Types get their numbers from all frames at once.
            ids, names = _typed(_name_of(key, values[0]), values.reshape(-1, *values.shape[2:]))
            changing[key] = Named(ids.reshape(values.shape), names)
        else:
            fixed[key] = values
    cells = [None] * frames if cell is None else _cell_by_frame(_array("cell", cell), frames)
    at_first = {key: Named(ids[0], names) for key, (ids, names) in changing.items()}
    first = build(points[0], cells[0], pbc, fixed | at_first)

    def frame(number: int) -> DataCollection:
        now = {key: Named(ids[number], {}) for key, (ids, _) in changing.items()}
        return build(points[number], cells[number], pbc, now, like=first)

    return pipeline_of(frame, frames)


def _array(name: str, values: ArrayLike) -> Array:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(
            f"The rows of '{name}' differ in length. Give analyze a list with one from_arrays per frame."
        ) from None


def _cell_by_frame(cell: Array, frames: int) -> Any:
    if cell.shape == (frames, frames) and frames in (2, 3) and (cell > 0).all():
        raise InputError("The cell could be one matrix, or edge lengths per frame. Give a matrix for each frame.")
    if cell.shape in ((), (1,), (2,), (3,), (2, 2), (3, 3), (3, 4)):
        return [cell] * frames
    if cell.ndim < 2 or len(cell) != frames:  # Six numbers would be lengths and angles, even for six frames.
        raise InputError(f"The cell has the shape {cell.shape}. Give lengths or a matrix, once or for {frames} frames.")
    return cell


class _Frames(PipelineSourceInterface):
    make, count = traits.api.Any(), traits.api.Int()

    def compute_trajectory_length(self, **kwargs: Any) -> int:
        return self.count

    def create(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
        del data.objects[:]
        for item in self.make(frame).objects[:]:
            data.objects.append(item)


def pipeline_of(make: Callable[[int], DataCollection], count: int) -> Pipeline:
    return Pipeline(source=PythonSource(delegate=_Frames(make=make, count=count)))


def build(
    positions: ArrayLike,
    cell: ArrayLike | None,
    pbc: bool | Sequence[bool],
    properties: Mapping[str, ArrayLike | Named],
    like: DataCollection | None = None,
) -> DataCollection:
    """One frame, with properties of any name, "cell" included. It shares all others with the particles of `like`."""
    points = np.asarray(positions, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"positions has the shape {points.shape}. Give (N, 3) or (frames, N, 3); in 2D, 2 for 3.")
    data = DataCollection()
    if cell is not None:
        matrix, dim = cell_matrix(cell, points.shape[1])
        data.create_cell(matrix, periodic_flags(pbc, dim)).is2D = dim == 2
    if like is not None:
        data.objects.append(like.particles)
    particles = data.create_particles(count=len(points)) if like is None else data.particles_
    particles.create_property("Position", data=_three_columns(points))
    taken = {"Position"}
    for key, values in properties.items():
        if (name := _name_of(key, values)) in taken:
            raise InputError(f"Two properties would be called '{name}'. Rename one.")
        taken.add(name)
        _add_property(particles, name, *(values if isinstance(values, Named) else _typed(name, np.asarray(values))))
    return data


def _name_of(key: str, values: ArrayLike | Named) -> str:
    """The rarer standard names, such as "Stress Tensor", are taken only for values that suit them."""
    spaced = key.replace("_", " ")
    if key not in _SPELLINGS and spaced != key and (standard := _standard_property(spaced)):
        numbers = np.asarray(values.ids if isinstance(values, Named) else values)
        kind, components, is_typed = standard
        suits = is_typed if numbers.dtype.kind in "USO" else kind == "f" or numbers.dtype.kind in "iub"
        if suits and numbers.shape[1:] in ((components,), () if components == 1 else None):
            return spaced
    return _SPELLINGS.get(key, stored_name(key))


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


def fits_as_scalar(name: str, numbers: Array | None) -> bool:
    """Whether a property of this name can hold one of these numbers per particle; with None, one named type."""
    if (standard := _standard_property(name)) is None:
        return True
    kind, components, is_typed = standard
    if numbers is None:
        return is_typed
    return components == 1 and (kind == "f" or bool((numbers == np.round(numbers)).all()))


@cache
def _standard_property(name: str) -> tuple[str, int, bool] | None:
    """Its kind of number, its components, and whether it holds types."""
    particles = Particles(count=1)
    if not particles.standard_property_type_id(name):
        return None
    prop = particles.create_property(name)
    return values_of(prop).dtype.kind, prop.component_count, name.endswith(" Type")


def _typed(name: str, values: Array) -> Named:
    """Numbers for texts. Identifiers must agree between frames that are built one by one, so theirs are digests."""
    if values.dtype.kind == "O" and values.size and all(isinstance(value, int) for value in values.flat):
        try:
            values = values.astype(np.int64)
        except OverflowError:
            raise _too_large(name) from None
    if values.dtype.kind in "USOT" and values.ndim == 1:
        texts = [value.decode() if isinstance(value, bytes) else str(value) for value in values.tolist()]
        if name != "Particle Identifier":
            return Named(*numbered(texts))
        return Named(digests(texts), {})
    if name == "Particle Type":
        if (values != np.round(values)).any():
            raise InputError("'Particle Type' has fractional values. Give whole numbers or names.")
        return Named(values, dict.fromkeys(map(int, np.unique(values).tolist()), ""))
    return Named(values != 0 if name == "Selection" else values, {})


def digests(texts: Sequence[str]) -> Array:
    """A positive 63-bit number for each."""
    joined = b"".join(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in texts)
    return np.frombuffer(joined, "<i8") & (2**63 - 1)


def _too_large(name: str) -> InputError:
    return InputError(f"'{name}' has values that OVITO's integers cannot hold. Number them anew, or give them as text.")


def _add_property(particles: Particles, name: str, values: Array, types: dict[int, str]) -> None:
    if values.ndim not in (1, 2) or len(values) != particles.count or values.dtype.kind not in "biufc":
        raise InputError(
            f"The property '{name}' has the shape {values.shape}. Give one value or one row of numbers for each of the "
            f"{particles.count} particles."
        )
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.dtype.kind == "c":
        if values.ndim != 1:
            raise InputError(f"'{name}' is a complex vector. Give its real and imaginary parts as columns.")
        values = np.column_stack([values.real, values.imag])
    values = _three_columns(values) if name in _VECTORS else values
    if values.dtype == np.uint64 and values.size and values.max() >= 2**63:
        raise _too_large(name)
    if values.dtype != np.int32:
        values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
    components = None
    if values.ndim == 2 and values.shape[1] in (2, 3) and not _standard_property(name):
        components = list("XYZ"[: values.shape[1]])
    try:
        with np.errstate(invalid="ignore"):
            dtype = None if _standard_property(name) else values.dtype.type  # OVITO would choose 32 bits.
            prop = particles.create_property(name, dtype=dtype, data=values, components=components)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"OVITO refuses the property '{name}' of shape {values.shape}: {error}") from error
    if (stored := values_of(prop)).dtype.kind == "i" and not np.array_equal(stored.ravel(), values.ravel()):
        is_whole = (values == np.round(values)).all()
        raise _too_large(name) if is_whole else InputError(f"'{name}' has fractional values. Give whole numbers.")
    # A column of unique texts has as many names as the whole table has rows.
    for number in types if len(types) <= _MANY_TYPES else np.unique(values).tolist():
        prop.types.append(ParticleType(id=number, name=types.get(number, "")))
