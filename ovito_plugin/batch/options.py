"""Each command's options, and the command line that gives them."""

import math
import operator
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analyses.series_fit import MODELS, SeriesFit
from ..core import InputError, option
from ..core.errors import flag
from ..core.options import Declared, Kind, Option, any_text, declared, options_of, with_commas
from ..files.options import InputOptions
from ..host.base import COMMANDS, Stage, trait_options
from ..modifiers.molecule_centers import MoleculeCentersModifier
from ..output.result import PLOT_FORMATS
from .placeholders import Variable

OWN_COMMANDS = {
    "survey": "Run every analysis that suits the data, and write one report.",
    "info": "List a file's frames, cell, types and properties.",
    "compare": "Plot the results in several folders against their labels, and fit them.",
}
ALIASES = {"rdf": "pdf"}  # Results always record the second name.
FRAME_OPTIONS = "first_frame", "last_frame", "frame_step"


_SWITCH = Kind("", lambda value: bool([False, True].index(value)), "True or False", {"action": "store_true"})
_TIME, _NUMBER = Kind("TIME", float, "a number"), Kind("VALUE", float, "a number")
_COUNT = Kind("N", operator.index, "a whole number", {"type": int})
_FOLDER = Kind("DIR", lambda name: Path(name).expanduser(), "a folder's name")


def _switch(help: str, group: str) -> Any:
    return declared(help, _SWITCH, group, False)


@dataclass(frozen=True)
class RunOptions(Declared):
    """Those that are neither about reading the input, nor traits of the modifier."""

    auto: bool = _switch("take every length, bin and time step that you do not set from the data", "Settings")
    molecules: bool = _switch("analyze the molecules' centers of mass in place of the atoms", "Molecules")
    begin: float | None = declared("start of the frame range, as a time", _TIME, "Frames")
    end: float | None = declared("end of the frame range, as a time; included", _TIME, "Frames")
    md_step: float | None = declared("time of one integration step, for a file that counts steps", _NUMBER, "Frames")
    dr: float | None = declared("for pdf, the bin width in place of bins; the cutoff grows to fit", _NUMBER, "Bins")
    output: Path | None = declared("folder for the results", _FOLDER, "Running")
    overwrite: bool = _switch("replace earlier results in that folder", "Running")
    resume: bool = _switch("continue from the checkpoint in that folder", "Running")
    runs: bool = _switch("take each file or quoted pattern as an independent run, and give their mean", "Running")
    jobs: int = declared("spread frames over N processes", _COUNT, "Running", 1)
    scheduler: str | None = declared("spread frames over a dask.distributed cluster", any_text("ADDRESS"), "Running")
    plot_format: str = declared("the file format of the plots", PLOT_FORMATS, "Plots", "png")
    session: bool = _switch("also write results.ovito, and each grid as a LAMMPS grid dump, for OVITO Basic", "Plots")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jobs < 1:
            raise InputError(f"{option('jobs')} cannot be {self.jobs}. Give 1 or more.")
        if self.jobs > 1 and self.scheduler is not None:
            raise InputError(f"Give {option('jobs')} or {option('scheduler')}, not both.")
        if self.session and self.output is None:
            raise InputError(f"{option('session', True)} writes into a folder. Name one with {option('output')}.")
        if self.md_step is not None and not 0 <= self.md_step < math.inf:
            raise InputError(f"{option('md_step')} cannot be {self.md_step}. Give the time of one step.")

    def require_resumable(self, is_portable: bool) -> None:
        if self.resume and not is_portable:
            raise InputError(f"{option('resume', True)} needs files, any modifiers as texts, and no subclass.")
        if self.resume and self.output is None:
            raise InputError(f"{option('resume', True)} needs the {option('output')} folder of the interrupted run.")


_VARY = Kind("NAME=VALUES", Variable.of, "NAME=1,2,4 or NAME=START:STOP:STEP", {"action": "append"})
_FIT = Kind("", SeriesFit.checked, "", {"nargs": 2, "metavar": ("MODEL", "ATTRIBUTE")})


@dataclass(frozen=True)
class SeriesOptions(Declared):
    vary: Variable | None = declared(
        "repeat it with {NAME} replaced in the files and options: T=1,2,4 or T=START:STOP:STEP", _VARY, "Series"
    )
    every: int | None = declared("repeat it on consecutive windows of N frames", _COUNT, "Series")
    series_fit: SeriesFit | None = declared(f"fit an attribute along the series: {', '.join(MODELS)}", _FIT, "Series")
    point_plots: bool = _switch("also draw the plots of each point", "Series")

    def __post_init__(self) -> None:
        super().__post_init__()
        vary, every = option("vary"), option("every")
        if self.every is not None and self.every < 1:
            raise InputError(f"{every} cannot be {self.every}. Give the number of frames in a window.")
        if self.vary is not None and self.every is not None:
            raise InputError(f"Give {vary} or {every}, not both: a series has one x.")
        if self.vary is None and self.every is None and (self.series_fit or self.point_plots):
            name = option("series_fit" if self.series_fit else "point_plots")
            raise InputError(f"{name} is for a series. Add {vary} or {every}, or leave it out.")

    def as_given(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those that Python may give in another form than the command line does."""
        words: dict[str, Any] = {} if self.series_fit is None else {"series_fit": list(self.series_fit)}
        if self.vary is not None and isinstance(given["vary"], Mapping):
            return words | {"vary": f"{self.vary.name}={','.join(self.vary.values)}"}
        return words


def traits_of(cls: type[Stage]) -> dict[str, Option]:
    """With the command's defaults: unlike a modifier, it averages over the frames."""
    own = trait_options(cls)
    return own | {name: own[name]._replace(default=True) for name in own.keys() & {"average_frames"}}


def options_for(command: str, cls: type[Stage] | None = None) -> dict[str, Option]:
    """`cls` is a subclass of the command's modifier."""
    run, own = options_of(RunOptions), {}
    if command == "compare":
        labels = Option(None, "one for each folder; numbers become x", "Series", Kind("LABEL", parser={"nargs": "+"}))
        own = {"labels": labels, "series_fit": options_of(SeriesOptions)["series_fit"]}
        return own | {name: run[name] for name in ("output", "overwrite", "plot_format")}
    special = {"info": run.keys() - {"molecules"}, "survey": {"resume", "runs", "dr", "session"}, "pdf": set()}
    left_out = special.get(command, {"dr"})
    if cls := cls or COMMANDS.get(command):
        own, run = traits_of(cls), run | options_of(SeriesOptions)
    elif command == "survey":
        of_msd = traits_of(COMMANDS["msd"])
        own = {name: of_msd[name] for name in (*FRAME_OPTIONS, "time_step", "md_step")}
        text = "in kelvin, or kT in reduced units; the conductivity and the dielectric constant need it"
        own["temperature"] = Option(None, text, "Input", _NUMBER)
    rest = traits_of(MoleculeCentersModifier) | {name: each for name, each in run.items() if name not in left_out}
    return options_of(InputOptions) | own | {name: each for name, each in rest.items() if name not in own}


def flag_of(name: str) -> str:
    return "--modifier" if name == "modifiers" else flag(name)


def command_line(command: str, files: Sequence[Any], given: Mapping[str, Any]) -> str:
    """The one that repeats a run, although its folder is filled by then."""
    words = ["ovito-correlate", command, "--overwrite"]
    words += [f"./{name}" if str(name).startswith("-") else str(name) for name in files]
    known = options_for(command)
    for name, value in sorted(given.items(), key=lambda item: item[0] == "output"):
        if name not in ("resume", "overwrite"):
            words += _words(name, value, known[name])
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _words(name: str, value: Any, own: Option) -> list[str]:
    if isinstance(own.default, bool):
        return [flag(name)] if value else [] if own.kind.parser else [flag(f"no_{name}")]
    if name == "dimensions":
        return [f"--{value}d"]
    value = with_commas(value) if isinstance(value, Mapping) or isinstance(own.default, str) else value
    texts = [str(int(x) if isinstance(x, bool) else x) for x in np.ravel(value).tolist()]
    texts = [text.removesuffix(".0") for text in texts] if np.ravel(value).dtype.kind == "f" else texts
    if own.kind.parser.get("action") == "append":
        return [word for text in texts for word in _after(flag_of(name), [text])]
    return _after(flag_of(name), texts)


def _after(flag: str, texts: list[str]) -> list[str]:
    return [f"{flag}={' '.join(texts)}"] if any(text.startswith("-") for text in texts) else [flag, *texts]
