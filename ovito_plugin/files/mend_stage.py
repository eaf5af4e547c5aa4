"""The stage of a pipeline that mends each frame after OVITO has read it."""

import json
from functools import lru_cache
from typing import Any

from ovito.data import DataCollection
from ovito.pipeline import ModifierInterface
from ovito.traits import OvitoObject
from traits.api import Int, Str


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

    def modify(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
        from .frame_mends import MENDS, Context

        memo = self.__dict__.setdefault("_memo", {})
        for name, setting, first, end in _parsed(self.mends):
            if first <= frame and (end is None or frame < end):
                MENDS[name](data, setting, Context(frame - first, self.topology, memo.setdefault((name, first), {})))


@lru_cache(maxsize=8)
def _parsed(text: str) -> list[Any]:
    return json.loads(text)
