"""GROMACS's TOP files, read by the rules of `gmx grompp`. What those rules do not cover is refused.

MDAnalysis's parser passes over `#undef` and directives in capitals in silence, and refuses much that GROMACS takes.
"""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_letters
from typing import Any

import numpy as np

from ...core import InputError, InputFile, printable
from ...core.limits import MAX_TOP_MOLECULES
from ..elements import symbols
from .residue_numbers import as_in_gromacs

_DEEPEST = 30  # Includes within includes.
_TPR = "Give the TPR file, which gmx grompp makes of it."
# Without - and _, which GROMACS ignores in a directive.
_UNUSED = re.compile(
    r"defaults|(bond|constraint|pair|angle|dihedral|cmap)types|nonbondparams|implicit(genborn|surface)params|system|"
    r"exclusions|pairs(nb)?|angles|dihedrals|cmap|(virtualsites|dummies)[1-4n]|(water|thole)?polarization|"
    r"(position|distance|orientation|dihedral|angle)restraintsz?"
)


@dataclass
class _MoleculeType:
    name: str
    atoms: list[tuple[str, str, str, str, float, float, str]] = field(default_factory=list)
    bonds: list[tuple[int, int]] = field(default_factory=list)


def universe_of_top(file: InputFile) -> Any:
    reader, where = _Reader(), file.name
    try:
        for where, line in _lines(file, {}, 0):  # noqa: B007
            reader.take(line)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        cause = printable(str(error)) if isinstance(error, _Unreadable) else "a field is missing or is no number"
        raise InputError(
            f"The topology '{file.name}' is damaged, or cannot be read as GROMACS reads it ({where}: {cause}). {_TPR}"
        ) from None
    blocks = reader.blocks or [(each, 1) for each in reader.molecules.values()]  # An ITP file lists none.
    if (count := sum(number for _, number in blocks)) > MAX_TOP_MOLECULES:
        raise InputError(
            f"'{file.name}' lists {count:,} molecules, and the limit is {MAX_TOP_MOLECULES:,}. Check the numbers under "
            "[ molecules ], or give the TPR file."
        )
    if not (blocks := [(kind, number) for kind, number in blocks if kind.atoms and number]):
        raise InputError(f"The topology '{file.name}' is damaged or cut off (it has no atoms). Use a complete copy.")
    return _universe(blocks)


class _Unreadable(ValueError):
    pass


def _lines(file: InputFile, defined: dict[str, str], depth: int) -> Iterator[tuple[str, str]]:
    """After the preprocessor, without comments, and each with its place."""
    branches, begun = list[bool](), ""
    for number, line in enumerate(file.text().split("\n"), start=1):
        where = f"line {number} of '{file.name}'"
        if not (found := re.match(r"\s*#\s*(\w*)\s*(\S*)\s*(.*)", line)):
            if all(branches):
                line, begun = begun + line.rstrip(), ""
                line = re.sub(r"\w+", lambda word: defined.get(word[0]) or word[0], line) if defined else line
                if line.endswith("\\"):
                    begun = line[:-1] + " "
                elif line := line.partition(";")[0].strip():
                    yield where, line
            continue
        command, name, value = found.groups()
        if command in ("ifdef", "ifndef"):
            branches.append((name in defined) == (command == "ifdef"))
        elif command in ("else", "endif") and branches:
            branches[-1:] = [not branches[-1]] * (command == "else")
        elif not all(branches):
            continue
        elif command == "define":
            defined[name] = value.partition(";")[0].strip()
        elif command == "undef":
            defined.pop(name, None)
        elif command == "include" and depth < _DEEPEST and (quoted := re.search(r'["<](.+?)[">]', line)):
            yield from _lines(_included(quoted[1], file), defined, depth + 1)
        else:
            yield where, line.strip()  # It is refused there.
    if branches:
        yield f"the end of '{file.name}'", "#endif is missing"


def _included(name: str, file: InputFile) -> InputFile:
    """From the first folder in which GROMACS would find it."""
    program = next(filter(None, map(shutil.which, ("gmx", "gmx_mpi", "gmx_d"))), None)
    folders: list[str | Path] = [file.path.parent, *os.environ.get("GMXLIB", "").split(os.pathsep)]
    folders += [Path(os.environ["GMXDATA"], "top")] if "GMXDATA" in os.environ else []
    folders += [Path(program).resolve().parents[1] / "share" / "gromacs" / "top"] if program else []
    for path in (Path(folder, name) for folder in folders):
        if os.path.isfile(path):
            return InputFile(path, path.name, 0) if path.stat().st_size < 3 else InputFile.sniff(path)
    raise InputError(
        f"The topology '{file.name}' includes a file that is missing ({printable(name)}). Set GMXLIB to GROMACS's "
        "folder 'top', or give the TPR file."
    )


class _Reader:
    def __init__(self) -> None:
        self.molecules, self.blocks = dict[str, _MoleculeType](), list[tuple[_MoleculeType, int]]()
        self._types, self._directive = dict[str, tuple[float, float, str]](), ""
        self._is_between_molecules = False

    def take(self, line: str) -> None:
        if line.startswith("#"):
            raise _Unreadable(line)
        if line.startswith("["):
            self._directive = re.sub(r"[\s_-]", "", line[1:].partition("]")[0]).lower()
            self._is_between_molecules |= self._directive == "intermolecularinteractions"
            if not (self._is_between_molecules or self._directive in self._USED or _UNUSED.fullmatch(self._directive)):
                raise _Unreadable(f"{line} is no known directive")
        elif self._directive in self._USED and not self._is_between_molecules:  # Those make no molecule.
            self._USED[self._directive](self, line.split())

    def _atom_type(self, words: list[str]) -> None:
        """A bonded type and an atomic number may stand before the mass. The particle type's letter shows which."""
        place = next((n for n in (5, 3) if len(words) > n and len(words[n]) == 1 and words[n].isalpha()), 4)
        number = int(words[place - 3]) if place > 3 and words[place - 3].isdigit() else 0
        element = symbols()[number - 1] if 0 < number <= len(symbols()) else ""
        self._types[words[0]] = float(words[place - 1]), float(words[place - 2]), element

    def _molecule_type(self, words: list[str]) -> None:
        if words[0] in self.molecules:
            raise _Unreadable(f"the molecule {words[0]} is defined again")
        self.molecules[words[0]] = _MoleculeType(words[0])

    @property
    def _molecule(self) -> _MoleculeType:
        return list(self.molecules.values())[-1]

    def _atom(self, words: list[str]) -> None:
        atoms, (number, kind, residue, residue_name, name) = self._molecule.atoms, words[:5]
        if int(number) != len(atoms) + 1 or not re.fullmatch(r"-?\d{1,9}[A-Za-z]?", residue):
            raise _Unreadable("the atoms or their residues are not numbered as they must be")
        charge, mass, element = self._types.get(kind, (np.nan, np.nan, ""))
        own = list(map(float, words[6:8]))
        charge, mass = [*own, *(charge, mass)[len(own) :]]
        atoms.append((kind, residue, residue_name, name, charge, mass, element))

    def _link(self, first: int, second: int) -> None:
        if not 0 < min(first, second) <= max(first, second) <= len(self._molecule.atoms):
            raise _Unreadable("a bond leads to no atom")
        self._molecule.bonds.append((first - 1, second - 1))

    def _bond(self, words: list[str]) -> None:
        self._link(int(words[0]), int(words[1]))

    def _settle(self, words: list[str]) -> None:
        for offset in 1, 2:
            self._link(int(words[0]), int(words[0]) + offset)

    def _block(self, words: list[str]) -> None:
        alike = [each for name, each in self.molecules.items() if name.lower() == words[0].lower()]
        if (kind := self.molecules.get(words[0]) or (alike[0] if len(alike) == 1 else None)) is None or int(
            words[1]
        ) < 0:
            raise _Unreadable(f"there is no molecule {words[0]}, or its number is negative")
        if unknown := [atom[0] for atom in kind.atoms if np.isnan(atom[4] + atom[5])]:
            raise _Unreadable(f"the atom type {unknown[0]} of {kind.name} is not defined")
        self.blocks.append((kind, int(words[1])))

    _USED: dict[str, Any] = {"atomtypes": _atom_type, "moleculetype": _molecule_type, "atoms": _atom}  # noqa: RUF012
    _USED |= {"bonds": _bond, "constraints": _bond, "settles": _settle, "molecules": _block}


def _universe(blocks: list[tuple[_MoleculeType, int]]) -> Any:
    from MDAnalysis import Universe

    def repeated(column: int) -> Any:
        return np.concatenate([np.tile([atom[column] for atom in kind.atoms], count) for kind, count in blocks])

    types, residues, residue_names, names, charges, masses, elements = map(repeated, range(7))
    # An ITP file may leave some to its force field. Then none count.
    charges, masses = (each * np.nan if np.isnan(each).any() else each for each in (charges, masses))
    sizes = np.repeat([len(kind.atoms) for kind, _ in blocks], [count for _, count in blocks])
    molecules, firsts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    begins = np.r_[
        True, (np.diff(molecules) != 0) | (residues[1:] != residues[:-1]) | (residue_names[1:] != residue_names[:-1])
    ]
    kinds = np.repeat([kind.name for kind, _ in blocks], [count for _, count in blocks])[molecules[begins]]
    segments = np.cumsum(np.r_[True, kinds[1:] != kinds[:-1]]) - 1
    universe = Universe.empty(
        len(types), len(kinds), segments[-1] + 1, atom_resindex=np.cumsum(begins) - 1, residue_segindex=segments
    )
    numbers = np.array([int(text.rstrip(ascii_letters)) for text in residues[begins]])
    numbers = as_in_gromacs(numbers, molecules[begins])
    columns = {"ids": np.arange(1, len(types) + 1), "types": types, "names": names, "elements": elements}
    columns |= {"charges": charges, "masses": masses, "resids": numbers, "resnums": numbers}
    columns |= {"resnames": residue_names[begins], "molnums": molecules[begins], "moltypes": kinds}
    for name, values in (columns | {"segids": kinds[np.unique(segments, return_index=True)[1]]}).items():
        universe.add_TopologyAttr(name, values.tolist())
    starts = np.split(firsts, np.cumsum([count for _, count in blocks])[:-1])
    bonds = [
        own[:, None, None] + np.reshape(kind.bonds, (-1, 2)) for own, (kind, _) in zip(starts, blocks, strict=True)
    ]
    pairs = np.unique(np.sort(np.concatenate([each.reshape(-1, 2) for each in bonds])), axis=0).astype(int)
    universe.add_TopologyAttr("bonds", list(map(tuple, pairs.tolist())))
    return universe
