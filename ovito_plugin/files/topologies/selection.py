"""Choosing atoms once, by MDAnalysis's selection language or by a GROMACS index group.

Both give ranks: places among the atoms in ascending order of their identifiers, counted from 0.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, Cell, InputError, InputFile, printable, suggest
from ...core.species import TYPE_PROPERTY
from ...host.reading.particles import read_cell, read_masses, read_types, values_of
from ..elements import symbols
from ..read_errors import quietly

# Keywords of MDAnalysis.
BY_DISTANCE = r"\b(around|point|(sph|iso|cy)layer|(sph|cy)zone)\b"
_BY_COORDINATE = r"\b(point|cylayer|cyzone|[xyz])\b"


def index_group(path: Path | None, name: str | None) -> Array | None:
    """In the group's own order, which is that of a trajectory written for it. As in GROMACS, case does not matter."""
    if path is None:
        if name is not None:
            raise InputError(f"The group '{name}' needs its index file. Give that with --index.")
        return None
    parts = re.split(r"(?m)^\s*\[\s*(.*?)\s*\]", re.sub(";.*", "", InputFile.sniff(path).text()))
    names, bodies = parts[1::2], parts[2::2]
    if not names:
        raise InputError(f"'{path.name}' is no GROMACS index file: it has no '[ group ]'. Make one with gmx make_ndx.")
    if name is None and len(names) > 1:
        raise InputError(f"'{path.name}' has several groups. Name one with --group. {suggest('', names)}")
    wanted = names[0] if name is None else str(name)
    found = [n for n, own in enumerate(names) if own == wanted]
    found = found or [n for n, own in enumerate(names) if own.lower() == wanted.lower()]
    if not found:
        raise InputError(f"'{path.name}' has no group '{wanted}'. {suggest(wanted, names)}")
    words = bodies[found[0]].split()
    if any(bodies[n].split() != words for n in found):
        raise InputError(f"'{path.name}' has different groups named '{wanted}'. Rename one.")
    if not words or not all(re.fullmatch("0*[1-9][0-9]{0,14}", word) for word in words):
        raise InputError(
            f"The group '{wanted}' in '{path.name}' is empty, or holds more than atom numbers. Correct it."
        )
    return np.array(list(dict.fromkeys(map(int, words)))) - 1


def selected(text: str, data: DataCollection, universe: Any, types_are_numbers: bool, placed: bool = True) -> Array:
    """`universe` is the topology as MDAnalysis parsed it, if it has the atoms of `data`."""
    ids = data.particles.identifiers
    order = np.arange(data.particles.count) if ids is None else np.argsort(values_of(ids), kind="stable")
    with quietly():
        universe = universe or _universe_of(data, order, types_are_numbers)
        if placed and data.particles.positions is not None:
            positions, box = _as_in_mdanalysis(values_of(data.particles.positions)[order], read_cell(data), text)
            universe.load_new(positions[None].astype(np.float32), dimensions=box)
        try:
            ranks = universe.select_atoms(text).indices
        except Exception as error:  # Of its parser, or for an attribute that the topology lacks.
            raise InputError(
                f"The atoms '{text}' cannot be chosen: {printable(str(error)).rstrip('.')}. Write them in MDAnalysis's "
                "selection language, as in 'name OW', with what the input or its topology (--topology) has."
            ) from None
        if not len(ranks):
            names = suggest(text.rpartition(" ")[2], dict.fromkeys(getattr(universe.atoms, "names", ())))
            raise InputError(f"No atom matches '{text}'. Check the names. {names}")
    return np.array(ranks, np.int64)


def _as_in_mdanalysis(positions: Array, cell: Cell | None, text: str) -> tuple[Array, Array | None]:
    """It knows only cells that are periodic in all directions, with a along x and b in the xy plane.

    So an open direction is made too long for any image to be near, and the positions are turned with their cell.
    """
    from MDAnalysis.lib.mdamath import triclinic_box, triclinic_vectors

    if cell is None or not any(cell.periodic) or not re.search(BY_DISTANCE, text):
        return positions, None
    vectors, is_open = cell.vectors.copy(), ~np.array([*cell.periodic, False][:3])
    normals = np.linalg.svd(vectors[~is_open])[2][np.count_nonzero(~is_open) :]
    normals *= np.sign(normals @ vectors[is_open].sum(axis=0) + 1e-9)[:, None]
    is_aligned = not np.count_nonzero(vectors - np.diag(vectors.diagonal()))
    length = 4 * max(np.ptp(positions, axis=0).max(), np.abs(vectors).max())
    vectors[is_open] = length * (np.eye(3)[is_open] if is_aligned else normals)
    box = triclinic_box(*vectors)
    turn = np.linalg.solve(vectors, triclinic_vectors(box, float))
    if not np.allclose(turn, np.eye(3), atol=1e-4) and re.search(_BY_COORDINATE, text):
        raise InputError(
            f"The atoms '{text}' are chosen both by distances and by coordinates, which MDAnalysis cannot do in a cell "
            "of this orientation. Choose by coordinates with --select."
        )
    return positions @ turn, box


def _universe_of(data: DataCollection, order: Array, types_are_numbers: bool) -> Any:
    from MDAnalysis import Universe

    particles = data.particles

    def numbers(name: str) -> Array | None:
        return values_of(particles[name])[order] if name in particles else None

    def texts(name: str, named: bool = True) -> Array | None:
        ids, names = read_types(particles, name if name in particles else None)
        return None if ids is None else np.array([(named and names.get(n)) or str(n) for n in ids[order].tolist()])

    molecules, labels, masses = numbers("Molecule Identifier"), texts(TYPE_PROPERTY), read_masses(particles)
    by_residue = {
        "resids": numbers("Residue Identifier") if "Residue Identifier" in particles else molecules,
        "resnames": texts("Residue Type"),
        "molnums": molecules,
        "moltypes": texts("Molecule Type"),
    }
    begins = np.arange(len(order)) == 0
    for values in by_residue.values():
        begins[1:] |= values is not None and values[1:] != values[:-1]
    by_atom = {
        "ids": numbers("Particle Identifier"),
        "names": texts("Atom Name") if "Atom Name" in particles else labels,
        "types": texts(TYPE_PROPERTY, named=not types_are_numbers),
        "elements": None if labels is None else np.where(np.isin(labels, symbols()), labels, ""),
        "masses": None if masses is None else masses[order],
        "charges": numbers("Charge"),
    }
    count = int(begins.sum())
    universe = Universe.empty(len(order), count, atom_resindex=np.cumsum(begins) - 1, residue_segindex=[0] * count)
    for name, values in [*by_atom.items(), *((n, v if v is None else v[begins]) for n, v in by_residue.items())]:
        if values is not None:
            universe.add_TopologyAttr(name, values.tolist())
    if particles.bonds is not None and particles.bonds.count:
        universe.add_TopologyAttr("bonds", np.argsort(order)[values_of(particles.bonds.topology)])
    return universe
