"""What all our modifiers share: strict names, a lasting stored path, caching and publishing."""

import inspect
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, ClassVar, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import ModifierInterface
from ovito.traits import action_handler
from traits.api import Bool, Button, Str

from ..core import Array, Frame, InputError, Results, Steps, Warnings, suggest
from ..core.averaging import frame_range
from ..core.dimensions import LENGTH, Dimension, Quantity
from ..core.input_file import version_of
from ..core.options import Option, documented
from ..engines.scale import Scale
from . import panel
from .driving.driver import Chosen, Driver, Run
from .parameters import PRESENTATION, in_desktop, integer, of_unused, require_usable, switch
from .publishing.results import publish
from .reading.attributes import attribute_of
from .reading.seeking import forget_position, frame_of

_Self = TypeVar("_Self", bound="Modifier")
_OPTIONAL_HOOKS = ("input_caching_hints", "compute_trajectory_length")
_MANY = 2**31 - 1
_LISTS = (
    "ranks",
    "degrees",
    "types1",
    "types2",
    "shell_edges",
    "drift_types",
    "reference_types",
)  # Texts with commas, which a script may give as lists.

# Each analysis of the command line, by the `_command` that its class sets.
COMMANDS: dict[str, type["Modifier"]] = {}
_has_run: set[type] = set()  # In this process.
# Results, settings, input file and frames. They are kept apart from the modifier, so that no copy of it holds them.
_latest = WeakKeyDictionary[Any, tuple[Results, dict[str, Any], str, Sequence[int]]]()


class Stage(ModifierInterface):
    """Any of our public modifiers. Methods are private because the classes are public."""

    # What it gives, by how the names begin: tables and grids in lower case, and attributes. `plot` knows ours by these.
    _outputs: ClassVar[dict[str, str]] = {}

    only_selected = switch(False, "Use only selected particles", "Input", "leave out unselected particles")

    # Scripts set these on built-in modifiers. The desktop program has its own controls for them.
    enabled = Bool(True, visible=False)
    title = Str(visible=False, ovito_invalidate_cache=False)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A .ovito file stores `module:Class` and silently drops the modifier if that path is gone.
        # So the stored module is the public one, and these files are free to move.
        if cls.__module__.startswith("ovito_plugin."):
            cls.__module__ = "ovito_plugin"
            if "_command" in vars(cls) and not (cls._from_data or "time_step" in cls.__base_traits__):
                del cls.__base_traits__["auto_button"], cls.__class_traits__["auto_button"]
            panel.put_in_order(cls)
            if "_command" in vars(cls) and issubclass(cls, Modifier):
                COMMANDS[cls._command] = cls
            if "_outputs" in vars(cls):
                cls.__doc__ = inspect.cleandoc(cls.__doc__ or "") + documented(trait_options(cls), outputs_of(cls))

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        for name, value in settings.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name not in self.__base_traits__ and not hasattr(type(self), name):
            raise self._unknown(name)
        super().__setattr__(name, self._convert(name, value))
        self.__dict__.setdefault("_assigned", set()).add(name)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") or name in _OPTIONAL_HOOKS else self._unknown(name)

    def _unknown(self, name: str) -> AttributeError:
        return AttributeError(f"{type(self).__name__} has no parameter '{name}'. {suggest(name, settings_of(self))}")

    def _convert(self, name: str, value: Any) -> Any:
        """Other spellings of a value. This is not left to trait subclasses: the panel may not know them."""
        current = (
            getattr(self, name, None) if name in self.__base_traits__ and not name.startswith(("_", "trait")) else None
        )
        if isinstance(current, tuple) and np.shape(value) != (len(current),):
            raise InputError(f"{name} cannot be {value!r}. It takes {len(current)} numbers.")
        if name in _LISTS and not isinstance(value, str):
            return ",".join(map(str, np.atleast_1d(value)))
        return value


class Modifier(Stage):
    """One that runs an analysis. A subclass gives `_driver`; see `driver_of`."""

    _files: tuple[str, ...] = ()  # The traits that name a file.
    _from_data: ClassVar[dict[str, Dimension]] = {}  # The traits for which 0 means "from the data"; see `_choices`.
    _automatic: ClassVar[dict[str, Any]] = {}  # What else `--auto` sets.
    _unbounded: tuple[str, ...] = ()  # The traits that may be infinite.

    first_frame = integer(0, "First frame", "Frames", "start of the frame range", -_MANY, _MANY)
    last_frame = integer(
        -1, "Last frame (-1 = end)", "Frames", "end of the frame range, included; -1 is the last", -_MANY, _MANY
    )
    frame_step = integer(1, "Every n-th frame", "Frames", "use every n-th frame of the range", 1, _MANY)
    auto_button = Button(ovito_label="Settings from the data", ovito_group="Actions", **PRESENTATION)
    report_button = Button(ovito_label="Save report…", ovito_group="Actions", **PRESENTATION)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._files and value == getattr(self, name):  # The file may be new. OVITO sees only a new name.
            super().__setattr__(name, "")
        super().__setattr__(name, value)

    def modify(
        self, data: DataCollection, *, frame: int, input_slots: Any, data_cache: DataCollection, **kwargs: Any
    ) -> Iterator[float | str]:
        if not self.enabled:
            return
        self._forget_results()
        upstream, driver = input_slots["upstream"], driver_of(self)
        # OVITO empties the cache when the input or a trait changes, but not when the frame does.
        frames = driver.scope(frame, upstream.num_frames)
        versions = [version_of(getattr(self, name)) for name in self._files]
        if (cache := data_cache.attributes.setdefault("cache", _Cache(versions))).versions != versions:
            cache = data_cache.attributes["cache"] = _Cache(versions)
        measured = cache.measured
        if cache.frames != frames:
            yield self._status(len(frames))
            run = Run(states=cache.states, deciding=(self.first_frame % upstream.num_frames, cache.chosen))
            forget_position(data)
            measuring = driver.measure(lambda n: data if n == frame else frame_of(upstream.compute, n), frames, run)
            measured = yield from cache.filled(frames, measuring)
        results = driver.present(measured)
        results.warnings += unused_parameter_warnings(self)
        self._publish(data, results, frames)

    @action_handler("auto_button")
    def use_settings_from_data(self) -> None:
        """Set what `--auto` sets. The time step becomes the file's own, if the pipeline is in the scene and has one."""
        takes_times = "time_step" in self.__base_traits__ and not self.md_step and panel.has_own_times(self)
        for name, value in (automatic_settings(type(self)) | ({"time_step": 0} if takes_times else {})).items():
            setattr(self, name, value)

    @action_handler("report_button")
    def save_report(self, folder: str | os.PathLike[str] = "") -> None:
        """Write the latest results into an empty folder, as the command does. The desktop program asks for one."""
        if self not in _latest:
            raise InputError("There are no results to save. Let the modifier finish first, without an error.")
        if not (folder or in_desktop()):
            raise InputError("save_report needs the name of a folder.")
        results, settings, file, frames = _latest[self]
        own = trait_options(type(self))
        changed = ", ".join(f"{name}={value!r}" for name, value in settings.items() if value != own[name].default)
        record = {"analysis": self._command, "title": panel.title_of(self), "settings": settings | results.chosen}
        record |= {"description": type(self)(**settings)._subject(), "command": f"{type(self).__name__}({changed})"}
        if folder := folder or panel.ask_for_folder():
            panel.write_report(Path(folder).expanduser(), results, record, file, frames)

    def _forget_results(self) -> None:
        """If the next run fails, the last one's must not be saved in its place."""
        _latest.pop(self, None)

    def _status(self, frames: int) -> str:
        compiling = "" if type(self) in _has_run else ". The first run after installing compiles, for about 10 s"
        return f"{panel.title_of(self)}, {frames:,} frame{'s' * (frames > 1)}{compiling}"

    def _publish(self, data: DataCollection, results: Results, frames: Sequence[int]) -> None:
        _latest[self] = results, settings_of(self), str(attribute_of(data, "SourceFile") or ""), frames
        _has_run.add(type(self))
        publish(data, results, [getattr(self, name) for name in self.__base_traits__ if name.endswith("_vis")])

    def _unused_parameters(self) -> dict[str, str]:
        """The traits that have no effect with the present settings, each with the reason."""
        return {}

    def _subject(self) -> str:
        """What is computed, for the top of the report."""
        return summary_line(type(self)).rstrip(".")

    def _open_settings(self) -> list[str]:
        return [name for name in self._from_data if not np.any(getattr(self, name))]

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:
        """A value for each trait in `_from_data`, given those that are set. Any others are lengths or choices."""
        return {}

    def _choose(self, first: Frame, frames: int) -> Chosen:
        if not (names := self._open_settings()):
            return {}

        return {
            Quantity(name, self._from_data.get(name, LENGTH)): value
            for name, value in self._choices(Scale(first), frames).items()
            if name in names or name not in self._from_data
        }

    def _chosen_late(self) -> dict[str, str]:
        """The traits whose values only a whole run gives, each with the attribute or the choice that holds it."""
        return {}

    def _with(self: _Self, chosen: Chosen) -> _Self:
        return (
            type(self)(**settings_of(self) | {str(name): value for name, value in chosen.items()}) if chosen else self
        )

    def _frame_range(self, frame_count: int) -> Sequence[int]:
        return frame_range(self.first_frame, self.last_frame, self.frame_step, frame_count)

    def _driver(self) -> Driver[Any]:
        raise NotImplementedError


def driver_of(modifier: Modifier) -> Driver[Any]:
    """What runs the modifier's analysis, with its present settings."""
    require_usable(modifier, modifier._unbounded)
    return modifier._driver()


def unused_parameter_warnings(modifier: Modifier) -> Warnings:
    return of_unused(modifier, modifier._unused_parameters())


def is_our_output(identifier: str) -> bool:
    return any(identifier.startswith(name) for cls in COMMANDS.values() for name in cls._outputs if name.islower())


def automatic_settings(cls: type[Modifier]) -> dict[str, Any]:
    """Those of `--auto`, but for the time step, which depends on the file."""
    defaults = settings_of(cls())
    return {name: (0, 0, 0) if isinstance(defaults[name], tuple) else 0 for name in cls._from_data} | cls._automatic


def chosen_late(modifier: Modifier) -> dict[str, str]:
    return modifier._chosen_late()


def has_open_settings(modifier: Modifier) -> bool:
    return bool(modifier._open_settings() or modifier._chosen_late())


def fixed_by(modifier: Modifier, results: Results) -> dict[str, Any]:
    """The settings that these results took from the data, for other runs. A time step belongs to its own file."""
    chosen = {str(name): value for name, value in results.chosen.items() if name != "time_step"}
    return chosen | {trait: (results.attributes | chosen)[name] for trait, name in modifier._chosen_late().items()}


def subject_of(modifier: Modifier) -> str:
    return modifier._subject()


def settings_of(modifier: Stage) -> dict[str, Any]:
    return {name: getattr(modifier, name) for name in modifier.class_visible_traits()}


def chosen_by_the_user(modifier: Stage) -> dict[str, Any]:
    """The settings that were assigned, or that differ from their defaults."""
    own, assigned = trait_options(type(modifier)), vars(modifier).get("_assigned", ())
    return {name: now for name, now in settings_of(modifier).items() if name in assigned or now != own[name].default}


def file_traits(modifier: Modifier | type[Modifier]) -> tuple[str, ...]:
    return modifier._files


def outputs_of(cls: type[Stage]) -> dict[str, str]:
    series = {"time-series": "each frame's values, from analyze and the command"}
    return cls._outputs | series if getattr(cls, "_time_series", False) else cls._outputs


def summary_line(cls: type[Stage]) -> str:
    return str(inspect.getdoc(cls)).splitlines()[0]


def trait_options(cls: type[Stage]) -> dict[str, Option]:
    traits = {name: cls.class_traits()[name] for name in cls.class_visible_traits()}
    return {
        name: Option(trait.default, trait.desc, trait.ovito_group, choices=tuple(trait.handler.values or ()))
        for name, trait in traits.items()
    }


class _Cache:
    """Opaque to OVITO, which would convert a tuple or an array.

    While `modify` waits for a frame or yields, OVITO may enter it again for another. So whatever is kept here is
    written in one go when it is complete, and is right whichever call wrote it.
    """

    def __init__(self, versions: list[Any]) -> None:
        self.versions = versions  # Of the files that the modifier reads.
        self.frames: Sequence[int] | None = None
        self.measured: object = None
        self.states: dict[int, Array] = {}
        self.chosen: Chosen = {}

    def filled(self, frames: Sequence[int], measuring: Steps[object]) -> Steps[object]:
        """The measurement, unless another call finishes the same one first."""
        with closing(measuring):
            while self.frames != frames:
                try:
                    fraction = next(measuring)
                except StopIteration as end:
                    self.frames, self.measured = frames, end.value
                else:
                    yield fraction
        return self.measured
