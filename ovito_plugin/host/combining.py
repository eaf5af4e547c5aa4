"""The mean of several runs' results, for scripts."""

from collections.abc import Iterable
from typing import Any

from ovito.data import DataCollection

from ..core import InputError, Results, Species
from ..core.species import TYPE_PROPERTY
from ..output.formatting import add_captions
from .publishing.results import publish
from .read_back import results_in
from .reading.particles import read_cell, read_types


def combine(runs: Iterable[DataCollection]) -> DataCollection:
    """The mean of this package's tables, grids and attributes over independent runs, with the errors between them.

    Each run is what `pipeline.compute()` gave, with the same modifiers. The first fixes the bins. With fewer than four
    runs, their own errors count if they are larger. The result has no particles; `plot` and `summary` take it.
    """
    from ..analyses.combining import combined

    runs = list(runs) if isinstance(runs, Iterable) else [runs]
    if len(runs) < 2 or not all(isinstance(run, DataCollection) for run in runs):
        raise InputError("combine needs a list of two or more data collections. Give it each pipeline.compute().")
    found, kinds = list(map(results_in, runs)), list(map(kind_of, runs))
    for number, own in enumerate(found, start=1):
        if not own or list(map(_subject, own)) != list(map(_subject, found[0])):
            what = "other results than the first" if own else "no results of this package"
            raise InputError(f"Run {number} holds {what}. Apply the same modifiers to each, in the same order.")
    mean = DataCollection()
    mean.attributes.update({name: value for name, value in runs[0].attributes.items() if name.startswith("Chosen.")})
    for alike in zip(*found, strict=True):
        add_captions(results := combined(alike, kinds))
        publish(mean, results)
    return mean


def _subject(results: Results) -> list[tuple[str, str]]:
    """What was computed. The runs' types may differ."""
    names = [output.quantities[-1] for output in results.outputs] or list(results.attributes)
    return [(name, getattr(name, "words", name)) for name in names[:1]]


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
