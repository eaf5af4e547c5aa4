"""The command line. An analysis's options and their help come from its modifier's traits."""

import argparse
import importlib.metadata
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from traits.api import TraitError

from ..core.bins import TIE, Bins
from ..core.diagnostics import emit, warn
from ..core.dimensions import Quantity
from ..core.errors import InputError, did_you_mean
from ..core.input_file import InputFile
from ..core.limits import MAX_BINS
from ..core.units import LAMMPS_SYSTEMS
from ..files.paths import expand, one_file
from ..files.pipeline import DIFFERENCES, differ_in_format
from ..files.stated_units import NamedUnits
from ..host.base import COMMANDS, Modifier, Stage, automatic_settings, settings_of, unused_parameter_warnings
from ..host.driving.framewise import FramewiseDriver
from ..modifiers.molecule_centers import MoleculeCentersModifier
from .job import Job
from .source import Extent, Source
from .upstream import is_session

_Stage = TypeVar("_Stage", bound=Stage)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message += ". Decimals need a point" * bool(re.search(r"float value: '[+-]?\d+,\d", message))
        raise InputError(f"{message}. See '{self.prog} --help'.")


_QUESTIONS = {
    "What is in this file?": ("survey", "info"),
    "How does a property here relate to one at distance r?": ("spatial", "map"),
    "How are the particles arranged?": ("pdf", "sq", "total-scattering", "density", "observables"),
    "How do they move?": ("msd", "time", "van-hove", "fqt", "lifetime"),
    "How do they respond to an electric field?": ("conductivity", "dielectric"),
    "How are they oriented?": ("nematic", "smectic", "orientation", "bond-order"),
}
_OWN_COMMANDS = {
    "survey": "Run every analysis that suits the data, and write one report.",
    "info": "List a file's frames, cell, types and properties.",
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    summaries = {name: str(cls.__doc__).splitlines()[0] for name, cls in COMMANDS.items()} | _OWN_COMMANDS
    parser = _Parser(
        prog="ovito-correlate",
        description=f"Correlation functions of particle trajectories.\n\n{_by_question(summaries)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=importlib.metadata.version("ovito-correlation"))
    text = "one of the above; ANALYSIS --help lists its options"
    commands = parser.add_subparsers(dest="analysis", metavar="ANALYSIS", required=True, help=text)
    words = sys.argv[1:] if argv is None else argv
    for name, summary in summaries.items():
        command = commands.add_parser(name, description=summary, allow_abbrev=False)
        if name in words:
            _add_options(command, name)
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        command = commands.choices[arguments.analysis]
        guess = did_you_mean(unknown[0], re.findall(r"--[\w-]+", command.format_usage()))
        raise InputError(f"Unknown argument '{unknown[0]}'. {guess}See '{command.prog} --help'.")
    return arguments


def _by_question(summaries: dict[str, str]) -> str:
    others = tuple(name for name in summaries if not any(name in names for names in _QUESTIONS.values()))
    width, lines = max(60, shutil.get_terminal_size().columns - 2), []
    for question, names in (_QUESTIONS | ({"Others:": others} if others else {})).items():
        lines += ["", question]
        for name in names:
            lines += textwrap.wrap(summaries[name], width, initial_indent=f"  {name:18}", subsequent_indent=" " * 20)
    return "\n".join(lines[1:])


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    groups, own = {"Input": _add_input_options(command)}, _defaults(COMMANDS[name]) if name in COMMANDS else {}
    if name in COMMANDS:
        _add_traits(command, COMMANDS[name], own, groups)
    elif name == "survey":
        names = "first_frame", "last_frame", "frame_step", "time_step", "md_step"
        own = {trait: _defaults(COMMANDS["msd"])[trait] for trait in names}
        _add_traits(command, COMMANDS["msd"], own, groups)
        text = "in kelvin, or kT in reduced units; the conductivity and the dielectric constant need it"
        groups["Input"].add_argument("--temperature", metavar="VALUE", type=float, help=text)
    _add_traits(command, MoleculeCentersModifier, _only_for_centers(name), groups)
    text = "analyse the molecules' centers of mass in place of the atoms"
    groups["Molecules"].add_argument("--molecules", action="store_true", help=text)
    if own:
        _add_choice_options(command, groups, has_md_step="md_step" in own)
        _add_run_options(command, is_survey=name == "survey")
    if name == "pdf":
        text = "bin width, in place of --bins; the cutoff grows to a whole number of bins"
        groups["Bins"].add_argument("--dr", metavar="VALUE", type=float, help=text)


def _add_input_options(command: argparse.ArgumentParser) -> Any:
    command.add_argument(
        "files", metavar="FILE", nargs="+", help="a trajectory, several files, a pattern with *, or an OVITO session"
    )
    group = command.add_argument_group("Input")
    group.add_argument("--select", metavar="EXPRESSION", help="use only the particles for which this is true")
    text = "one of OVITO's, to apply first: 'AtomicStrainModifier(cutoff=2.5)'; may be repeated"
    group.add_argument("--modifier", metavar="'NAME(...)'", action="append", help=text)
    group.add_argument("--cell", metavar="L", nargs="+", help="replace the cell: edge lengths, or vector after vector")
    group.add_argument("--pbc", metavar="AXES", nargs="+", help="the periodic directions: xyz, xy, none, or 1 1 0")
    group.add_argument("--topology", metavar="FILE", help="types, masses, charges and bonds for a bare trajectory")
    group.add_argument("--atoms", metavar="SELECTION", help="keep only these, in MDAnalysis's language: 'name OW'")
    group.add_argument("--index", metavar="FILE", help="a GROMACS index file, for --group")
    group.add_argument("--group", metavar="NAME", help="keep only the atoms of this index group")
    group.add_argument("--velocities", metavar="FILE", help=f"a file that holds them, or '{DIFFERENCES}' of positions")
    group.add_argument("--types", metavar="1=O,2=H", action="append", help="rename types, by id or by present name")
    group.add_argument("--atom-style", metavar="STYLE", help="of a LAMMPS data file that does not name it")
    text = "LAMMPS's name for the units of a file that does not state them"
    group.add_argument("--unit-system", choices=LAMMPS_SYSTEMS, help=text)
    space = group.add_mutually_exclusive_group()
    space.add_argument("--2d", dest="dimensions", action="store_const", const=2, help="treat it as 2D, ignoring z")
    space.add_argument("--3d", dest="dimensions", action="store_const", const=3, help="treat it as 3D, even if flat")
    return group


def _add_choice_options(command: argparse.ArgumentParser, groups: dict[str, Any], has_md_step: bool) -> None:
    text = "take every length, bin and time step that you do not set from the data"
    command.add_argument("--auto", action="store_true", help=text)
    frames = groups["Frames"]
    frames.add_argument("--begin", metavar="TIME", type=float, help="start of the frame range, as a time")
    frames.add_argument("--end", metavar="TIME", type=float, help="end of the frame range, as a time; included")
    if not has_md_step:
        text = "time of one integration step, for --begin and --end in a file that counts steps"
        frames.add_argument("--md-step", metavar="VALUE", type=float, help=text)


def _add_run_options(command: argparse.ArgumentParser, is_survey: bool) -> None:
    group = command.add_argument_group("Running")
    text = f"folder for the results ({'required' if is_survey else 'default: print them'})"
    group.add_argument("-o", "--output", metavar="DIR", type=Path, help=text)
    group.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
    if not is_survey:
        group.add_argument("--resume", action="store_true", help="continue from the checkpoint in that folder")
        text = "take each FILE or quoted pattern as an independent run, and give their mean"
        group.add_argument("--runs", action="store_true", help=text)
    plots = command.add_argument_group("Plots")
    plots.add_argument("--plot-format", choices=("png", "svg", "pdf"), default="png", help="(default: png)")
    plots.add_argument("--length-unit", metavar="TEXT", help="names that of the lengths (default: the input's)")
    plots.add_argument("--time-unit", metavar="TEXT", help="names that of --time-step (default: the input's)")
    executor = group.add_mutually_exclusive_group()
    executor.add_argument("-j", "--jobs", metavar="N", type=int, default=1, help="spread frames over N processes")
    executor.add_argument("--scheduler", metavar="ADDRESS", help="spread frames over a dask.distributed cluster")


def _add_traits(
    command: argparse.ArgumentParser, cls: type[Stage], defaults: dict[str, Any], groups: dict[str, Any]
) -> None:
    for name, default in defaults.items():
        trait = cls.class_traits()[name]
        if trait.ovito_group not in groups:
            groups[trait.ovito_group] = command.add_argument_group(trait.ovito_group)
        kind: dict[str, Any] = {"type": type(default), "metavar": "N" if isinstance(default, int) else "VALUE"}
        shown = f"'{default}'" if default == "" else str(default)
        if isinstance(default, bool):
            kind, shown = {"action": argparse.BooleanOptionalAction}, "on" if default else "off"
        elif isinstance(default, tuple):
            kind, shown = {"type": _numbers, "nargs": "+", "metavar": "X"}, " ".join(f"{x:g}" for x in default)
        elif choices := getattr(trait.handler, "values", None):
            kind = {"choices": choices}
        text = f"{trait.desc} (default: {shown})".replace("%", "%%")
        groups[trait.ovito_group].add_argument(flag(name), default=None, help=text, **kind)


def _only_for_centers(analysis: str) -> dict[str, Any]:
    """The defaults of those traits of the centres that the analysis does not have itself."""
    shared = _defaults(COMMANDS[analysis]) if analysis in COMMANDS else {}
    return {name: value for name, value in _defaults(MoleculeCentersModifier).items() if name not in shared}


def _defaults(cls: type[Stage]) -> dict[str, Any]:
    settings = settings_of(cls())
    return settings | {"average_frames": True} if "average_frames" in settings else settings


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _numbers(text: str) -> list[float]:
    for word in (word for word in text.split() if re.fullmatch(r"[+-]?\d+,\d+", word)):
        warn("decimal-comma", text=word)
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number (files go before this option)") from None


def _configured(cls: type[_Stage], arguments: argparse.Namespace, presets: dict[str, Any]) -> _Stage:
    result = cls()
    for name, default in (_defaults(cls) | presets).items():
        value = getattr(arguments, name)
        if isinstance(value, list):
            numbers = tuple(number for word in value for number in word)
            value = numbers[0] if len(numbers) == 1 else numbers
        try:
            setattr(result, name, default if value is None else value)
        except (TraitError, TypeError, ValueError):
            allowed = cls.class_traits()[name].handler.full_info(result, name, value)
            wanted = f"{len(default)} numbers" if isinstance(default, tuple) else allowed
            raise InputError(f"{flag(name)} cannot be {value}. It takes {wanted}.") from None
    result.only_selected |= arguments.select is not None
    return result


def modifier(arguments: argparse.Namespace) -> Modifier:
    cls = COMMANDS[arguments.analysis]
    result = _configured(cls, arguments, automatic_settings(cls) if arguments.auto else {})
    for time, frame in ("begin", "first_frame"), ("end", "last_frame"):
        if getattr(arguments, time) is not None and getattr(arguments, frame) is not None:
            raise InputError(f"Give --{time} or {flag(frame)}, not both.")
    if arguments.md_step is not None and not 0 <= arguments.md_step < math.inf:
        raise InputError(f"--md-step cannot be {arguments.md_step}. Give the time of one step.")
    if _selects_centers(arguments) and arguments.select is None:
        raise InputError("--while-selected with --molecules needs --select, which then chooses among the centres.")
    if arguments.molecules:
        result.only_selected = False  # The centres are those of the selected atoms.
        if getattr(arguments, "pairs", None) not in (None, "all"):
            raise InputError("--pairs is for atoms, and --molecules replaces them. Give only one of the two.")
    # Without an average, the first frame is the one that is taken. The centres use the molecules' traits too.
    in_use = {"first_frame", *(_defaults(MoleculeCentersModifier) if arguments.molecules else ())}
    for warning in unused_parameter_warnings(result):
        if warning.facts["parameter"] not in in_use:
            emit(warning)
    if arguments.output is None and (arguments.overwrite or arguments.plot_format != "png"):
        warn("needs-output", option="--overwrite" if arguments.overwrite else "--plot-format")
    return result


def complete(job: Job, arguments: argparse.Namespace) -> None:
    """Work out the options that depend on the input."""
    job.narrow(arguments.begin, arguments.end)
    if arguments.auto and getattr(arguments, "time_step", 1) is None and not arguments.md_step and job.times.has_own:
        job.change(time_step=0.0)
    if getattr(arguments, "dr", None) is not None:
        _set_bin_width(job, arguments)


def _set_bin_width(job: Job, arguments: argparse.Namespace) -> None:
    pdf, driver = job.modifier, job.driver
    if arguments.bins is not None:
        raise InputError("Give --dr or --bins, not both.")
    cutoff = pdf.cutoff
    if not cutoff and isinstance(driver, FramewiseDriver) and driver.choose is not None:
        (first,) = driver.sampler.first_usable(job.read, job.frames)[0].values()
        cutoff = driver.choose(first, len(job.frames))[Quantity("cutoff")]
    span = Bins.checked(pdf.r_min, cutoff, 1, ("--r-min", "--cutoff")).width
    if not span / MAX_BINS <= arguments.dr <= span:
        raise InputError(f"--dr cannot be {arguments.dr:g}. For this range, use {span / MAX_BINS:g} to {span:g}.")
    bins = math.ceil(span / arguments.dr - TIE)
    job.change(bins=bins, cutoff=pdf.r_min + bins * arguments.dr)


def sources(arguments: argparse.Namespace) -> list[Source]:
    """One for each run."""
    if not getattr(arguments, "runs", False):
        return [_source(arguments, expand(arguments.files))]
    runs, shared = [expand([name]) for name in arguments.files], []
    if arguments.topology is None and len(runs) > 1 and len(runs[0]) == 1 and not is_session(runs[0][0]):
        shared = runs.pop(0) if differ_in_format(InputFile.sniff(runs[0][0]), InputFile.sniff(runs[1][0])) else []
    if len(runs) < 2:
        raise InputError(
            "--runs needs two runs or more, and there is one. A quoted pattern is one run: leave the quotes out, or "
            "name the runs' files."
        )
    if arguments.velocities not in (None, DIFFERENCES):
        raise InputError("--velocities names the file of one run. Analyse each in a script, and use combine().")
    return [_source(arguments, shared + files) for files in runs]


def _source(arguments: argparse.Namespace, paths: list[Path]) -> Source:
    cell = None
    if arguments.cell is not None:
        try:
            cell = tuple(_numbers(" ".join(arguments.cell)))
        except argparse.ArgumentTypeError as error:
            raise InputError(f"--cell: {error}.") from None
        if len(cell) not in (1, 2, 3, 4, 9):
            raise InputError(
                f"--cell has {len(cell)} numbers. Give 1, 2 or 3 edge lengths, or the cell vectors as 4 or 9 numbers."
            )
    pbc = None if arguments.pbc is None else _periodic_flags(" ".join(arguments.pbc))
    files, velocities = tuple(paths), arguments.velocities
    return Source(
        files=files,
        extent=Extent(tuple(path.stat().st_size for path in files)),
        select=arguments.select,
        cell=cell,
        pbc=pbc,
        dimensions=arguments.dimensions,
        topology=None if arguments.topology is None else one_file(arguments.topology),
        types=_type_names(",".join(arguments.types)) if arguments.types else {},
        atom_style=arguments.atom_style,
        molecules=_molecules(arguments),
        atoms=arguments.atoms,
        index=None if arguments.index is None else one_file(arguments.index),
        group=arguments.group,
        units=NamedUnits(
            arguments.unit_system, *(getattr(arguments, f"{base}_unit", None) for base in ("length", "time"))
        ),
        velocities=DIFFERENCES if velocities == DIFFERENCES else tuple(expand([velocities] if velocities else [])),
        modifiers=tuple(arguments.modifier or ()),
        selects_centers=_selects_centers(arguments),
    )


def _selects_centers(arguments: argparse.Namespace) -> bool:
    """A molecule is in a region if its centre is."""
    return bool(arguments.molecules and getattr(arguments, "while_selected", None))


def _molecules(arguments: argparse.Namespace) -> dict[str, Any] | None:
    if arguments.molecules:
        settings = settings_of(_configured(MoleculeCentersModifier, arguments, {}))
        return settings | {"only_selected": False} if _selects_centers(arguments) else settings
    for name in _only_for_centers(arguments.analysis):
        if getattr(arguments, name) is not None:
            raise InputError(f"{flag(name)} has no effect without --molecules. Add that, or leave it out.")
    return None


def _type_names(text: str) -> dict[str, str]:
    pairs = [[word.strip() for word in entry.split("=")] for entry in text.strip(", ").split(",")]
    if not all(len(pair) == 2 and all(pair) for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"--types cannot be '{text}'. Give each type one new name, as in 1=O,2=H.")
    return dict(pairs)


def _periodic_flags(text: str) -> tuple[bool, ...]:
    word = re.sub(r"[\s,]", "", text.lower()).replace("true", "1").replace("false", "0")
    word = {"none": "0", "all": "1"}.get(word, word)
    if re.fullmatch("[xyz]+", word):
        return tuple(axis in word for axis in "xyz")
    if re.fullmatch("[01tfps]{1,3}", word):
        return tuple(letter in "1tp" for letter in word)
    raise InputError(f"--pbc cannot be '{text}'. Name the periodic directions (xyz, xy, none), or give flags (1 1 0).")
