"""Sources that are no files: OVITO's own objects, and those of MDAnalysis and ASE."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import Pipeline, StaticSource

from ..core import InputError, abridged
from ..core.species import TYPE_PROPERTY
from ..core.units import systems
from ..core.writers import AKMA, ANY
from ..host.array_input import Named, build, pipeline_of
from ..host.reading.attributes import LACKING, MATCHED_BY_ROW
from ..host.reading.clocks import WRITER, writer_of
from ..host.reading.particles import read_types
from ..host.reading.units import SYSTEM, system_of
from .format_protocol import Format
from .ovito_import import Imported
from .read_errors import as_input_error, quietly
from .topologies.parsing import parse_universe
from .topology_merge import update_bonds

_MEMORY = Format("Python object", "as given", recognizes=lambda file: False)
_SOURCES = "paths, an OVITO Pipeline or DataCollection, an MDAnalysis Universe or AtomGroup, or ASE Atoms"
_NEAREST = dict.fromkeys(("numpy", "pandas"), "from_arrays(positions, cell)") | {"generator": "list(source)"}
_NEAREST |= {"MDAnalysis": "its Universe", "FileSource": "its Pipeline"}  # By the name of a class or of its library.
_UNCONVERTED = ("LAMMPSDUMP", "LAMMPS", "DATA", "GSD")  # MDAnalysis's formats whose units it does not know,
_TIMED = ("XTC", "TRR", "NCDF", "H5MD", "TNG", "DCD")  # and those in which it does not make up the times.


def _is_from(library: str, names: str, source: Any) -> bool:
    """A library that is not imported has made no objects."""
    module = sys.modules.get(library)
    return module is not None and isinstance(source, tuple(getattr(module, name) for name in names.split()))


def _is_frame(source: Any) -> bool:
    return isinstance(source, DataCollection) or _is_from("ase", "Atoms", source)


def _is_group(source: Any) -> bool:
    return _is_from("MDAnalysis", "Universe AtomGroup ResidueGroup SegmentGroup", source)


def require_known(source: Any) -> None:
    is_list = isinstance(source, list | tuple) or _is_from("ase.io.trajectory", "TrajectoryReader", source)
    items = source if is_list and len(source) else [source]
    if isinstance(source, Pipeline) or _is_group(source) or all(map(_is_frame, items)):
        return
    what = abridged(sorted({type(item).__name__ for item in items}))
    what = f"list of {what if len(source) else 'nothing'}" if is_list else what
    nearest = _NEAREST.get(type(items[0]).__name__) or _NEAREST.get(type(items[0]).__module__.partition(".")[0])
    remedy = (
        f"Did you mean {nearest}?"
        if nearest and not (_is_group(items[0]) or _is_frame(items[0]))
        else f"Give {_SOURCES}."
    )
    raise InputError(f"The source cannot be a {what}. {remedy} For a list of runs, add runs=True.")


@contextmanager
def keeping_frames(given: Any) -> Iterator[None]:
    """A universe is put back on the frame on which its owner left it. `given` is a source, or a list of them."""
    sources = given if isinstance(given, list | tuple) else [given]
    trajectories = [getattr(source.universe, "trajectory", None) for source in sources if _is_group(source)]
    frames = [(trajectory, trajectory.frame) for trajectory in trajectories if trajectory is not None]
    try:
        yield
    finally:
        for trajectory, frame in frames:
            if trajectory.frame != frame:
                with quietly():
                    trajectory[frame]


def imported_from(source: Any) -> Imported:
    """The source itself is not changed."""
    if _is_group(source):
        return _of_atom_group(source)
    if isinstance(source, Pipeline):
        pipeline = Pipeline(head=source.head)
    elif isinstance(source, DataCollection):
        pipeline = Pipeline(source=StaticSource(data=source.clone()))
    else:
        frames = [source] if _is_frame(source) else source
        pipeline = pipeline_of(lambda number: _of_atoms(frames[number]), len(frames))
    with as_input_error("The source cannot be computed", "Check its input and its modifiers."):
        return Imported(pipeline, _MEMORY, _MEMORY.units, system=system_of(pipeline.compute(0).attributes))


def _of_atoms(atoms: Any) -> DataCollection:
    """Nothing is calculated: forces and energies are taken only if the calculator has them for these positions."""
    if isinstance(atoms, DataCollection):
        return atoms
    results = {} if atoms.calc is None or atoms.calc.check_state(atoms) else getattr(atoms.calc, "results", {})
    own = {"forces": "Force", "energies": "Potential Energy", "charges": "Charge", "initial_charges": "Charge"}
    names = {*atoms.arrays, *own, "magmoms"} - {"numbers", "positions", "momenta", "masses"}
    found = {name: values for name, values in (atoms.arrays | results).items() if name in names}
    columns = {own.get(name, name): values for name, values in found.items() if np.ndim(values) < 3}
    columns |= {TYPE_PROPERTY: atoms.get_chemical_symbols(), "Mass": atoms.get_masses()}
    columns |= {"Velocity": atoms.get_velocities()} if atoms.has("momenta") else {}
    lacks_only_open = not (atoms.pbc & (atoms.cell.lengths() == 0)).any()  # As ASE builds a slab.
    cell = None if not atoms.cell.rank else atoms.cell.complete()[:] if lacks_only_open else atoms.cell[:]
    data = build(atoms.positions, cell, atoms.pbc, columns)
    numbers = {name: x for name, x in (atoms.info | results).items() if isinstance(x, int | float | np.number)}
    data.attributes.update(numbers | {SYSTEM: "ase"})
    return data


def _of_atom_group(group: Any) -> Imported:
    universe, rows = group.universe, np.unique(group.atoms.indices)
    if hasattr(group, "update_selection"):
        raise InputError("The group is updating, and the atoms must stay the same. Give the universe, and select=.")
    if (trajectory := getattr(universe, "trajectory", None)) is None or not len(rows):
        raise InputError("The group is empty, or it has no coordinates. Check the selection, or load a trajectory.")
    reader = getattr(trajectory, "readers", [trajectory])[0]
    formats = set(np.atleast_1d(reader.format))
    writer = writer_of({"SourceFile": reader.filename}) if formats & set(_TIMED) else ANY
    if "DCD" in formats and reader._kwargs.get("dt") is not None:  # The user has given the time step.
        writer = ANY._replace(system=writer.system if writer.system == "unknown" else None)
    is_unknown = writer.system == "unknown" or formats & set(_UNCONVERTED)
    system = "unknown" if is_unknown else "angstrom-ps"
    to_ps = systems()[writer.system or "akma"].clock / AKMA  # MDAnalysis takes every DCD's step for CHARMM's unit.
    has_times = not is_unknown and (formats & set(_TIMED) or ("MEMORY" in formats and trajectory.dt != 1))
    topology = parse_universe(universe).data
    if not any(hasattr(universe.atoms, name) for name in ("names", "types", "elements", "masses")):
        del topology.particles_[TYPE_PROPERTY]
    elif all(map(str.isdecimal, numbers := getattr(universe.atoms, "types", ["-"]))):  # LAMMPS's keep their order.
        ids, names = read_types(topology.particles, TYPE_PROPERTY)
        del topology.particles_[TYPE_PROPERTY]
        own = np.array(numbers, int)
        named = Named(own, dict(zip(own.tolist(), map(names.__getitem__, np.asarray(ids)), strict=True)))
        topology = build(np.zeros((len(numbers), 3)), None, False, {TYPE_PROPERTY: named}, like=topology)
    topology.particles_.delete_elements(~np.isin(np.arange(len(universe.atoms)), rows))

    def frame(number: int) -> DataCollection:
        with quietly():
            now = trajectory[number]
            clocks: dict[str, Any] = {"Time": to_ps * float(now.time)} if has_times else {}
        clocks |= {"Timestep": int(now.data["step"])} if "step" in now.data else {}
        moving = {"Velocity": now.velocities[rows]} if now.has_velocities else {}
        moving |= {"Force": now.forces[rows]} if now.has_forces else {}
        cell = None if now.dimensions is None else now.triclinic_dimensions
        positions = now.positions[rows] if now.has_positions else np.zeros((len(rows), 3))
        data = build(positions, cell, True, moving, like=topology)
        if not now.has_positions:
            del data.particles_["Position"]
            clocks[LACKING] = "positions"
        data.attributes.update(clocks | {SYSTEM: system, WRITER: writer.key, MATCHED_BY_ROW: 1})
        update_bonds(data)
        return data

    return Imported(pipeline_of(frame, len(trajectory)), _MEMORY, _MEMORY.units, system=system)
