"""CIF files. Newer versions of OVITO fill the cell only from listed operations, not from a space group's name."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from ovito.io import import_file

from ...core import InputError, InputFile, diagnostic, printable
from ..format_protocol import Format, Hints, Prepared
from ..temporary_copies import copy_of, readable

_TOKEN = re.compile(r"""(?ms)^;.*?^;|\#[^\n]*|'[^\n]*?'(?=\s)|"[^\n]*?"(?=\s)|\S+""")
_TWO_ORIGINS = {48, 50, 59, 68, 70, 85, 86, 88, 125, 126, 129, 130, 133, 134, 137, 138, 141, 142}
_TWO_ORIGINS |= {201, 203, 222, 224, 227, 228}
_REMEDY = "Export it with its symmetry operations, or in P 1."


def _items(text: str) -> dict[str, list[str]]:
    """Each tag's values, without those that are unknown."""
    items: dict[str, list[str]] = {}
    tags: list[str] = []
    count, in_loop = 0, False
    for token in _TOKEN.findall(text + "\n"):
        if token.lower() == "loop_":
            tags, count, in_loop = [], 0, True
        elif token.startswith("_"):
            in_loop &= not count
            tags, count = [*(tags if in_loop else []), token.lower().replace(".", "_")], 0
        elif tags and not token.startswith("#"):
            if token not in ("?", "."):
                items.setdefault(tags[count % len(tags)], []).append(token.strip("'\""))
            count += 1
    return items


def _first(items: dict[str, list[str]], *tags: str) -> str:
    return next((items[tag][0] for tag in tags if tag in items), "")


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    text = file.text()
    items, prepared = _items(text), Prepared(readable(file).path, 1)
    warn_of_occupancy(file.name, items.get("_atom_site_occupancy", []), prepared)
    cell = _cell_parameters(file.name, items)
    name = _first(items, "_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m")
    number = _first(items, "_space_group_it_number", "_symmetry_int_tables_number")
    listed = {"_symmetry_equiv_pos_as_xyz", "_space_group_symop_operation_xyz"} & items.keys()
    if listed or (_compact(name) in ("", "p1") and number in ("", "1")):
        return prepared
    if import_file(str(prepared.path)).compute().particles.count > len(items.get("_atom_site_fract_x", [])):
        return prepared
    group = _space_group(file.name, name, number, items, cell, prepared)
    operations = "".join(f"{_written(*operation)}\n" for operation in group.get_symop())
    prepared.path = copy_of(file, [f"{text}\nloop_\n_symmetry_equiv_pos_as_xyz\n{operations}".encode()]).path
    prepared.notes.append(f"filled the cell by the space group {group.symbol}")
    return prepared


def _cell_parameters(file: str, items: dict[str, list[str]]) -> list[float]:
    """The lengths and the angles. OVITO would read 4,2 as no cell at all."""
    numbers = []
    for tag in *(f"_cell_length_{x}" for x in "abc"), *(f"_cell_angle_{x}" for x in ("alpha", "beta", "gamma")):
        word = _first(items, tag).partition("(")[0] or "90"
        low, high = (0, 180) if "angle" in tag else (-1, 1e9)
        if not re.fullmatch(r"[+]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word) or not low < float(word) < high:
            raise InputError(f"'{file}' has '{printable(word, 40)}' for {tag}. Correct it; decimals need a point.")
        numbers.append(float(word))
    return numbers


def _compact(name: str) -> str:
    """ "P 1 2_1/c 1" is "p21/c"."""
    return re.sub(r"[\s_()]", "", re.sub(r"^(\w) 1 (\S+) 1$", r"\1\2", name.strip())).lower()


def _space_group(
    file: str, name: str, number: str, items: dict[str, list[str]], parameters: list[float], prepared: Prepared
) -> Any:
    what = f"'{file}' names the space group {name or number} without its operations"
    try:
        from ase.geometry import cellpar_to_cell
        from ase.spacegroup import Spacegroup
    except ImportError:
        raise InputError(
            f"{what}. Install this package with the extra [ase], which knows them. Or: {_REMEDY}"
        ) from None
    symbol, choice = re.split(r"\s*:\s*|\s+(?=[SZRH]$)|$", name.strip(), maxsplit=1)
    choice = choice.upper() or _first(items, "_space_group_it_coordinate_system_code")
    for candidate in [int(number)] if number.isdecimal() else range(1, 231):
        known = _compact(Spacegroup(candidate).symbol) if 1 <= candidate <= 230 else "?"
        # Above the orthorhombic groups, a number with its lattice letter leaves no choice of axes.
        by_number = number.isdecimal() and (not symbol or (candidate > 74 and known[0] == _compact(symbol)[0]))
        if known != "?" and (by_number or _compact(symbol) in (known, known.replace("-3", "3") * (candidate > 199))):
            break
    else:
        raise InputError(f"{what}, and that is no standard setting. {_REMEDY}")
    cell = cellpar_to_cell(parameters)
    rhombohedral = known.startswith("r") and abs(cell[0] @ cell[1] / (cell[0] @ cell[0]) + 0.5) > 1e-3
    second_origin = candidate in _TWO_ORIGINS and choice in ("2", "Z")
    group = Spacegroup(candidate, 2 if rhombohedral or second_origin else 1)
    metric = cell @ cell.T
    if any(np.abs(turn.T @ metric @ turn - metric).max() > 1e-3 * metric.max() for turn, _ in group.get_symop()):
        raise InputError(f"{what}, and its cell does not have the axes of the standard setting. {_REMEDY}")
    if candidate in _TWO_ORIGINS and choice not in ("1", "2", "S", "Z"):
        prepared.warnings.append(diagnostic("origin-choice", subject=what))
    return group


def _written(turn: np.ndarray, shift: np.ndarray) -> str:
    return ",".join(
        "".join(f"{'+-'[int(n < 0)]}{axis}" for n, axis in zip(row, "xyz", strict=True) if n)
        + (f"+{fraction}" if (fraction := Fraction(offset).limit_denominator(12) % 1) else "")
        for row, offset in zip(turn, shift, strict=True)
    )


def warn_of_occupancy(file: str, occupancies: Iterable[str], prepared: Prepared) -> None:
    """Zero is what programs write that have nothing to say."""
    numbers = (re.match(r"\s*(\d*\.?\d+)", word) for word in occupancies)
    partial = [value for number in numbers if number and 0 < (value := float(number[1])) < 0.999]
    if partial:
        prepared.warnings.append(diagnostic("partial-occupancy", file=file, count=len(partial), lowest=min(partial)))


def _recognizes(file: InputFile) -> object:
    is_cif = re.match(r"(?:[ \t]*(?:#.*)?\n)*[ \t]*data_", file.head)
    return is_cif and not re.search(r"_atom_site\.|_entry\.id", file.head)


CIF = Format("CIF", "Å", _recognizes, _prepare, system="angstrom")
