"""From an OVITO data collection to arrays."""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from ovito.data import DataCollection, Particles, Property, SimulationCell

from ...core import Array, Cell, Frame, InputError, PartialFrameError, frozen, suggest
from ...core.errors import MissingPropertyError
from ...core.species import TYPE_PROPERTY, VIRTUAL_SITE, element_mass
from .attributes import LACKING

_VELOCITY_NAMES = ("velocity", "velocities", "velo", "vel", "vels", "veloc", "v")
_MOMENTUM_NAMES = ("momenta", "momentum")

T = TypeVar("T")


def values_of(item: Property | SimulationCell) -> Array:
    """A plain view. In OVITO 3.12, `np.asarray(item)` makes the item unreadable while that array lives."""
    return np.asarray(item[...])


def read_unless_partial(read: Callable[[DataCollection], T], data: DataCollection) -> T:
    """Tell a frame that lacks something by design from one that is at fault."""
    try:
        return read(data)
    except MissingPropertyError:
        if LACKING not in data.attributes:
            raise
        raise PartialFrameError(data.attributes[LACKING]) from None


def particles_of(data: DataCollection, placed: bool = True) -> Particles:
    particles = data.particles
    if particles is None or particles.count == 0:
        raise InputError("The input has no particles. Load particle data, or check the modifiers before this one.")
    if placed and particles.positions is None:
        raise MissingPropertyError(
            "The particles have no Position property. Check which file columns are the coordinates."
        )
    return particles


def identifiers_of(particles: Particles) -> Array:
    """The rows' numbers from 1, if there are none."""
    return np.arange(1, particles.count + 1) if particles.identifiers is None else values_of(particles.identifiers)


def read_cell(data: DataCollection) -> Cell | None:
    """None also for a cell of zeros, which is how XTC, DCD and ASE files say that they have none."""
    if isinstance(cell := data.cell, Cell):  # Of a frame view.
        return cell
    if cell is None or not ((matrix := values_of(cell))[0, 0] or matrix[:, :3].any()):
        return None
    if not (matrix[2, 2] or cell.is2D) and is_bounding_box(data):  # Of particles in a plane.
        return None
    return Cell.of(matrix[:, :3].T, matrix[:, 3], tuple(cell.pbc)[: 2 if cell.is2D else 3])


def is_bounding_box(data: DataCollection) -> bool:
    """Whether the cell is the one that OVITO 3.12 makes up for a file that has none."""
    if any(data.cell.pbc) or data.particles is None or data.particles.positions is None or not data.particles.count:
        return False
    positions = values_of(data.particles.positions)
    box = np.column_stack([np.diag(np.ptp(positions, axis=0)), positions.min(axis=0)])
    return np.allclose(values_of(data.cell), box, 1e-6, 0)


def read_selection(particles: Particles, may_be_empty: bool = False, trait: str = "only_selected") -> Array:
    if particles.selection is None:
        raise InputError(f"{trait} is on, but the input has no selection. Select particles first, or turn it off.")
    selected = values_of(particles.selection) != 0
    if not (may_be_empty or np.count_nonzero(selected)):
        raise InputError("No particles are selected. Select some, or turn only_selected off.")
    return selected


def read_frame(data: DataCollection, fields: dict[str, Array], only_selected: bool) -> Frame:
    particles = particles_of(data)
    selected = read_selection(particles) if only_selected else None
    return Frame.build(values_of(particles.positions), read_cell(data), fields, selected)


def component_names(prop: Property) -> list[str]:
    """As OVITO refers to them: by name, or else by number from 1. A scalar has none."""
    if prop.component_count == 1:
        return list(prop.component_names)
    return list(prop.component_names) or [str(n + 1) for n in range(prop.component_count)]


def stored_name(name: str) -> str:
    """OVITO forbids some characters in a property's name. "d.rel" is stored as "d_rel", and found by either."""
    return re.sub("[./:]", "_", name).strip().rstrip("_ ")


def find_property(particles: Particles, name: str) -> Property | None:
    if name.replace(" ", "").isalnum() or (name.isidentifier() and not name.endswith("_")):
        return particles.get(name)
    if name not in particles.keys():  # noqa: SIM118  (It is no dict.)
        return None
    # That takes a trailing underscore as a request for a writable copy, and a dot or a slash as a path.
    return next((prop for prop in particles.properties[:] if prop.name == name), None)


def is_text(prop: Property) -> bool:
    return getattr(getattr(prop, "dtype", None), "kind", "") in ("T", "U", "S", "O")


def read_property(particles: Particles, reference: str) -> Array:
    """The values of `Charge`, `Velocity.X` or `Velocity`, with shape (N, components)."""
    return read_components(particles, reference)[0]


def read_components(particles: Particles, reference: str) -> tuple[Array, list[str]]:
    """With their names. `Particle Type.Cu` is 1 for that type, and `c_s[*]` are the columns c_s[1], c_s[2], …"""
    name, _, component = reference.rpartition(".")
    if (whole := _numbers(particles, reference) or _columns(particles, reference)) is not None:
        return frozen(whole.values), whole.components
    if (members := _of_one_type(particles, reference)) is not None:
        return frozen(members[:, None]), []
    if (vector := _numbers(particles, name)) is None:
        # A table's column may be stored under another spelling.
        for spelling in stored_name(reference), stored_name(reference).lower(), reference.replace("_", " "):
            if (whole := _numbers(particles, spelling)) is not None:
                return frozen(whole.values), whole.components
        known = list(particles.keys())
        raise MissingPropertyError(f"There is no particle property '{reference}'. {suggest(name or reference, known)}")
    for index, candidate in enumerate(vector.components):
        if candidate.lower() == component.lower():
            return frozen(vector.values[:, index : index + 1]), []
    known = [name, *(f"{name}.{candidate}" for candidate in vector.components)]
    raise InputError(f"The property '{name}' has no component '{component}'. {suggest(reference, known)}")


def _of_one_type(particles: Particles, reference: str) -> Array | None:
    """None unless it names a property that has types. One that is defined need not occur in every frame."""
    name, _, label = reference.partition(".")
    prop = find_property(particles, name) if label else None
    if prop is None or prop.component_count > 1 or not (is_text(prop) or name == TYPE_PROPERTY or len(prop.types)):
        return None
    is_defined = not is_text(prop) and any(label in (own, str(number)) for number, own in type_names(prop).items())
    return members_of_types(particles, [label], f"'{reference}'", not is_defined, name)[0]


def column_names(particles: Particles, stem: str) -> list[str]:
    """Those that LAMMPS writes for a per-atom array, in their order."""
    found = (re.fullmatch(rf"{re.escape(stem)}\[(\d+)\]", name) for name in particles.keys())  # noqa: SIM118
    return [name for _, name in sorted((int(match[1]), match[0]) for match in found if match)]


def _columns(particles: Particles, reference: str) -> "_Numbers | None":
    stem = reference.removesuffix("[*]")
    if stem == reference:
        return None
    if not (names := column_names(particles, stem)):
        return _numbers(particles, stem)
    values = np.hstack([read_property(particles, name) for name in names])
    return _Numbers(values, [str(n + 1) for n in range(len(names))])


class _Numbers(NamedTuple):
    values: Array  # (N, components)
    components: list[str]


def _numbers(particles: Particles, name: str) -> _Numbers | None:
    prop = find_property(particles, name)
    if prop is None:
        source = velocity_source(particles) if name == "Velocity" else None
        return None if source is None else _Numbers(read_velocities(particles, source), list("XYZ"))
    if is_text(prop):
        raise InputError(f"'{name}' holds text, not numbers. It can serve only as a type_property.")
    return _Numbers(values_of(prop).reshape(particles.count, -1), component_names(prop))


def velocity_source(particles: Particles) -> tuple[str, ...] | None:
    """What stands for `Velocity` where there is none: a vector under a usual name, or its separate components."""
    found = {name.lower(): name for name in particles.keys()}  # noqa: SIM118  (It is no dict.)
    if not any(name.startswith(("v", "mom")) for name in found):
        return None
    for name in _VELOCITY_NAMES + _MOMENTUM_NAMES:
        if name in found and particles[found[name]].component_count in (2, 3):
            return (found[name],)
    for stem, joint in itertools.product(_VELOCITY_NAMES, ("", "_", " ")):
        parts = tuple(found[name] for axis in "xyz" if (name := stem + joint + axis) in found)
        if {stem + joint + "x", stem + joint + "y"} <= found.keys():
            return parts
    return None


def require_velocities(particles: Particles, remedy: str) -> None:
    if particles.velocities is None and velocity_source(particles) is None:
        raise MissingPropertyError(f"The input has no velocities (property 'Velocity'). {remedy}")


def read_velocities(particles: Particles, source: tuple[str, ...]) -> Array:
    given = np.hstack([read_property(particles, name) for name in source])
    values = np.zeros((particles.count, 3))
    values[:, : given.shape[1]] = given
    if source[0].lower() in _MOMENTUM_NAMES:
        masses = read_masses(particles, by_element=True)
        if masses is None or not (masses > 0).all():
            raise InputError(
                f"The input has '{source[0]}', but not the masses that would make velocities of them. Write the "
                "masses too, or name the types by their elements (--types)."
            )
        values /= masses[:, None]
    return values


def read_masses(particles: Particles, by_element: bool = False) -> Array | None:
    """From a property, or else from the types. NaN where a type has none, and 0 for a virtual site.

    `by_element`: today's standard atomic weights, with which ASE makes momenta. OVITO's are older.
    """
    for name in "Mass", "masses":
        if (prop := find_property(particles, name)) is not None:
            return values_of(prop).astype(float)
    if (types := particles.particle_types) is None:
        return None
    by_id = {kind.id: (by_element and element_mass(kind.name)) or kind.mass for kind in types.types}
    sites = {kind.id for kind in types.types if VIRTUAL_SITE.fullmatch(kind.name)}
    ids, places = np.unique(values_of(types), return_inverse=True)
    return np.array([by_id.get(number) or (0.0 if number in sites else np.nan) for number in ids.tolist()])[places]


def read_scalar(particles: Particles, reference: str) -> Array:
    values = read_property(particles, reference)
    if values.shape[1] != 1:
        example = (_numbers(particles, reference) or _Numbers(values, ["1"])).components[0]
        raise InputError(f"'{reference}' is a vector. Name one component, such as '{reference}.{example}'.")
    return values[:, 0]


def read_types(
    particles: Particles, name: str | None, required: bool = False, trait: str = "type_property"
) -> tuple[Array | None, dict[int, str]]:
    """The type ids and their names. Data without the standard type property simply has no types."""
    if name is None:
        return None, {}
    name = name or TYPE_PROPERTY
    prop = find_property(particles, name)
    if prop is None and name == TYPE_PROPERTY and not required:
        return None, {}
    if prop is not None and is_text(prop):
        return numbered(prop[...])
    ids = read_property(particles, name) if prop is None else values_of(prop).reshape(particles.count, -1)
    if ids.shape[1] != 1 or (ids.dtype.kind == "f" and not (np.isfinite(ids) & (ids == np.round(ids))).all()):
        raise InputError(f"'{name}' does not hold one whole number per particle. Choose another {trait}.")
    return ids[:, 0].astype(np.int64, copy=False), {} if prop is None else type_names(prop)


def members_of_types(
    particles: Particles, labels: Iterable[str], trait: str, required: bool = True, name: str = TYPE_PROPERTY
) -> list[Array]:
    """For each type, given by name or else by id, which particles have it. `required`: some particle must."""
    ids, names = read_types(particles, name, required=True)
    assert ids is not None
    members = []
    for label in labels:
        numbers = [number for number, own in names.items() if own == label]
        members.append(np.isin(ids, numbers or [int(label)] if numbers or label.isdecimal() else []))
        if required and not members[-1].any():
            known = [names.get(number) or str(number) for number in np.unique(ids).tolist()]
            raise InputError(f"{trait} names the type '{label}', which no particle has. {suggest(label, known)}")
    return members


def numbered(texts: Iterable[str]) -> tuple[Array, dict[int, str]]:
    """Texts as types, numbered from 1 as they first occur."""
    texts = list(texts)
    numbers = {text: number for number, text in enumerate(dict.fromkeys(texts), start=1)}
    ids = np.fromiter(map(numbers.__getitem__, texts), np.int32, len(texts))
    return ids, {number: str(text) for text, number in numbers.items()}


def type_names(prop: Property) -> dict[int, str]:
    # OVITO hands over a character beyond U+FFFF as two surrogates, which no file could hold.
    return {kind.id: _without_surrogates(kind.name) for kind in prop.types[:]}


def _without_surrogates(name: str) -> str:
    return name if name.isascii() else name.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def read_typed_frame(
    data: DataCollection,
    name: str | None,
    only_selected: bool,
    required: bool = False,
    fields: dict[str, Array] | None = None,
) -> Frame:
    ids, names = read_types(particles_of(data), name, required)
    frame = read_frame(data, (fields or {}) | ({} if ids is None else {"type": ids}), only_selected)
    frame.type_names = names
    return frame
