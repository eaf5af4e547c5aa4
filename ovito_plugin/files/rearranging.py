"""Doing to a frame's rows what was done to an earlier one's, without working it out again."""

from dataclasses import dataclass

from ovito.data import DataCollection, Particles, Property

from ..core.arrays import Array
from ..host.reading.lasting import holding, put_particles
from ..host.reading.particles import find_property, is_text, values_of


def is_label(prop: Property) -> bool:
    """It says who a particle is. Other properties are numbers that go with their rows."""
    if is_text(prop) or len(prop.types) > 0 or prop.name.endswith("Identifier"):
        return True
    return values_of(prop).dtype.kind != "f" and prop.name != "Periodic Image"


def labels_in(particles: Particles) -> list[str]:
    return [prop.name for prop in particles.properties[:] if is_label(prop)]


@dataclass
class Rearrangement:
    """For frames with the same labels and bonds, and with properties of the same names."""

    outcome: DataCollection
    rows: Array | None  # Those of the frame that the outcome has; None for all, in their order.
    numbers: list[tuple[str, Property]]  # As the frame had them.
    before: DataCollection

    @classmethod
    def of(cls, before: DataCollection, after: Particles, rows: Array) -> "Rearrangement":
        particles = before.particles
        is_plain = len(rows) == particles.count and (rows[1:] > rows[:-1]).all()
        numbers = [(prop.name, prop) for prop in particles.properties[:] if not is_label(prop)]
        return cls(holding(after), None if is_plain else rows, numbers, before)

    def repeat(self, data: DataCollection) -> None:
        moving = data.particles
        found = [(name, find_property(moving, name), earlier) for name, earlier in self.numbers]
        columns = [(name, values_of(prop)) for name, prop, earlier in found if prop is not earlier]
        particles = put_particles(data, self.outcome.particles)
        for name, values in columns:
            particles.create_property(name, data=values if self.rows is None else values.take(self.rows, axis=0))
