"""Topologies as MDAnalysis parses them. It guesses nothing here, and opens no trajectory, so it writes no index."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, InputError, InputFile, printable
from ...core.errors import FullDiskError
from ...host.array_input import build
from ..elements import elements_by_mass, labels_of, set_elements, symbols
from ..format_protocol import Format
from ..formats.others import PRMTOP, PSF, TOP, TPR
from ..read_errors import quietly, require_room
from ..temporary_copies import copy_of, unpacked
from .dialects import plain_prmtop, plain_psf
from .residue_numbers import noting_numbers, restore_numbers
from .top import universe_of_top

# MDAnalysis's names of the formats.
PARSERS = {TPR: "TPR", TOP: "ITP", PSF: "PSF", PRMTOP: "PRMTOP"}
_BY_SUFFIX = ("ARC", "CRD", "DMS", "GMS", "MMTF", "MOL2", "PDBQT", "PQR", "TXYZ", "XML")
_REWRITTEN = {"PSF": plain_psf, "PRMTOP": plain_prmtop}


@dataclass
class Parsed:
    universe: Any
    data: DataCollection  # With all positions at zero.
    guessed_elements: bool


def parser_for(file: InputFile, kind: Format) -> str | None:
    """None for a topology that OVITO reads."""
    suffix = file.suffix[1:].upper()
    return PARSERS.get(kind) or (suffix if suffix in _BY_SUFFIX else None)


def universe_of(file: InputFile, parser: str) -> Any:
    with quietly():
        from MDAnalysis import Universe
        from MDAnalysis.topology.core import get_parser_for

        if parser == "ITP":
            return universe_of_top(file)
        try:
            path = str(_plain(file, parser))
            with get_parser_for(path, format=parser)(path) as reader, noting_numbers() as noted:
                universe = Universe(reader.parse(), to_guess=())
            if noted:
                restore_numbers(universe, noted)
            if not len(universe.atoms):
                raise ValueError("it has no atoms")
        except (InputError, FullDiskError, MemoryError):
            raise
        except Exception as error:  # Its parsers raise whatever their failing line does.
            raise _refusal(file, parser, error) from None
    return universe


def _plain(file: InputFile, parser: str) -> Path:
    if parser in _REWRITTEN:
        text = file.text()
        if parser == "PSF":
            require_room(file, r"(?m)^ *(\d{1,99}) +!N", text)
        return copy_of(file, [_REWRITTEN[parser](text).encode("ascii", "replace")]).path
    return unpacked(file).path


def _refusal(file: InputFile, parser: str, error: Exception) -> InputError:
    cause = printable(str(error) or type(error).__name__)
    if isinstance(error, NotImplementedError) and parser == "TPR":
        return InputError(
            f"'{file.name}' is from a GROMACS that this MDAnalysis does not know ({cause.strip()}). Upgrade "
            "MDAnalysis, or give the TOP file that 'gmx grompp -pp' writes."
        )
    return InputError(f"The topology '{file.name}' is damaged or cut off ({cause}). Use a complete copy.")


def parse(file: InputFile, parser: str) -> Parsed:
    try:
        return parse_universe(universe_of(file, parser))
    except _AbsurdError as error:
        raise _refusal(file, parser, error) from None


class _AbsurdError(ValueError):
    pass


def parse_universe(universe: Any) -> Parsed:
    atoms = universe.atoms
    columns: dict[str, Array] = {"Particle Identifier": np.arange(1, len(atoms) + 1)}
    names = getattr(atoms, "names", getattr(atoms, "types", None))
    for name, texts in ("Atom Name", names), ("Residue Type", getattr(atoms, "resnames", None)):
        if texts is not None:
            columns[name] = texts.astype(str)
    if len(universe.residues) > 1 or "Residue Type" in columns:
        columns["Residue Identifier"] = atoms.resindices + 1
    for name, values in ("Charge", getattr(atoms, "charges", None)), ("Mass", getattr(atoms, "masses", None)):
        if values is not None and np.isfinite(values).any():
            if (np.abs(values) > np.finfo(np.float32).max).any():
                raise _AbsurdError(f"a {name.lower()} is absurdly large")
            columns[name] = _as_written(values)
    bonds = universe.bonds.indices.astype(np.int64) if hasattr(universe, "bonds") else np.zeros((0, 2), np.int64)
    if len(bonds) and not 0 <= bonds.min() <= bonds.max() < len(atoms):
        raise _AbsurdError("a bond leads to no atom")
    if hasattr(atoms, "molnums"):
        columns["Molecule Identifier"] = atoms.molnums - atoms.molnums.min() + 1
        columns["Molecule Type"] = atoms.moltypes.astype(str)
    elif (atoms.resindices[bonds[:, 0]] != atoms.resindices[bonds[:, 1]]).any():
        columns["Molecule Identifier"] = _bonded_residues(atoms.resindices, bonds)
    data = build(np.zeros((len(atoms), 3)), None, False, columns)
    particles = data.particles_
    stated = [symbol.capitalize() for symbol in getattr(atoms, "elements", [""] * len(atoms))]
    stated = [symbol if symbol in symbols() else "" for symbol in stated]
    labels = elements_by_mass(particles, stated) if "Mass" in columns else labels_of(particles, stated)
    set_elements(particles, labels)
    if len(bonds):
        particles.create_bonds(count=len(bonds)).create_property("Topology", data=bonds)
    return Parsed(universe, data, any(not a and b in symbols() for a, b in set(zip(stated, labels, strict=True))))


def _as_written(values: Array) -> Array:
    """MDAnalysis keeps some numbers in single precision, in which 0.417 reads 0.41699999570."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.7g}") if value == np.float32(value) else value for value in distinct])[places]


def _bonded_residues(residues: Array, bonds: Array) -> Array:
    """A virtual site has no bonds, so it is whole residues that are joined."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = int(residues.max()) + 1
    graph = coo_array((np.ones(len(bonds), bool), tuple(residues[bonds].T.astype(np.int32))), shape=(count, count))
    return connected_components(graph, directed=False)[1][residues].astype(np.int64) + 1
