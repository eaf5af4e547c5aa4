"""Whether an input's frames hold something else than they did for an earlier release. Its checkpoints then end."""

import re

from ..host.reading.clocks import writer_of
from ..host.reading.particles import read_types, values_of
from ..host.reading.residues import RESIDUE_TYPE
from .builder import PipelineBuilder
from .formats.gro import GRO
from .formats.hdf5 import H5MD
from .formats.netcdf import NETCDF
from .formats.others import TOP
from .guesses import Guesses
from .options import InputOptions
from .topologies.attaching import Topology
from .topologies.selection import BY_DISTANCE

_NEW_FIXUPS = ("beads", "cells", "hoomd", "shape_matrix")


def differs_from_0_2(stage: PipelineBuilder, topology: Topology | None, guesses: Guesses) -> bool:
    kind = stage.imported.format
    differs = any(name in _NEW_FIXUPS or (name == "scale" and kind is GRO) for name, *_ in stage.fixups)
    if topology is not None:
        differs |= topology.universe is not None or bool(guesses.elements and kind.is_lammps)
    return differs or "chain" in guesses.molecules


def differs_from_0_3(stage: PipelineBuilder, topology: Topology | None, options: InputOptions) -> bool:
    kind, first = stage.imported.format, stage.first
    is_scaled = any(name == "scale" and setting[0] == "cell_lengths" for name, setting, *_ in stage.fixups)
    is_tilted = first.cell is not None and bool(values_of(first.cell)[0, 1:3].any())
    residues = read_types(first.particles, RESIDUE_TYPE)[1].values() if RESIDUE_TYPE in first.particles else ()
    return bool(
        kind is H5MD
        or stage.imported.had_odd_spaces
        or (is_scaled and kind is not NETCDF)
        or (is_tilted and writer_of(first.attributes).name == "cpptraj")
        or any(name.startswith("SWM") for name in residues)
        or re.search(rf"{BY_DISTANCE}|\bres(id|num)\b", options.atoms or "")
        or (topology and topology.format is TOP and re.search(r"(?m)#\s*undef|^\s*\[\s*[A-Z]", topology.file.text()))
    )
