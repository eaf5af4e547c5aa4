"""From options back to the words of a command."""

import shlex
import subprocess
import sys
from argparse import Namespace
from collections.abc import Sequence

from ..host.base import settings_of
from ..modifiers.molecule_centers import MoleculeCentersModifier
from .options import flag

_OF_INPUT = ("topology", "atoms", "index", "group", "select", "velocities", "atom_style", "unit_system")


def command_line(given: Sequence[str]) -> str:
    """The one that repeats a run, although its folder is filled by then."""
    kept = [word for word in given if word not in ("--resume", "--overwrite")]
    words = ["ovito-correlate", *kept[:1], "--overwrite", *kept[1:]]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def input_words(arguments: Namespace) -> list[str]:
    """The files, and all that says how to read them."""

    def given(name: str, value: object) -> list[str]:
        return [f"{flag(name)}={value}"] if str(value).startswith("-") else [flag(name), str(value)]

    words = [f"./{name}" if name.startswith("-") else name for name in arguments.files]
    for name in *_OF_INPUT, "length_unit", "time_unit", "md_step", *settings_of(MoleculeCentersModifier()):
        if isinstance(value := getattr(arguments, name), bool):
            words.append(flag(name if value else f"no_{name}"))
        elif value is not None:
            words += given(name, value)
    for name in "types", "modifier":
        words += [word for value in getattr(arguments, name) or () for word in given(name, value)]
    for name in "cell", "pbc":
        words += [flag(name), *values] if (values := getattr(arguments, name)) else []
    return words + [f"--{arguments.dimensions}d"] * bool(arguments.dimensions) + ["--molecules"] * arguments.molecules
