"""The panel in OVITO Pro: the order of its fields, and what its buttons do."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import ovito
from ovito.pipeline import ModificationNode

from ..core import InputError, Results
from .driving.frame_times import FrameTimes
from .reading.seeking import frame_of

# Any other group is an analysis's own, and stands in the place of None.
_GROUPS = (
    *("Input", "Particle axis", "Units", None, "Molecules", "Open boundaries", "Corrections"),
    *("Normalization", "Fit", "Time", "Frames", "Actions"),
)
_FIRST = ("grid_spacing",)  # In their group.


def put_in_order(cls: Any) -> None:
    """The panel follows the order of the traits, in which those of a subclass would come before all inherited ones."""
    own = {name: trait.ovito_group for name, trait in cls.__base_traits__.items()}
    groups = list(own.values())

    def place(name: str) -> tuple[int, int, bool]:
        group = own[name]
        rank = len(_GROUPS) if group is None else _GROUPS.index(group if group in _GROUPS else None)
        return rank, groups.index(group), name not in _FIRST

    for name in sorted(own, key=place):
        for traits in cls.__base_traits__, cls.__class_traits__:
            traits[name] = traits.pop(name)


def has_own_times(modifier: Any) -> bool:
    """Whether the frames that it gets in the scene state their times."""
    for pipeline in ovito.scene.pipelines:
        node = pipeline.head
        while isinstance(node, ModificationNode):
            if modifier is getattr(node.modifier, "delegate", node.modifier):
                return FrameTimes(partial(frame_of, node.input.compute), node.input.num_frames, 0, 0).has_own
            node = node.input
    return False


def ask_for_folder() -> str:
    """Empty if the user cancels."""
    from ovito.qt_compat import QtWidgets

    return QtWidgets.QFileDialog.getExistingDirectory(None, "Choose or make a folder for the report")


def title_of(modifier: Any) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", type(modifier).__name__.removesuffix("Modifier"))


def write_report(folder: Path, results: Results, record: dict[str, Any], file: str, frames: Sequence[int]) -> None:
    """What the command would write for these results."""
    from ..output.folder import Folder
    from ..output.record import frames_in_words, frames_record, package_versions

    record = record | {"chosen": results.chosen, "guessed": [], "versions": package_versions(ovito.version_string)}
    record["input"] = {"files": [file] if file else [], "frames": frames_record(frames)}
    record["description"] += f", in {frames_in_words(frames)} of an OVITO pipeline."
    if folder.is_dir() and any(path.name[0] != "." for path in folder.iterdir()):
        raise InputError(f"'{folder}' already holds files. Choose an empty folder, or make a new one.")
    Folder(folder, overwrite=False, resume=False).write(results, record, "png")
