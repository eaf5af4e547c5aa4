"""PSF and prmtop files, rewritten in the one dialect of each that MDAnalysis reads in full.

It takes an extended PSF's mass from four columns, which cuts 15.9994 to 15, and refuses a prmtop that has a
comment in the wrong place or comes from CHARMM. Angles and dihedrals are left out, which saves most of its time.
"""

import re

_SECTIONS = ("ATOM_NAME", "CHARGE", "ATOMIC_NUMBER", "MASS", "AMBER_ATOM_TYPE", "RESIDUE_LABEL", "RESIDUE_POINTER")
_BONDS = ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN")
_COUNTED = dict(zip(_BONDS, [(2,), (3, 12)], strict=True))  # By these of the POINTERS.
_UNUSED = ("ANGLES_INC_HYDROGEN", "ANGLES_WITHOUT_HYDROGEN", "DIHEDRALS_INC_HYDROGEN", "DIHEDRALS_WITHOUT_HYDROGEN")


def plain_psf(text: str) -> str:
    """NAMD's dialect, whose fields are parted by spaces."""
    parts = re.split(r"(?m)^\s*(\d+)[ \d]*!(\w+).*\n", text)
    found = {name: (int(count), body) for count, name, body in zip(*(parts[n::3] for n in (1, 2, 3)), strict=True)}
    (atoms, rows), (bonds, ends) = found["NATOM"], found.get("NBOND", (0, ""))
    lines = ["PSF NAMD", "", "0 !NTITLE", f"{atoms} !NATOM", *map(_with_segment, rows.strip("\n").split("\n")[:atoms])]
    if len(numbers := ends.split()[: 2 * bonds]) < 2 * bonds:
        raise ValueError("bonds are missing")
    return "\n".join([*lines, "", f"{bonds} !NBOND", *_rows(numbers, 8, " "), ""])


def _with_segment(row: str) -> str:
    """Its name may be blank. The residue's number then comes second, and its name third."""
    words = row.split()
    is_blank = re.fullmatch(r"-?\d+[A-Z]?", words[1]) and not re.fullmatch(r"-?\d+[A-Z]?", words[2])
    return " ".join([words[0], *["SYSTEM"] * bool(is_blank), *words[1:]])


def plain_prmtop(text: str) -> str:
    fields = {}
    for section in re.split(r"(?m)^%FLAG +", text)[1:]:
        name, *lines = section.split("\n")
        if name.strip() in ("POINTERS", *_SECTIONS, *_BONDS):
            width = int(re.findall(r"(?m)^%FORMAT *\(\d*\(?[a-zA-Z](\d+)", section)[0])
            rows = [line.rstrip() for line in lines if not line.startswith("%")]
            fields[name.strip()] = [row[n : n + width].strip() for row in rows for n in range(0, len(row), width)]
    stated, counts = list(map(int, fields.pop("POINTERS", []))), [0] * 31
    counts[0], counts[11] = len(fields["ATOM_NAME"]), len(fields["RESIDUE_LABEL"])
    counts[2:4] = (len(fields[name]) // 3 for name in _BONDS)
    for name, values in fields.items() if stated else ():
        expected = [3 * stated[n] for n in _COUNTED[name]] if name in _BONDS else [stated[11 * name.startswith("RES")]]
        if len(values) not in expected:
            raise ValueError(f"{name} has {len(values)} entries, not {expected[0]}")
    lines = ["%VERSION", "%FLAG TITLE"]
    fields = {"POINTERS": list(map(str, counts))} | fields | {name: list[str]() for name in _UNUSED}
    for name, values in fields.items():
        per_row = 5 if name in ("CHARGE", "MASS") else 20 if name.endswith(("_NAME", "_TYPE", "_LABEL")) else 10
        lines += [
            f"%FLAG {name}",
            f"%FORMAT({per_row}a30)",
            *(_rows([f"{v:>30}" for v in values], per_row, "") or [""]),
        ]
    return "\n".join([*lines, ""])


def _rows(words: list[str], length: int, joint: str) -> list[str]:
    return [joint.join(words[n : n + length]) for n in range(0, len(words), length)]
