"""Formats that serve only as a topology. MDAnalysis parses them; see `topologies/`."""

import re
from collections.abc import Callable

from ...core import InputError, InputFile
from ..format_protocol import Format, Hints, Prepared


def _only_a_topology(file: InputFile, hints: Hints) -> Prepared:
    raise InputError(f"'{file.name}' is read as a topology without positions. Name a trajectory after it.")


def _topology(name: str, recognizes: Callable[[InputFile], object]) -> Format:
    return Format(name, "charges in e, masses in u", recognizes, _only_a_topology)


def _is_top(file: InputFile) -> object:
    begins = re.search(r"(?m)^\s*(#include\s|\[\s*(defaults|atomtypes|moleculetype)\s*\])", file.head)
    return begins and (file.suffix in (".top", ".itp") or re.search(r"\[\s*molecule(s|type)\s*\]", file.head))


TPR = _topology("GROMACS TPR", lambda file: not file.head and b"VERSION " in file.start[:24])
TOP = _topology("GROMACS TOP", _is_top)
PSF = _topology("PSF", lambda file: re.match(r"\s*PSF\b", file.head) and "!N" in file.head)
PRMTOP = _topology("AMBER prmtop", lambda file: re.match(r"\s*%VERSION", file.head))
