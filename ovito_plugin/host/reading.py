"""From an OVITO data collection to arrays."""

import re

import numpy as np
from ovito.data import DataCollection, Particles, Property, SimulationCell

from ..core.arrays import Array, frozen
from ..core.cell import Cell
from ..core.errors import InputError, suggest
from ..core.frame import Frame

TYPE_PROPERTY = "Particle Type"


def values_of(item: Property | SimulationCell) -> Array:
    """A plain view. In OVITO 3.12, `np.asarray(item)` makes the item unreadable while that array lives."""
    return np.asarray(item[...])


def particles_of(data: DataCollection) -> Particles:
    particles = data.particles
    if particles is None or particles.count == 0:
        raise InputError("The input has no particles. Load particle data, or check the modifiers before this one.")
    if particles.positions is None:
        raise InputError("The particles have no Position property. Check which file columns are the coordinates.")
    return particles


def read_cell(data: DataCollection) -> Cell | None:
    cell = data.cell
    if cell is None:
        return None
    matrix = values_of(cell)
    return Cell.of(matrix[:, :3].T, matrix[:, 3], tuple(cell.pbc)[: 2 if cell.is2D else 3])


def read_selection(particles: Particles) -> Array:
    if particles.selection is None:
        raise InputError("only_selected is on, but the input has no selection. Select particles first, or turn it off.")
    selected = values_of(particles.selection) != 0
    if not selected.any():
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
    # Not `particles.get`: that takes a trailing underscore as a request for a writable copy.
    return next((prop for prop in particles.properties if prop.name == name), None)


def read_property(particles: Particles, reference: str) -> Array:
    """The values of `Charge`, `Velocity.X` or `Velocity`, with shape (N, components)."""
    prop = find_property(particles, reference)
    if prop is not None:
        return frozen(values_of(prop).reshape(particles.count, -1))
    name, _, component = reference.rpartition(".")
    prop = find_property(particles, name)
    if prop is None and find_property(particles, stored_name(reference)) is not None:
        return read_property(particles, stored_name(reference))
    if prop is None:
        known = list(particles.keys())
        raise InputError(f"There is no particle property '{reference}'. {suggest(name or reference, known)}")
    names = component_names(prop)
    for index, candidate in enumerate(names):
        if candidate.lower() == component.lower():
            return frozen(values_of(prop).reshape(particles.count, -1)[:, index : index + 1])
    known = [name, *(f"{name}.{candidate}" for candidate in names)]
    raise InputError(f"The property '{name}' has no component '{component}'. {suggest(reference, known)}")


def read_scalar(particles: Particles, reference: str) -> Array:
    values = read_property(particles, reference)
    if values.shape[1] != 1:
        example = component_names(find_property(particles, reference))[0]
        raise InputError(f"'{reference}' is a vector. Name one component, such as '{reference}.{example}'.")
    return values[:, 0]


def read_property_pair(particles: Particles, first: str, second: str) -> dict[str, Array]:
    """The fields "first" and "second". One is absent if it is the constant 1, or repeats the first."""
    references = {"first": first, "second": "" if second == first else second}
    fields = {role: read_property(particles, name) for role, name in references.items() if name not in ("", "1")}
    widths = [fields[role].shape[1] if role in fields else 1 for role in references]
    if references["second"] and widths[0] != widths[1]:
        raise InputError(
            f"'{first or 1}' has {widths[0]} component(s) and '{second}' has {widths[1]}. Correlate two vectors "
            "of the same length, or single components such as 'Velocity.X'."
        )
    return fields


def read_types(particles: Particles, name: str | None, required: bool = False) -> tuple[Array | None, dict[int, str]]:
    """The type ids and their names. Data without the standard type property simply has no types."""
    if name is None:
        return None, {}
    name = name or TYPE_PROPERTY
    prop = find_property(particles, name)
    if prop is None and name == TYPE_PROPERTY and not required:
        return None, {}
    ids = read_property(particles, name) if prop is None else values_of(prop).reshape(particles.count, -1)
    if ids.shape[1] != 1 or (ids.dtype.kind == "f" and not (np.isfinite(ids) & (ids == np.round(ids))).all()):
        raise InputError(f"'{name}' does not hold one whole number per particle. Choose another type_property.")
    return ids[:, 0].astype(np.int64), {} if prop is None else type_names(prop)


def type_names(prop: Property) -> dict[int, str]:
    # OVITO hands over a character beyond U+FFFF as two surrogates, which no file could hold.
    return {kind.id: kind.name.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for kind in prop.types}


def read_typed_frame(data: DataCollection, name: str | None, only_selected: bool, required: bool = False) -> Frame:
    ids, names = read_types(particles_of(data), name, required)
    frame = read_frame(data, {} if ids is None else {"type": ids}, only_selected)
    frame.type_names = names
    return frame
