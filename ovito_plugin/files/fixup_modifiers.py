"""The stages of a pipeline that repair each frame after OVITO has read it."""

import json
from typing import Any

from ovito.data import DataCollection
from ovito.pipeline import FileSource, ModifierInterface
from ovito.traits import OvitoObject
from traits.api import Int, Str

from ..host.reading.seeking import close_file, forget_position


class _Mending(ModifierInterface):
    """All that it knows is in its traits, so a session that holds it can be saved and opened again."""

    __module__ = "ovito_plugin"  # The path that a .ovito file stores.

    # A JSON list of [name in frame_mends.py, setting, first frame, end]. The names and settings are a stored format.
    mends = Str("[]", visible=False)
    length = Int(-1, visible=False)  # Of the trajectory, if OVITO finds frames after the complete ones.
    topology = OvitoObject(DataCollection)

    def compute_trajectory_length(self, *, input_slots: Any, **kwargs: Any) -> int:
        found = input_slots["upstream"].num_frames
        return found if self.length < 0 else min(found, self.length)

    def modify(self, data: DataCollection, *, frame: int, input_slots: Any, **kwargs: Any) -> None:
        from .fixups import Context, apply_fixups

        if self.__dict__.get("_memo", [None])[0] != self.mends:
            self.__dict__["_memo"] = self.mends, json.loads(self.mends), {}
        _, fixups, memo = self.__dict__["_memo"]
        apply_fixups(data, fixups, Context(frame, self.topology, memo, input_slots))


class _MendingWithVelocities(_Mending):
    """With a second file, which OVITO offers to `modify` as an input of this name."""

    __module__ = "ovito_plugin"

    velocities = OvitoObject(FileSource)


class _Differences(ModifierInterface):
    """Gives each frame velocities from the positions before and after it."""

    __module__ = "ovito_plugin"

    def input_caching_hints(self, frame: int, *, input_slots: Any, **kwargs: Any) -> list[int]:
        return list(range(max(0, frame - 1), min(frame + 2, input_slots["upstream"].num_frames)))

    def modify(self, data: DataCollection, *, frame: int, input_slots: Any, **kwargs: Any) -> None:
        from .velocities import take_differences

        upstream = input_slots["upstream"]
        before = upstream.compute(frame - 1) if frame else None
        if self.__dict__.get("_last") != frame - 1:  # The frame before was not in the cache, so a seek follows.
            forget_position(data)
            close_file()
        self.__dict__["_last"] = frame
        after = upstream.compute(frame + 1) if frame + 1 < upstream.num_frames else None
        take_differences(data, before, after)
