"""What to read: files, and what the user says about them. Small enough to send to a worker."""

import hashlib
import operator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.input_file import InputFile
from ..files.pipeline import Opened, Reading, open_files
from ..files.stated_units import NamedUnits
from ..modifiers.molecule_centers import MoleculeCentersModifier
from .frame_reader import FrameReader
from .modifier_parser import modifier_of
from .upstream import Session, is_session, with_modifiers


class Extent(NamedTuple):
    """How much there was at the start of the run. What a simulation appends later is not part of it."""

    sizes: tuple[int, ...]
    frames: int | None = None


@dataclass(frozen=True)
class Source:
    files: tuple[Path, ...]
    extent: Extent
    select: str | None
    cell: tuple[float, ...] | None
    pbc: tuple[bool, ...] | None
    dimensions: int | None
    topology: Path | None
    types: dict[str, str]
    atom_style: str | None
    molecules: dict[str, Any] | None  # The settings of the centres.
    atoms: str | None = None
    index: Path | None = None
    group: str | None = None
    velocities: tuple[Path, ...] | str = ()
    units: NamedUnits = field(default_factory=NamedUnits)
    modifiers: tuple[str, ...] = ()  # As the user wrote them.
    selects_centers: bool = False  # In place of their atoms.

    @property
    def other_files(self) -> dict[str, list[Path]]:
        """Beside the trajectory, by their role."""
        return {
            "topology": [] if self.topology is None else [self.topology],
            "index file": [] if self.index is None else [self.index],
            "velocity files": [] if isinstance(self.velocities, str) else list(self.velocities),
        }

    def open(self) -> tuple[Opened, FrameReader]:
        """Also its frames, with the selection and the centres."""
        cell = (
            None if self.cell is None else np.reshape(self.cell, {1: (), 4: (2, 2), 9: (3, 3)}.get(len(self.cell), -1))
        )
        reading = replace(Reading(**{each.name: getattr(self, each.name) for each in fields(Reading)}), cell=cell)
        modifiers, session = list(map(modifier_of, self.modifiers)), None
        if any(map(is_session, self.files)):
            if len(self.files) > 1:
                raise InputError("A session names its own files. Give it alone, or several as independent --runs.")
            session = Session(self.files[0])
        sizes = dict(zip(self.files, self.extent.sizes, strict=True))
        opened = open_files(self.files, reading, sizes, None if session is None else session.imported)
        if modifiers or session is not None:
            opened = with_modifiers(opened, session, modifiers)
        return opened, self.shortcut(opened)

    def shortcut(self, opened: Opened) -> FrameReader:
        centers = None if self.molecules is None else MoleculeCentersModifier(**self.molecules)
        return FrameReader(opened.reader, self.select, centers, self.selects_centers)

    def within(self, extent: Extent) -> "Source":
        """The same files as an earlier run saw them, if they can have grown from that."""
        now = [path.stat().st_size for path in self.files]
        fits = len(now) == len(extent.sizes) and all(map(operator.ge, now, extent.sizes))
        return replace(self, extent=extent) if fits else self

    def changes(self) -> dict[str, Any]:
        """None stands for an option that was not given, and that an older record therefore need not have."""
        return {
            "select": self.select,
            "cell": self.cell,
            "pbc": self.pbc,
            "2d": self.dimensions == 2,
            "3d": self.dimensions == 3 or None,
            "types": self.types or None,
            "atom_style": self.atom_style,
            "molecules": self.molecules,
            "atoms": self.atoms,
            "group": self.group,
            "differences": isinstance(self.velocities, str) or None,
            "modifiers": self.modifiers or None,
        }

    def digests(self, in_session: list[Path] | None = None) -> dict[str, str | None]:
        """Of the contents, so that the files may be moved or copied between two parts of a run."""
        if in_session is None:
            in_session = Session(self.files[0]).files if is_session(self.files[0]) else []
        others = {
            role: _digest([(path, path.stat().st_size) for path in paths]) if paths else None
            for role, paths in (self.other_files | {"files of the session": in_session}).items()
        }
        return {"input files": _digest(list(zip(self.files, self.extent.sizes, strict=True))), **others}


def _digest(files: list[tuple[Path, int]]) -> str:
    digest = hashlib.sha256()
    for path, size in files:
        for chunk in InputFile(path, path.name, size).stored_chunks():
            digest.update(chunk)
    return digest.hexdigest()
