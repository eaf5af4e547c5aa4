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

from ..core import InputError, option
from ..core.errors import flag
from ..core.options import Declared, Kind, Option, any_text, declared, options_of, with_commas
from ..files.options import InputOptions
from ..host.base import COMMANDS, Stage, trait_options
from ..modifiers.molecule_centers import MoleculeCentersModifier
from ..output.result import PLOT_FORMATS

OWN_COMMANDS = {
    "survey": "Run every analysis that suits the data, and write one report.",
    "info": "List a file's frames, cell, types and properties.",
}
FRAME_OPTIONS = "first_frame", "last_frame", "frame_step"


_SWITCH = Kind("", lambda value: bool([False, True].index(value)), "True or False", {"action": "store_true"})
_TIME, _NUMBER = Kind("TIME", float, "a number"), Kind("VALUE", float, "a number")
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
    jobs: int = declared("spread frames over N processes", Kind("N", operator.index, "a whole number"), "Running", 1)
    scheduler: str | None = declared("spread frames over a dask.distributed cluster", any_text("ADDRESS"), "Running")
    plot_format: str = declared("of the pictures in that folder", PLOT_FORMATS, "Plots", "png")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jobs < 1:
            raise InputError(f"{option('jobs')} cannot be {self.jobs}. Give 1 or more.")
        if self.jobs > 1 and self.scheduler is not None:
            raise InputError(f"Give {option('jobs')} or {option('scheduler')}, not both.")
        if self.md_step is not None and not 0 <= self.md_step < math.inf:
            raise InputError(f"{option('md_step')} cannot be {self.md_step}. Give the time of one step.")


def traits_of(cls: type[Stage]) -> dict[str, Option]:
    """With the command's defaults: unlike a modifier, it averages over the frames."""
    own = trait_options(cls)
    return own | {name: own[name]._replace(default=True) for name in own.keys() & {"average_frames"}}


def options_for(command: str, cls: type[Stage] | None = None) -> dict[str, Option]:
    """`cls` is a subclass of the command's modifier."""
    run, own = options_of(RunOptions), {}
    special = {"info": run.keys() - {"molecules"}, "survey": {"resume", "runs", "dr"}, "pdf": set()}
    left_out = special.get(command, {"dr"})
    if cls := cls or COMMANDS.get(command):
        own = traits_of(cls)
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
