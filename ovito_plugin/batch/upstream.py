"""The user's own modifiers before the analysis: those of a session, and those of `--modifier`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import ovito
from ovito.data import DataCollection
from ovito.modifiers import LoadTrajectoryModifier
from ovito.pipeline import FileSource, ModificationNode, ModifierInterface, Pipeline, ReferenceConfigurationModifier
from traits.api import Dict

from ..core import Array, InputError, warn
from ..engines.tracks.deformation import flip_between
from ..files.builder import Reader
from ..files.fixup_modifiers import _Differences, _Mending
from ..files.format_protocol import Format
from ..files.ovito_import import Imported
from ..files.paths import expand
from ..files.pipeline import Opened
from ..files.read_errors import as_input_error
from ..files.temporary_copies import PREFIX
from ..host.base import Modifier
from ..host.reading.particles import read_cell, values_of
from ..host.reading.read_ahead import Staged, Trajectory
from ..host.reading.seeking import forget_position, frame_of
from ..host.reading.units import system_of

_SESSION = Format("OVITO session", "those of its files", recognizes=lambda file: False)


def is_session(path: Path) -> bool:
    return path.suffix.lower() == ".ovito"


class Session:
    """Its pipeline is cut after the part that reads, so that the input options act before its other modifiers."""

    def __init__(self, path: Path) -> None:
        if _is_from_basic(path):
            raise InputError(
                f"'{path}' was saved by OVITO Basic, and the ovito package opens no such session. Give the trajectory "
                'itself, and each modifier as in --modifier "AtomicStrain(cutoff=3)" (modifiers in analyze).'
            )
        with as_input_error(
            f"The session '{path}' cannot be opened", "Open it in OVITO Pro, locate its files, and save it."
        ):
            ovito.scene.load(str(path))
            self._whole = _chosen_pipeline(path)
            _files_of(self._whole, path)  # A missing one is named before OVITO looks for it.
            _ = self._whole.num_frames  # Only that makes OVITO 3.12 restore the Python modifiers.
            for index in reversed(range(len(self._whole.modifiers))):
                if isinstance(_own(self._whole.modifiers[index]), Modifier):
                    del self._whole.modifiers[index]
            node, self._first_own = self._whole.head, None
            while isinstance(node, ModificationNode) and not _reads(node.modifier):
                node, self._first_own = node.input, node
            reading = Pipeline(head=node)
            self.files = _files_of(self._whole, path)
            self.imported = Imported(reading, _SESSION, _SESSION.units, system=system_of(reading.compute(0).attributes))

    def after(self, reading: Pipeline) -> Pipeline:
        if self._first_own is None:
            return reading
        self._first_own.input = reading.head
        return self._whole


def _is_from_basic(path: Path) -> bool:
    """After a mark and two versions, a session names its program. The ovito package calls itself "OVITO Pro"."""
    with path.open("rb") as file:
        head = file.read(64)
    name = head[20 : 20 + int.from_bytes(head[16:20], "big")].decode("utf-16-be", "replace")
    return name in ("Ovito", "OVITO Basic")


def _own(modifier: Any) -> Any:
    return getattr(modifier, "delegate", None) or modifier


def _reads(modifier: Any) -> bool:
    return isinstance(_own(modifier), _Mending | _Differences | LoadTrajectoryModifier)


def _chosen_pipeline(path: Path) -> Pipeline:
    pipelines = list(ovito.scene.pipelines)
    if not pipelines:
        raise InputError(f"The session '{path}' holds no pipeline. In a script, call add_to_scene() before saving.")
    chosen = ovito.scene.selected_pipeline or pipelines[0]
    if len(pipelines) > 1:
        warn("several-pipelines", count=len(pipelines), used=pipelines.index(chosen) + 1)
    return chosen


def _files_of(pipeline: Pipeline, session: Path) -> list[Path]:
    """Those on this machine."""
    sources, names = [pipeline.source], []
    for modifier in pipeline.modifiers:
        sources += [getattr(_own(modifier), name, None) for name in ("source", "reference", "velocities")]
    for paths in (source.source_path for source in sources if isinstance(source, FileSource)):
        addresses = map(urlsplit, [paths] if isinstance(paths, str) else paths)
        names += [url2pathname(address.path) for address in addresses if address.scheme == "file"]
    return [file for name in names for file in _found(name, session)]


def _found(name: str, session: Path) -> list[Path]:
    try:
        return expand([name])
    except InputError:
        remedy = "Open the session in OVITO Pro, locate its files, and save it."
        if Path(name).parent.parent.name.startswith(PREFIX):
            remedy = "That was a temporary copy which load made. Give the original file, with --modifier."
        raise InputError(f"The session '{session}' reads '{name}', which does not exist. {remedy}") from None


def without_comparisons(source: Any) -> tuple[Any, list[Any]]:
    """A pipeline up to its first modifier that compares frames, and those from there on, for `with_modifiers`."""
    node, later, found = getattr(source, "head", None), list[Any](), (source, list[Any]())
    # What a user has selected by hand is kept in the pipeline, and not in the modifier.
    while isinstance(node, ModificationNode) and type(node.modifier).__name__ != "ManualSelectionModifier":
        node, later = node.input, [node.modifier, *later]
        if isinstance(later[0], ReferenceConfigurationModifier):
            found = Pipeline(head=node), later
    return found


def with_modifiers(opened: Opened, session: Session | None, modifiers: Sequence[Any]) -> Opened:
    plain, reading = opened.reader.frames, Pipeline(head=opened.pipeline.head)
    flips = Flips(plain, reading.num_frames)
    if is_sheared := flips.are_possible:
        reading.modifiers.append(flips.stage)
    pipeline = reading if session is None else session.after(reading)
    for modifier in modifiers:
        pipeline.modifiers.append(modifier)
    comparing = [each for each in pipeline.modifiers if isinstance(each, ReferenceConfigurationModifier)]
    comparing = [each for each in comparing if each.enabled and each.reference is None]
    offsets = [0, *(each.frame_offset for each in comparing if each.use_frame_offset)]

    def compute(frame: int) -> DataCollection:
        if is_sheared:
            flips.prepare(
                frame, [frame + m.frame_offset if m.use_frame_offset else m.reference_frame for m in comparing]
            )
        with as_input_error("OVITO cannot compute the input", "Check that modifier's settings."):
            data = frame_of(pipeline.compute, frame)
        if any(offsets):
            forget_position(data)
        return data

    files = [] if session is None else session.files
    reader, margins = Reader(Staged(compute)), (-min(offsets), max(offsets))
    return replace(opened, pipeline=pipeline, reader=reader, plain=plain, margins=margins, session_files=files)


# OVITO's strains and displacements are wrong if a sheared cell was flipped back between a frame and its reference. So
# the reference gets the cell of its own lattice that has been flipped as often.
class Flipping(ModifierInterface):
    flips = Dict()  # By frame.

    def modify(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
        if frame in self.flips:
            data.cell_[:, :3] = values_of(data.cell)[:, :3] @ np.transpose(self.flips[frame])


class Flips:
    def __init__(self, trajectory: Trajectory, count: int) -> None:
        self._cell, self._count = cache(lambda frame: read_cell(trajectory(frame))), count
        self._since: dict[int, tuple[int, Array]] = {}  # By reference: the last frame that was asked for, and its flip.
        self.stage = Flipping()

    @property
    def are_possible(self) -> bool:
        """Whether the cell is sheared at all."""
        first, *others = (self._cell(int(share * (self._count - 1))) for share in (0, 0.13, 0.38, 0.62, 1))
        strains = (cell.vectors @ first.reciprocal.T for cell in others if first is not None and cell is not None)
        return any(np.abs(strain - np.diag(strain.diagonal())).max() > 0.01 for strain in strains)

    def prepare(self, frame: int, references: Iterable[int]) -> None:
        self._since = {n: (frame, self._between(n, frame)) for n in references if 0 <= n < self._count}
        flips = {n: flip.tolist() for n, (_, flip) in self._since.items() if (flip != np.eye(3)).any()}
        if flips != self.stage.flips:
            self.stage.flips = flips

    def _between(self, reference: int, frame: int) -> Array:
        start, total = self._since.get(reference, (reference, np.eye(3)))
        step = 1 if frame > start else -1
        for n in range(start, frame, step):
            if (flip := flip_between(self._cell(n), self._cell(n + step))) is not None:
                total = flip @ total
        return total
