"""Finding the files that a user names."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..core import InputError, did_you_mean

Name = str | os.PathLike[str]


def expand(names: Name | Sequence[Name]) -> list[Path]:
    """Absolute paths. A pattern's matches come in numerical order: dump.2 before dump.10."""
    paths: list[Path] = []
    for name in map(str, [names] if isinstance(names, str | os.PathLike) else names):
        matches = [name] if os.path.exists(name) else glob.glob(os.path.expanduser(name))
        # Brackets, as in "D:/runs [old]/*.dump", may be part of a name.
        matches = matches or glob.glob(os.path.expanduser(name).replace("[", "[[]"))
        if not matches:
            folder, own = os.path.split(name)
            guess = did_you_mean(own, glob.glob("*", root_dir=os.path.expanduser(folder) or None))
            raise InputError(f"There is no file '{name}'. {guess}Check the name and the folder.")
        matches.sort(key=lambda match: [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", match))])
        paths += (Path(match).absolute() for match in matches)
    for path in paths:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name its files, for example '{path / '*.dump'}'.")
    return paths


def one_file(name: Name) -> Path:
    first, *others = expand([name])
    if others:
        raise InputError(f"'{name}' matches {1 + len(others)} files. Name one.")
    return first
