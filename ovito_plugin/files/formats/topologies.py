"""The topologies of CHARMM and NAMD (PSF) and of AMBER (prmtop), which hold no positions and OVITO does not read."""

import re
from dataclasses import dataclass

import numpy as np
from ovito.data import DataCollection

from ...core.arrays import Array
from ...core.errors import InputError
from ...host.array_input import build
from ..elements import element_by_mass, element_of, set_elements, symbols
from ..format_protocol import Format, Hints, Prepared
from ..input_file import InputFile

_AMBER_CHARGE = 18.2223  # One elementary charge, as a prmtop stores it.


@dataclass
class _Atoms:
    names: list[str]
    residue_names: list[str]
    residues: Array  # Numbered from 1 through all chains.
    charges: Array
    masses: Array
    bonds: Array  # Pairs of rows.
    elements: list[str] | None = None


def _psf(text: str) -> _Atoms:
    sections = re.split(r"(?m)^\s*(\d+)[ \d]*!(\w+).*\n", text)
    found = {name: (int(count), body) for count, name, body in zip(*(sections[n::3] for n in (1, 2, 3)), strict=True)}
    count, body = found["NATOM"]
    rows = [line.split() for line in body.strip("\n").split("\n")[:count]]
    # A segment's name may be blank. The charge is the first number with a decimal point.
    rows = [row if "." in row[6] and "." not in row[5] else [row[0], "", *row[1:]] for row in rows]
    if len(rows) < count:
        raise ValueError
    starts = [n == 0 or row[1:4] != rows[n - 1][1:4] for n, row in enumerate(rows)]
    charges, masses = np.array([row[6:8] for row in rows], float).T
    bond_count, bonds = found.get("NBOND", (0, ""))
    pairs = np.array(bonds.split()[: 2 * bond_count], np.int64).reshape(bond_count, 2) - 1
    return _Atoms([row[4] for row in rows], [row[3] for row in rows], np.cumsum(starts), charges, masses, pairs)


def _prmtop(text: str) -> _Atoms:
    found = {}
    for section in text.split("%FLAG ")[1:]:
        name, *lines = section.split("\n")
        width = int(re.findall(r"%FORMAT\(\d*\(?[a-zA-Z](\d+)", section)[0])
        rows = [line.rstrip() for line in lines if not line.startswith("%")]
        found[name.strip()] = [row[n : n + width].strip() for row in rows for n in range(0, len(row), width)]
    names = found["ATOM_NAME"]
    residues = np.searchsorted(np.array(found["RESIDUE_POINTER"], int), np.arange(1, len(names) + 1), side="right")
    # A bond is two offsets into the coordinates, and the bond's type.
    bonds = np.array(found["BONDS_INC_HYDROGEN"] + found["BONDS_WITHOUT_HYDROGEN"], np.int64).reshape(-1, 3)
    numbers = [int(number) for number in found.get("ATOMIC_NUMBER", [])]
    return _Atoms(
        names,
        [found["RESIDUE_LABEL"][residue - 1] for residue in residues],
        residues,
        np.array(found["CHARGE"], float) / _AMBER_CHARGE,
        np.array(found["MASS"], float),
        bonds[:, :2] // 3,
        [symbols()[number - 1] if number > 0 else "" for number in numbers] or None,
    )


def read(file: InputFile) -> DataCollection:
    """With all positions at zero."""
    try:
        atoms = (_psf if PSF.recognises(file) else _prmtop)(file.text())
        count = len(atoms.names)
        if not len(atoms.masses) == len(atoms.charges) == count or (atoms.bonds >= count).any():
            raise ValueError
    except (KeyError, IndexError, ValueError):
        raise InputError(f"The topology '{file.name}' is damaged or cut off. Use a complete copy.") from None
    properties = {
        "Particle Identifier": np.arange(1, count + 1),
        "Atom Name": np.array(atoms.names),
        "Residue Type": np.array(atoms.residue_names),
        "Residue Identifier": atoms.residues,
        "Charge": atoms.charges,
        "Mass": atoms.masses,
    }
    data = build(np.zeros((count, 3)), None, False, properties)
    described = zip(
        atoms.elements or [""] * count, atoms.names, atoms.residue_names, atoms.masses.tolist(), strict=True
    )
    set_elements(
        data.particles_, [stated or _element(name, residue, mass) for stated, name, residue, mass in described]
    )
    if len(atoms.bonds):
        data.particles_.create_bonds(count=len(atoms.bonds)).create_property("Topology", data=atoms.bonds)
    return data


def _element(name: str, residue: str, mass: float) -> str:
    """The mass settles it, unless it is a united atom's, or was moved onto the hydrogens."""
    guess, weighed = element_of(name, residue, False).label, element_by_mass(mass)
    if mass < 0.5:  # A virtual site.
        return name
    return weighed if weighed and (mass > 17.5 or weighed[0] == guess[0]) else guess


def _only_a_topology(file: InputFile, hints: Hints) -> Prepared:
    raise InputError(f"'{file.name}' is a topology without positions. Name a trajectory after it.")


_UNITS = "charges in e, masses in u"
PSF = Format("PSF", _UNITS, lambda file: re.match(r"\s*PSF\b", file.head) and "!N" in file.head, _only_a_topology)
PRMTOP = Format("AMBER prmtop", _UNITS, lambda file: re.match(r"\s*%VERSION", file.head), _only_a_topology)
