"""From the command line to the arguments of `analyze`. The options and their help come from their declarations."""

import argparse
import importlib.metadata
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

from ..core import InputError, did_you_mean
from ..core.options import PLACEHOLDER, Option, numbers_in
from ..host.base import COMMANDS, outputs_of, summary_line
from .options import ALIASES, OWN_COMMANDS, flag_of, options_for

_QUESTIONS = {
    "What is in this file?": ("survey", "info"),
    "How does a property here relate to one at distance r?": ("spatial", "map"),
    "How are the particles arranged?": ("pdf", "rdf", "sq", "total-scattering", "density", "observables"),
    "How do they move?": ("msd", "time", "van-hove", "fqt", "lifetime"),
    "How do they respond to an electric field?": ("conductivity", "dielectric"),
    "How are they oriented?": ("nematic", "smectic", "orientation", "bond-order", "steinhardt"),
    "How does a result change? Give any analysis --vary or --every, or use:": ("compare",),
}
_SHORT_FLAGS = {"output": ["-o"], "jobs": ["-j"]}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def parse(argv: Sequence[str] | None) -> tuple[str, list[str], dict[str, Any]]:
    """The command, its files, and the options that were given."""
    summaries = {name: summary_line(cls) for name, cls in COMMANDS.items()} | OWN_COMMANDS
    summaries |= {alias: f"Another name of {name}." for alias, name in ALIASES.items()}
    questions = (_listed(title, {name: summaries[name] for name in own}, 18) for title, own in _QUESTIONS.items())
    description = "\n\n".join(["Correlation functions of particle trajectories.", *questions])
    parser = _Parser(prog="ovito-correlate", description=description)
    parser.add_argument("--version", action="version", version=importlib.metadata.version("ovito-correlation"))
    text = "one of the above; ANALYSIS --help lists its options"
    commands = parser.add_subparsers(dest="analysis", metavar="ANALYSIS", required=True, help=text)
    for name in summaries:
        summary = summaries[ALIASES.get(name, name)]
        command = commands.add_parser(name, description=summary, allow_abbrev=False, argument_default=argparse.SUPPRESS)
        if name in (sys.argv[1:] if argv is None else argv):
            _add_options(command, ALIASES.get(name, name))
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        command = commands.choices[arguments.analysis]
        guess = did_you_mean(unknown[0], re.findall(r"--[\w-]+", command.format_usage()))
        raise InputError(f"Unknown argument '{unknown[0]}'. {guess}See '{command.prog} --help'.")
    given = vars(arguments)
    return given.pop("analysis"), given.pop("files"), given


def _listed(title: str, entries: dict[str, str], indent: int) -> str:
    width = max(60, shutil.get_terminal_size().columns - 2)
    lines = (
        textwrap.fill(text, width, initial_indent=f"  {name:{indent}}", subsequent_indent=" " * (indent + 2))
        for name, text in entries.items()
    )
    return "\n".join([title, *lines])


def _add_options(command: argparse.ArgumentParser, analysis: str) -> None:
    text = "a trajectory, several files, a pattern with *, or an OVITO session"
    metavar, text = ("DIR", "a folder of results") if analysis == "compare" else ("FILE", text)
    command.add_argument("files", metavar=metavar, nargs="+", help=text)
    command.epilog = _listed("Outputs:", outputs_of(COMMANDS[analysis]), 30) if analysis in COMMANDS else None
    groups: dict[str, Any] = {}
    for name, own in options_for(analysis).items():
        group = groups[own.group] = groups.get(own.group) or command.add_argument_group(own.group)
        if name == "dimensions":
            space = group.add_mutually_exclusive_group()
            for count, text in (2, "treat it as 2D, ignoring z"), (3, "treat it as 3D, even if it is flat"):
                space.add_argument(f"--{count}d", dest=name, action="store_const", const=count, help=text)
        else:
            group.add_argument(*_SHORT_FLAGS.get(name, []), flag_of(name), dest=name, **_parsing(own))


def _parsing(own: Option) -> dict[str, Any]:
    default, kind = own.default, dict[str, Any](metavar=own.kind.metavar)
    shown = "''" if default == "" else str(default)
    if isinstance(default, bool):
        kind, shown = {"action": argparse.BooleanOptionalAction}, "on" if default else "off"
    elif isinstance(default, tuple):
        kind, shown = {"type": _numbers, "nargs": "+", "metavar": "X"}, " ".join(f"{x:g}" for x in default)
    elif own.choices:
        kind = {"choices": _Choices(own.choices)}
    elif isinstance(default, int):
        kind = {"type": _whole_number, "metavar": "N"}
    elif isinstance(default, float) or own.kind.convert is float:
        kind["type"] = _number
    remark = "" if default is None else f" (default: {shown})"
    remark += "; may be repeated" if own.kind.parser.get("action") == "append" and own.group != "Series" else ""
    return kind | {"help": (own.help + remark).replace("%", "%%"), **own.kind.parser}


class _Choices(tuple[Any, ...]):
    def __contains__(self, text: object) -> bool:
        return super().__contains__(text) or PLACEHOLDER.search(str(text)) is not None


def _whole_number(text: str) -> int | str:
    try:
        return text if PLACEHOLDER.search(text) else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"invalid int value: '{text}'") from None


def _number(text: str) -> float | str:
    try:
        return text if PLACEHOLDER.search(text) else float(text)
    except ValueError:
        remedy = ". Decimals need a point" if re.fullmatch(r"[+-]?\d+,\d+", text) else ""
        raise argparse.ArgumentTypeError(f"invalid float value: '{text}'{remedy}") from None


def _numbers(text: str) -> str:
    """They are only checked here, where a file after them would be taken for one more."""
    try:
        numbers_in([PLACEHOLDER.sub("1", text)])
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number (files go before this option)") from None
    return text
