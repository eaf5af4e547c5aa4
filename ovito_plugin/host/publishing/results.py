"""From results to OVITO's tables, attributes and warnings."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from ovito.data import DataCollection, ElementType
from ovito.vis import VoxelGridVis

from ...core import Array, Results, emit
from ...core.diagnostics import CorrelationWarning
from ...core.dimensions import quantity_of
from ...core.results import Table
from ...output.formatting import chosen_settings, headlines
from ...output.serialization import outline
from ..parameters import in_desktop
from .grids import voxel_grid, with_planes
from .tables import for_inspector, for_scripts

_MOST_LINES = 12  # Of values, in the panel's log.


def publish(data: DataCollection, results: Results, grid_vis: Sequence[VoxelGridVis] = ()) -> None:
    """`grid_vis` are the modifier's own visual elements, which keep the user's settings from run to run."""
    settings = {f"Chosen.{name}": value for name, value in results.chosen.items()}
    suffix = _free_suffix([*results.attributes, *settings], set(data.attributes))
    own, is_shown = _renamed(results, suffix, data), in_desktop()
    for table in in_order(own):
        data.objects.append(for_inspector(table, own.units) if is_shown else for_scripts(table))
    for grid, vis in zip(with_planes(own.grids), itertools.chain(grid_vis, itertools.repeat(None)), strict=False):
        data.objects.append(voxel_grid(grid, vis))
    data.attributes.update(own.named_values() | {name + suffix: value for name, value in settings.items()})
    whole = [table.identifier for table in own.tables if is_shown]
    data.objects.append(ElementType(identifier=f"correlation-{len(outlines_in(data))}", name=outline(own, whole)))
    if is_shown:
        for line in [*headlines(results)[:_MOST_LINES], *[f"Chosen: {chosen_settings(results)}"] * bool(settings)]:
            print(line)
    for message in results.warnings:
        publish_warning(message)


def in_order(results: Results) -> list[Table]:
    """The data inspector opens on the first."""
    stems = [table.identifier.partition(".")[0] for table in results.tables]
    first = ["correlation-overview", "correlation-connected"] * ("correlation-overview" in stems)
    minor = {name.partition(".")[0] for name in results.minor}
    places = [(stem in minor, first.index(stem) if stem in first else len(first)) for stem in stems]
    return [results.tables[n] for n in sorted(range(len(stems)), key=places.__getitem__)]


def outlines_in(data: DataCollection) -> list[ElementType]:
    """OVITO's attributes and tables have no place for a dimension or a caption. So each modifier adds a small object
    that nothing else looks at, whose name is the outline of its results. A session does not keep its identifier.
    """
    return [item for item in data.objects[:] if isinstance(item, ElementType) and item.name.startswith('["Results"')]


def _renamed(results: Results, suffix: str, data: DataCollection) -> Results:
    """With the names that are still free in `data`. `suffix` is that of the attributes."""

    def moved(output: Any, taken: Collection[str]) -> Any:
        identifier = output.identifier + _free_suffix([output.identifier], taken)
        if isinstance(output, Table):
            output = replace(
                output, fits=tuple(fit._replace(gives=fit.gives and fit.gives + suffix) for fit in output.fits)
            )
        return replace(output, identifier=identifier, gives=tuple(name + suffix for name in output.gives))

    def suffixed(values: dict[str, Any]) -> dict[str, Any]:
        return {quantity_of(name).renamed(name + suffix): value for name, value in values.items()}

    tables, grids = set(data.tables if results.tables else ()), set(data.grids if results.grids else ())
    return Results(
        tables=[moved(table, tables) for table in results.tables],
        grids=[moved(grid, grids) for grid in results.grids],
        attributes=suffixed(results.attributes),
        errors={name + suffix: error for name, error in results.errors.items()},
        minor={name + suffix for name in results.minor},
        unreliable={name + suffix: reason for name, reason in results.unreliable.items()},
        resolution={name + suffix: least for name, least in results.resolution.items()},
        incidental={name + suffix for name in results.incidental},
        noisy={name + suffix for name in results.noisy},
        detections={name + suffix for name in results.detections},
        error_limits={name + suffix: limit for name, limit in results.error_limits.items()},
        units=results.units,
    )


def publish_property(
    data: DataCollection, name: str, values: Array, components: tuple[str, ...], kept: Array | None
) -> None:
    """`values` are those of the `kept` particles. The others get NaN, which every analysis here leaves out."""
    if kept is not None:
        everyone = np.full((len(kept), *values.shape[1:]), np.nan)
        everyone[kept] = values
        values = everyone
    if name in data.particles:  # It may have another type or other components.
        del data.particles_[name]
    data.particles_.create_property(name, data=values, dtype=float, components=list(components) or None)


def publish_warning(message: CorrelationWarning) -> None:
    if in_desktop():
        # The panel's log shows printed text and is cleared at each run, while Python warns only once.
        print(f"Warning: {message}")
    else:
        emit(message)


def _free_suffix(names: Iterable[str], taken: Collection[str]) -> str:
    suffixes = itertools.chain([""], (f".{n}" for n in itertools.count(2)))
    return next(suffix for suffix in suffixes if all(name + suffix not in taken for name in names))
