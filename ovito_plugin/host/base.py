"""What all our modifiers share: strict names, a lasting stored path, caching and publishing."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import ModifierInterface
from traits.api import Bool, Str

from ..core.averaging import frame_range
from ..core.errors import InputError, suggest
from ..core.results import Results
from ..core.steps import Steps
from .parameters import integer, switch
from .publishing import publish

_OPTIONAL_HOOKS = ("input_caching_hints", "compute_trajectory_length")
_MANY = 2**31 - 1

Trajectory = Callable[[int], DataCollection]

# Each analysis of the command line, by the `_command` that its class sets.
COMMANDS: dict[str, type["Modifier"]] = {}


class Modifier(ModifierInterface):
    """A subclass gives `_measure`, the costly part, which is cached, and `_present`, the cheap rest."""

    only_selected = switch(False, "Use only selected particles", "Input", "leave out unselected particles")
    first_frame = integer(0, "First frame", "Frames", "start of the frame range", -_MANY, _MANY)
    last_frame = integer(-1, "Last frame", "Frames", "end of the frame range, included; -1 is the last", -_MANY, _MANY)
    frame_step = integer(1, "Step", "Frames", "use every n-th frame of the range", 1, _MANY)

    # Scripts set these on built-in modifiers. The desktop program has its own controls for them.
    enabled = Bool(True, visible=False)
    title = Str(visible=False, ovito_invalidate_cache=False)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A .ovito file stores `module:Class` and silently drops the modifier if that path is gone.
        # So the stored module is the public one, and these files are free to move.
        if cls.__module__.startswith("ovito_plugin."):
            cls.__module__ = "ovito_plugin"
            if "_command" in vars(cls):
                COMMANDS[cls._command] = cls

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        for name, value in settings.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name not in self.__base_traits__ and not hasattr(type(self), name):
            raise self._unknown(name)
        super().__setattr__(name, self._convert(name, value))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") or name in _OPTIONAL_HOOKS else self._unknown(name)

    def _unknown(self, name: str) -> AttributeError:
        return AttributeError(f"{type(self).__name__} has no parameter '{name}'. {suggest(name, self._settings())}")

    def _convert(self, name: str, value: Any) -> Any:
        """Other spellings of a value. This is not left to trait subclasses: the panel may not know them."""
        current = getattr(self, name) if name in self.__base_traits__ and not name.startswith(("_", "trait")) else None
        if isinstance(current, tuple) and np.shape(value) != (len(current),):
            raise InputError(f"{name} cannot be {value!r}. It takes {len(current)} numbers.")
        return value

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.class_visible_traits()}

    def modify(
        self, data: DataCollection, *, frame: int, input_slots: Any, data_cache: DataCollection, **kwargs: Any
    ) -> Iterator[float]:
        if not self.enabled:
            return
        upstream = input_slots["upstream"]
        # OVITO empties the cache when the input or a trait changes, but not when the frame does.
        frames = self._scope(frame, upstream.num_frames)
        cache = data_cache.attributes.setdefault("cache", _Cache())
        if cache.frames != frames:
            cache.measured = yield from self._measure(
                lambda n: data if n == frame else upstream.compute(n), frames, cache.memo
            )
            cache.frames = frames
        publish(data, self._present(cache.measured))

    def _frame_range(self, frame_count: int) -> Sequence[int]:
        return frame_range(self.first_frame, self.last_frame, self.frame_step, frame_count)

    def _scope(self, frame: int, frame_count: int) -> Sequence[int]:
        """The frames on which the result at `frame` rests."""
        return self._frame_range(frame_count)

    def _needs_order(self) -> bool:
        """Whether a frame's part depends on earlier frames, so that workers cannot share them."""
        return True

    def _measure(self, trajectory: Trajectory, frames: Sequence[int], memo: dict[str, Any]) -> Steps[Any]:
        """`memo` is for what is worth keeping from one frame's evaluation to another's."""
        raise NotImplementedError

    def _present(self, measured: Any) -> Results:
        raise NotImplementedError


class _Cache:
    """Opaque to OVITO, which would convert a tuple or an array."""

    def __init__(self) -> None:
        self.frames: Sequence[int] | None = None
        self.measured: Any = None
        self.memo: dict[str, Any] = {}
