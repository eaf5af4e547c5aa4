"""The `info` command."""

import numpy as np

from ..core.errors import printable
from ..files.cells import has_cell
from ..files.pipeline import Opened
from ..host.reading.ahead import Trajectory
from ..host.reading.molecules import molecule_numbers
from ..host.reading.particles import component_names, particles_of, type_names, values_of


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
