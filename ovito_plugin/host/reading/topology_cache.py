"""What is made from the part of a frame that seldom changes, and is kept for as long as that part is the same.

Nothing is taken on trust. Every frame is compared with the one from which the thing was made.
"""

from collections import ChainMap
from collections.abc import Container, Iterable, Mapping
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

from ovito.data import DataCollection, Particles, Property

from ...core import Array, Cell
from ...core.arrays import are_equal
from .attributes import Constants
from .particles import find_property, is_text, values_of

T = TypeVar("T")
_MOST_PARTICLES = 2**21  # Beyond that, the frame that is kept would cost more memory than its time is worth.


class TopologyCache(Generic[T]):
    """One thing. It is replaced in one go, so it is right whichever frame OVITO asks for next."""

    def __init__(self) -> None:
        self._kept: tuple[DataCollection, list[tuple[str, Property | None]], object, T] | None = None

    def find(self, data: DataCollection, key: object = None) -> T | None:
        """`key` is all else that the thing rests on."""
        if self._kept is None or (particles := data.particles) is None:
            return None
        holder, properties, own_key, thing = self._kept
        own = holder.particles
        is_same = own.count == particles.count and key == own_key and _are_same(_bonds(own), _bonds(particles))
        return (
            thing if is_same and all(_are_same(p, find_property(particles, name)) for name, p in properties) else None
        )

    def keep(self, data: DataCollection, names: Iterable[str], thing: T, key: object = None) -> T:
        """It rests on the bonds, and on these properties or their absence."""
        if isinstance(data.particles, Particles) and data.particles.count <= _MOST_PARTICLES:  # Not a frame view.
            holder = holding(data.particles)
            self._kept = holder, [(name, find_property(holder.particles, name)) for name in names], key, thing
        return thing


def topology_cache_of(owner: object, name: str) -> TopologyCache:
    """One that lives with a modifier, and is no trait of it."""
    found = vars(owner).get(name := f"_cached_{name}")
    return found or vars(owner).setdefault(name, TopologyCache())


def holding(*objects: object) -> DataCollection:
    """While a collection holds them, whoever wants to change them gets a copy."""
    holder = DataCollection()
    for item in objects:
        holder.objects.append(item)
    return holder


def put_particles(data: DataCollection, particles: Particles) -> Particles:
    """In place of the frame's own. Returns them ready to be changed."""
    data.objects.remove(data.particles)
    data.objects.append(particles)
    return data.particles_


def _bonds(particles: Particles) -> Property | None:
    return None if (bonds := particles.bonds) is None else bonds.topology


def _are_same(one: Property | None, other: Property | None) -> bool:
    if one is other or one is None or other is None:
        return one is other
    if is_text(one) or is_text(other):
        return is_text(one) and is_text(other) and list(one[...]) == list(other[...])
    return are_equal(values_of(one), values_of(other)) and _kinds(one) == _kinds(other)


def _kinds(prop: Property) -> list[tuple[object, ...]]:
    return [(kind.id, kind.name, getattr(kind, "mass", 0), getattr(kind, "radius", 0)) for kind in prop.types[:]]


def is_label(prop: Property) -> bool:
    """It says who a particle is. Other properties are numbers that go with their rows."""
    if is_text(prop) or len(prop.types) > 0 or prop.name.endswith("Identifier"):
        return True
    return values_of(prop).dtype.kind != "f" and prop.name != "Periodic Image"


def labels_in(particles: Particles) -> list[str]:
    return [prop.name for prop in particles.properties[:] if is_label(prop)]


class Column:
    """For a property without types."""

    types = ()

    def __init__(self, name: str, values: Array, component_names: list[str]) -> None:
        self.name, self._values, self.component_names, self.dtype = name, values, component_names, values.dtype
        self.component_count = 1 if values.ndim == 1 else values.shape[1]

    def __getitem__(self, key: Any) -> Array:
        return self._values[key]


class FixedPart:
    """What some work made of a frame's particles. For frames with the same labels, only the numbers are new."""

    def __init__(self, particles: Particles, attributes: Mapping[str, Any] = {}) -> None:
        """`attributes` are those that the work added."""
        self._holder, self.attributes = holding(particles), Constants(attributes)
        self.count, self.vis = particles.count, particles.vis
        self.properties = {prop.name: prop for prop in particles.properties[:]}
        self.bonds = None  # Their image flags belong to one moment.
        if particles.bonds is not None:
            self.bonds = SimpleNamespace(topology=particles.bonds.topology, count=particles.bonds.count, get={}.get)

    def made_from(self, before: Particles, rows: Array, labels: Container[str]) -> "FixedPart":
        """For work that only moves rows. Of those that it had `before`, it kept these."""
        is_plain = len(rows) == before.count and (rows[1:] > rows[:-1]).all()
        self._before, self._rows = holding(before), None if is_plain else rows
        self._numbers = [(prop.name, prop) for prop in before.properties[:] if prop.name not in labels]
        return self

    def moved(self, particles: Particles) -> dict[str, Any]:
        """The numbers of another frame, in the rows to which the work would have moved them."""
        found: dict[str, Any] = {
            name: now for name, then in self._numbers if (now := find_property(particles, name)) is not then
        }
        if self._rows is None:
            return found
        return {n: Column(n, values_of(p).take(self._rows, axis=0), p.component_names) for n, p in found.items()}

    def put_into(self, data: DataCollection, columns: Mapping[str, Any]) -> None:
        """In place of the frame's own particles. `FrameView` is quicker, where nobody will change the frame."""
        arrays = {name: values_of(column) for name, column in columns.items()}
        particles = put_particles(data, self._holder.particles)
        self.attributes.add_to(data)
        for name, values in arrays.items():
            is_new = name == "Axis" and name not in self.properties
            particles.create_property(name, data=values, **({"components": list("XYZ")} if is_new else {}))


def _named(name: str) -> Any:
    return property(lambda particles: particles.get(name))


class _Particles(dict[str, Any]):
    identifiers, particle_types = _named("Particle Identifier"), _named("Particle Type")
    positions, velocities, orientations = _named("Position"), _named("Velocity"), _named("Orientation")
    selection = _named("Selection")

    def __init__(self, fixed: FixedPart, moving: Mapping[str, Any]) -> None:
        super().__init__(fixed.properties, **moving)
        self.count, self.vis, self.bonds = fixed.count, fixed.vis, fixed.bonds

    @property
    def properties(self) -> list[Any]:
        return list(self.values())


class FrameView:
    """Reads like a `DataCollection`, as far as this package does, but costs nothing to make. It cannot be changed."""

    def __init__(self, frame: DataCollection, cell: Cell | None, fixed: FixedPart, moving: Mapping[str, Any]) -> None:
        """The attributes are those of `frame`."""
        self._frame, self._added = frame, fixed.attributes.objects
        self.particles, self.cell = _Particles(fixed, moving), cell  # For `read_cell`.

    @property
    def objects(self) -> list[Any]:
        return self._frame.objects[:] + self._added

    @property
    def attributes(self) -> Mapping[str, Any]:
        return ChainMap({item.identifier: item.value for item in self._added}, self._frame.attributes)
