"""A command and its options, checked. It makes the modifier, the sources and the job."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from traits.api import TraitError

from ..core import Bins, InputError, InputFile, abridged, did_you_mean, emit, option, warn
from ..core.bins import TIE
from ..core.dimensions import Quantity
from ..core.limits import MAX_BINS
from ..core.options import are_words, numbers_in, with_commas
from ..files.in_memory import require_known
from ..files.options import InputOptions
from ..files.paths import expand
from ..files.pipeline import differ_in_format
from ..host.base import COMMANDS, Modifier, Stage, automatic_settings, settings_of, unused_parameter_warnings
from ..host.driving.framewise import FramewiseDriver
from ..modifiers.molecule_centers import MoleculeCentersModifier
from .job import Job
from .options import RunOptions, command_line, options_for, traits_of
from .source import Extent, SharedInput, Source
from .upstream import is_session

_Stage = TypeVar("_Stage", bound=Stage)


class Request:
    def __init__(self, command: str, given: Mapping[str, Any], cls: type[Modifier] | None = None) -> None:
        """None stands for an option's default. `cls` is a subclass of the command's modifier."""
        self.command, self._class = command, cls or COMMANDS.get(command)
        require_known_options(command, given, cls)
        self.given = {name: value for name, value in given.items() if value is not None}
        self.input, self.run = InputOptions.among(self.given), RunOptions.among(self.given)
        # A molecule is in a region if its center is.
        self._selects_centers = bool(self.run.molecules and self.given.get("while_selected"))

    @property
    def cls(self) -> type[Modifier]:
        assert self._class is not None
        return self._class

    def runs_in(self, source: Any) -> list[Any]:
        """Each with the topology, if that comes first."""
        runs = list(map(_expanded, _listed(source)))
        if len(runs) > 1 and all(map(_are_files, runs)) and self.input.topology is None:
            first, second = runs[0][0], runs[1][0]
            if len(runs[0]) == 1 and not is_session(first) and differ_in_format(*map(InputFile.sniff, (first, second))):
                runs = [[first, *files] for files in runs[1:]]
        return runs

    def sources(self, source: Any) -> list[Source]:
        """One for each run."""
        if not self.run.runs:
            return [self._source(_expanded(source))]
        if len(runs := self.runs_in(source)) < 2:
            raise InputError(
                f"{option('runs', True)} needs two runs or more, and there is one. A quoted pattern is one run: leave "
                "the quotes out, or name the runs' files."
            )
        if "velocities" in self.input.files:
            raise InputError(
                f"{option('velocities')} names the file of one run. Analyze each in a script, and use combine()."
            )
        return list(map(self._source, runs))

    def _source(self, source: Any) -> Source:
        if isinstance(source, SharedInput):
            return replace(source.source, molecules=self._molecules(), shared=source)
        if not (files := source if _are_files(source) else []):
            require_known(source)
        extent = Extent(tuple(path.stat().st_size for path in files))
        data = None if files else source
        return Source(tuple(files), extent, self.input, self._molecules(), self._selects_centers, data)

    def _molecules(self) -> dict[str, Any] | None:
        """The settings of the centers."""
        if self.run.molecules:
            settings = settings_of(self._configured(MoleculeCentersModifier, {}))
            return settings | {"only_selected": False} if self._selects_centers else settings
        shared = {} if self._class is None else traits_of(self._class)
        for name in traits_of(MoleculeCentersModifier).keys() & self.given.keys() - shared.keys():
            raise InputError(
                f"{option(name)} has no effect without {option('molecules', True)}. Add that, or leave it out."
            )
        return None

    def _configured(self, cls: type[_Stage], presets: dict[str, Any]) -> _Stage:
        result = cls()
        for name, own in traits_of(cls).items():
            value = self.given.get(name, presets.get(name, own.default))
            try:
                if isinstance(own.default, tuple) and are_words(value):
                    value = numbers[0] if len(numbers := numbers_in(value)) == 1 else numbers
                elif isinstance(own.default, str) and not own.choices:
                    value = os.fspath(value) if isinstance(value, os.PathLike) else with_commas(value)
                setattr(result, name, value)
            except (TraitError, TypeError, ValueError):
                allowed = cls.class_traits()[name].handler.full_info(result, name, value)
                wanted = f"{len(own.default)} numbers" if isinstance(own.default, tuple) else allowed
                guess = did_you_mean(str(value), own.choices)
                raise InputError(f"{option(name)} cannot be {value!r}. {guess}It takes {wanted}.") from None
        result.only_selected |= self.input.select is not None
        return result

    def modifier(self, warns: bool = True) -> Modifier:
        cls, given, run = self.cls, self.given, self.run
        result = self._configured(cls, automatic_settings(cls) if run.auto else {})
        for one, other in ("begin", "first_frame"), ("end", "last_frame"), ("dr", "bins"):
            if one in given and other in given:
                raise InputError(f"Give {option(one)} or {option(other)}, not both.")
        molecules = option("molecules", True)
        if self._selects_centers and self.input.select is None:
            raise InputError(
                f"{option('while_selected', True)} with {molecules} needs {option('select')}, which then chooses "
                "among the centers."
            )
        if run.molecules:
            result.only_selected = False  # The centers are those of the selected atoms.
            if given.get("pairs", "all") != "all":
                raise InputError(
                    f"{option('pairs')} is for atoms, and {molecules} replaces them. Give only one of the two."
                )
        if warns:
            self._warn_of_unused(result)
        return result

    def _warn_of_unused(self, modifier: Modifier) -> None:
        run = self.run
        # Without an average, the first frame is the one that is taken. The centers use the molecules' traits too.
        in_use = {"first_frame", *(traits_of(MoleculeCentersModifier) if run.molecules else ())}
        for warning in unused_parameter_warnings(modifier):
            if warning.facts["parameter"] not in in_use:
                emit(warning)
        if run.output is None and (run.overwrite or run.plot_format != "png"):
            warn(
                "needs-output", option=option("overwrite" if run.overwrite else "plot_format"), output=option("output")
            )

    def job(self, modifier: Modifier, source: Source) -> Job:
        """With the options that depend on the input worked out."""
        job, run = Job(modifier, source, self.run.md_step or 0.0), self.run
        job.narrow(run.begin, run.end)
        is_open = "time_step" in job.settings and "time_step" not in self.given and not run.md_step
        if run.auto and is_open and job.times.has_own:
            job.change(time_step=0.0)
        if run.dr is not None:
            _set_bin_width(job, run.dr)
        return job


def require_known_options(command: str, given: Mapping[str, Any], cls: type[Modifier] | None) -> None:
    known = options_for(command, cls)
    for name in (name for name in given if name not in known):
        others = [each for each in COMMANDS if name in options_for(each)]
        hint = did_you_mean(name, known) + (f"It belongs to {abridged(others)}. " if others else "")
        raise InputError(f"{command} has no option '{name}'. {hint}Available: {', '.join(known)}.")


def are_portable(cls: type[Modifier] | None, source: Any, given: Mapping[str, Any]) -> bool:
    """Whether a worker can make the modifier and open the input. `cls` is a subclass of the command's modifier."""
    are_texts = all(isinstance(each, str) for each in _listed(given.get("modifiers", ())))
    return cls in (None, *COMMANDS.values()) and are_texts and _are_runs(source)


def as_text(command: str, cls: type[Modifier] | None, source: Any, given: Mapping[str, Any]) -> str:
    """The command that repeats it, or else the call."""
    source = source.names if isinstance(source, SharedInput) else source
    if are_portable(cls, source, given) and _are_files(source) and len(_listed(given.get("velocities"))) < 2:
        return command_line(command, _listed(source), given)
    options = "".join(f", {name}={value!r}" for name, value in given.items())
    return f"analyze({command!r}, {repr(source) if _are_runs(source) else 'source'}{options})"


def _are_runs(source: Any) -> bool:
    """Whether it is files, or lists of them."""
    return all(map(_are_files, _listed(source.names if isinstance(source, SharedInput) else source)))


def _listed(source: Any) -> Any:
    return source if isinstance(source, list | tuple) else [source]


def _are_files(source: Any) -> bool:
    return bool(names := _listed(source)) and all(isinstance(name, str | os.PathLike) for name in names)


def _expanded(source: Any) -> Any:
    """The paths, for a name or a list of names. Any other source stays as it is."""
    return expand(source) if _are_files(source) else source


def _set_bin_width(job: Job, width: float) -> None:
    pdf, driver, cutoff = job.modifier, job.driver, job.modifier.cutoff
    if not cutoff and isinstance(driver, FramewiseDriver) and driver.choose is not None:
        (first,) = driver.sampler.first_usable(job.read, job.frames)[0].values()
        cutoff = driver.choose(first, len(job.frames))[Quantity("cutoff")]
    span = Bins.checked(pdf.r_min, cutoff, 1, (option("r_min"), option("cutoff"))).width
    if not span / MAX_BINS <= width <= span:
        raise InputError(f"{option('dr')} cannot be {width:g}. For this range, use {span / MAX_BINS:g} to {span:g}.")
    bins = math.ceil(span / width - TIE)
    job.change(bins=bins, cutoff=pdf.r_min + bins * width)
