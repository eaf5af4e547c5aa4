"""What is made from the part of a frame that seldom changes, and is kept for as long as that part is the same.

Nothing is taken on trust. Every frame is compared with the one from which the thing was made.
"""

from collections.abc import Iterable
from typing import Generic, TypeVar

from ovito.data import DataCollection, Particles, Property

from ...core.arrays import are_equal
from .particles import find_property, is_text, values_of

T = TypeVar("T")
_MOST_PARTICLES = 2**21  # Beyond that, the frame that is kept would cost more memory than its time is worth.


class Lasting(Generic[T]):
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
        if isinstance(data.particles, Particles) and data.particles.count <= _MOST_PARTICLES:  # Not a stand-in.
            holder = holding(data.particles)
            self._kept = holder, [(name, find_property(holder.particles, name)) for name in names], key, thing
        return thing


def lasting_of(owner: object, name: str) -> Lasting:
    """One that lives with a modifier, and is no trait of it."""
    found = vars(owner).get(name := f"_lasting_{name}")
    return found or vars(owner).setdefault(name, Lasting())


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
