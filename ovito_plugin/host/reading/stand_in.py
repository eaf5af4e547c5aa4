"""A frame that reads like a `DataCollection`, from a part that is fixed and a few arrays. Making one costs nothing.

It has only what this package reads, and cannot be changed.
"""

from collections import ChainMap
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from ovito.data import DataCollection

from ...core.arrays import Array
from ...core.cell import Cell


class Column:
    """For a property without types."""

    types = ()

    def __init__(self, name: str, values: Array, component_names: list[str]) -> None:
        self.name, self._values, self.component_names, self.dtype = name, values, component_names, values.dtype
        self.component_count = 1 if values.ndim == 1 else values.shape[1]

    def __getitem__(self, key: Any) -> Array:
        return self._values[key]


class FixedPart:
    def __init__(self, data: DataCollection, attributes: list[Any]) -> None:
        """`attributes` are the objects of those that it adds to a frame's own."""
        self._holder, particles = data, data.particles
        self.count, self.vis, self.attributes = particles.count, particles.vis, attributes
        self.properties = {prop.name: prop for prop in particles.properties[:]}
        self.bonds = None  # Their image flags belong to one moment.
        if particles.bonds is not None:
            self.bonds = SimpleNamespace(topology=particles.bonds.topology, count=particles.bonds.count, get={}.get)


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


class StandIn:
    def __init__(self, frame: DataCollection, cell: Cell | None, fixed: FixedPart, moving: Mapping[str, Any]) -> None:
        """The attributes are those of `frame`."""
        self._frame, self._added = frame, fixed.attributes
        self.particles, self.cell = _Particles(fixed, moving), cell  # For `read_cell`.

    @property
    def objects(self) -> list[Any]:
        return self._frame.objects[:] + self._added

    @property
    def attributes(self) -> Mapping[str, Any]:
        return ChainMap({item.identifier: item.value for item in self._added}, self._frame.attributes)
