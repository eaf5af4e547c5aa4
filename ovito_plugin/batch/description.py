"""The input in words: for the `info` command, and for the sentence with which a report opens."""

import numpy as np

from ..core import printable
from ..core.species import TYPE_PROPERTY
from ..files.cells import has_cell
from ..files.pipeline import Opened
from ..host.base import subject_of
from ..host.reading.molecules import molecule_numbers
from ..host.reading.particles import component_names, particles_of, read_types, type_names, values_of
from ..host.reading.read_ahead import Trajectory
from ..output.record import frames_in_words
from .job import Job


def describe(opened: Opened, read: Trajectory) -> str:
    pipeline, data = opened.pipeline, read(opened.margins[0])
    particles = particles_of(data, placed=False)
    lines = [f"Format: {opened.format}", f"Units: {opened.units}", f"Mended: {'; '.join(opened.notes) or 'nothing'}"]
    lines.append(f"Guessed: {'; '.join(opened.guesses) or 'nothing'}")
    lines += [f"Frames: {pipeline.num_frames}", f"Particles in the first frame: {particles.count}"]
    if particles.selection is not None:
        lines.append(f"Selected: {np.count_nonzero(values_of(particles.selection))}")
    if not has_cell(data):
        lines.append("Cell: none")
    else:
        dim, matrix = 2 if data.cell.is2D else 3, values_of(data.cell)
        kinds = [f"{name} ({'periodic' if flag else 'open'})" for name, flag in zip("abc", data.cell.pbc, strict=True)]
        lines.append(f"Cell: {dim}D")
        for index, name in [*enumerate(kinds[:dim]), (3, "origin")]:
            lines.append(f"  {name:13}" + "".join(f"{x:14.8g}" for x in matrix[:dim, index]))
    if (types := particles.particle_types) is not None:
        names = type_names(types)
        lines.append("Types:")
        for number, count in zip(*np.unique(values_of(types), return_counts=True), strict=True):
            lines.append(f"  {number} {printable(names.get(number, ''), 60)}".rstrip() + f": {count}")
    if (numbers := molecule_numbers(data)) is not None and numbers.any():
        lines.append(f"Molecules: {len(np.unique(numbers[numbers != 0])) + np.count_nonzero(numbers == 0)}")
    if particles.bonds is not None and particles.bonds.count:
        lines.append(f"Bonds: {particles.bonds.count}")
    lines.append("Properties:")
    for prop in particles.properties:
        components = component_names(prop)
        lines.append(f"  {prop.name}" + (f" ({', '.join(components)})" if components else ""))
    lines.append(f"Attributes: {', '.join(data.attributes) or 'none'}")
    return "\n".join(printable(line, 1000) for line in lines)


_MOST_TYPES = 8


def opening(job: Job, runs: int = 1) -> str:
    mean = f": the mean of {runs} runs. The first is" if runs > 1 else ","
    return f"{subject_of(job.modifier)}{mean} for {particles_in(job)}, in {when(job)}."


def when(job: Job) -> str:
    frames, span = job.frames, job.times.span(job.frames[0], job.frames[-1])
    return frames_in_words(frames) + (f" ({span})" if span else "")


def particles_in(job: Job) -> str:
    """Those of the first frame."""
    particles, options = job.read(job.frames[0]).particles, job.source.options
    kept = np.ones(particles.count, bool)
    if (job.modifier.only_selected or job.settings.get("while_selected")) and particles.selection is not None:
        kept = values_of(particles.selection) != 0
    what = "particles" if job.source.molecules is None else "molecules' centres"
    text = f"{kept.sum():,}{f' of {len(kept):,}' if not kept.all() else ''} {what}"
    types, names = read_types(particles, TYPE_PROPERTY)
    if types is not None:
        kinds, counts = np.unique(types[kept], return_counts=True)
        listed = [
            f"{n:,} {printable(names.get(kind) or f'of type {kind}', 40)}"
            for kind, n in zip(kinds.tolist(), counts.tolist(), strict=True)
        ]
        text += f" ({', '.join(listed[:_MOST_TYPES])}{', …' if len(listed) > _MOST_TYPES else ''})"
    choices = [f"'{text}'" for text in (options.group, options.atoms, options.select) if text]
    text += f" chosen by {' and '.join(choices)}" if choices else ""
    return text + (" at first, and any others while they are selected" if job.settings.get("while_selected") else "")
