"""What to read, and what the user says about it. With files, it is small enough to send to a worker."""

import hashlib
import json
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..core import InputError, InputFile
from ..files.format_protocol import FileIndex
from ..files.in_memory import imported_from
from ..files.options import DIFFERENCES, InputOptions
from ..files.pipeline import Opened, open_files
from ..modifiers.molecule_centers import MoleculeCentersModifier
from .frame_reader import FrameReader
from .modifier_parser import modifier_of
from .upstream import Session, is_session, with_modifiers, without_comparisons

_ROLES = {"topology": "topology", "index": "index file", "velocities": "velocity files"}  # In a checkpoint.


class Extent(NamedTuple):
    """How much there was at the start of the run. What a simulation appends later is not part of it."""

    sizes: tuple[int, ...]
    frames: int | None = None


@dataclass(frozen=True)
class Source:
    files: tuple[Path, ...]
    extent: Extent
    options: InputOptions
    molecules: dict[str, Any] | None  # The settings of the centers.
    selects_centers: bool = False  # In place of their atoms.
    data: Any = None  # In place of files.
    shared: "SharedInput | None" = None
    index: FileIndex | None = field(default=None, compare=False)  # Each worker gets its entries once, on their own.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"shared": None, "index": None if self.index is None else {}}

    @property
    def is_portable(self) -> bool:
        """Whether a worker can open it, and a checkpoint can tell it from any other."""
        return bool(self.files) and all(isinstance(each, str) for each in self.options.modifiers or ())

    def open(self) -> tuple[Opened, FrameReader]:
        """Also its frames, with the selection and the centers."""
        if self.shared is not None:
            readers, has_centers = self.shared.readers, self.molecules is not None
            readers[has_centers] = readers.get(has_centers) or self._reader(self.shared.opened)
            return self.shared.opened, readers[has_centers]
        modifiers = [modifier_of(each) if isinstance(each, str) else each for each in self.options.modifiers or ()]
        session = imported = None
        if any(map(is_session, self.files)):
            if len(self.files) > 1:
                raise InputError("A session names its own files. Give it alone, or several as independent --runs.")
            imported = (session := Session(self.files[0])).imported
        elif self.data is not None:
            data, comparing = without_comparisons(self.data)
            imported, modifiers = imported_from(data), comparing + modifiers
        sizes = dict(zip(self.files, self.extent.sizes, strict=True))
        opened = open_files(self.files, self.options, sizes, imported, self.index)
        if modifiers or session is not None:
            opened = with_modifiers(opened, session, modifiers)
        return opened, self._reader(opened)

    def _reader(self, opened: Opened) -> FrameReader:
        centers = None if self.molecules is None else MoleculeCentersModifier(**self.molecules)
        return FrameReader(opened.reader, self.options.select, centers, self.selects_centers)

    def within(self, extent: Extent) -> "Source":
        """The same files as an earlier run saw them, if they can have grown from that."""
        now = [path.stat().st_size for path in self.files]
        fits = len(now) == len(extent.sizes) and all(map(operator.ge, now, extent.sizes))
        return replace(self, extent=extent) if fits else self

    def record(self) -> dict[str, Any]:
        """All options as JSON, under their stored names. None stands for one that was not given."""
        stated = json.loads(json.dumps(vars(self.options) | {"molecules": self.molecules}, default=str))
        stated = {name: value or None for name, value in stated.items()}
        dimensions, is_derived = stated.pop("dimensions"), self.options.velocities == DIFFERENCES
        stated["velocities"] = [] if is_derived else stated["velocities"] or []
        return stated | {"2d": dimensions == 2, "3d": dimensions == 3 or None, "differences": is_derived or None}

    def settings(self) -> dict[str, Any]:
        """With `digests`, the fingerprint. It names no files, which may be moved between two parts of a run."""
        return {name: value for name, value in self.record().items() if name not in (*_ROLES, *self.options.files)}

    def digests(self, in_session: list[Path] | None = None) -> dict[str, str | None]:
        if in_session is None:
            in_session = Session(self.files[0]).files if is_session(self.files[0]) else []
        others = {name: list[Path]() for name in _ROLES} | self.options.files | {"files of the session": in_session}
        digests = {_ROLES.get(name, name): digest_of(paths) for name, paths in others.items()}
        return {"input files": digest_of(self.files, self.extent.sizes), **digests}


@dataclass
class SharedInput:
    """A source that stays open for several analyses, which also share their workers."""

    names: list[str]  # As the user gave them.
    source: Source
    opened: Opened
    executor: Any = None
    readers: dict[bool, FrameReader] = field(default_factory=dict)  # By whether they give the molecules' centers.
    times: dict[Any, Any] = field(default_factory=dict)  # The `FrameTimes`, by what the user says about the clock.


def digest_of(paths: Sequence[Path], sizes: Sequence[int] = ()) -> str | None:
    digest = hashlib.sha256()
    for path, size in zip(paths, sizes or [path.stat().st_size for path in paths], strict=True):
        for chunk in InputFile(path, path.name, size).stored_chunks():
            digest.update(chunk)
    return digest.hexdigest() if paths else None
