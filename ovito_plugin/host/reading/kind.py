"""What a frame is of, as far as that could tell two runs apart."""

from typing import Any

from ovito.data import DataCollection

from ...core.errors import InputError
from ...core.species import Species
from .particles import TYPE_PROPERTY, read_cell, read_types


def kind_of(data: DataCollection) -> dict[str, Any]:
    """Sizes, which may differ a little, are floats."""
    particles, cell, kind = data.particles, read_cell(data), dict[str, Any]()
    if particles is not None and particles.count:
        kind["particles"] = float(particles.count)
        try:
            species = Species.from_ids(*read_types(particles, TYPE_PROPERTY), particles.count)
        except InputError:  # Too many to tell apart.
            species = Species.from_ids(None, {}, particles.count)
        kind["types"] = " ".join(sorted(species.labels)) or "none"
        for label, count in zip(species.labels, species.counts, strict=False):
            kind[f"share of type {label}"] = float(count / particles.count)
    if cell is not None:
        kind["periodic directions"] = f"{sum(cell.periodic)} of {cell.dim}"
        kind |= {} if cell.open_axes else {"volume": cell.volume}
    return kind
