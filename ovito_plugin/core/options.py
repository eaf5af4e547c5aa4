"""Declaring an option once, for Python's keywords, the command line, the help and the docstrings."""

import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from typing import Any, NamedTuple, TypeVar

from .diagnostics import warn
from .errors import InputError, option, printable, suggest

_Self = TypeVar("_Self")
PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")  # For the values of a series.


class Kind(NamedTuple):
    """Of an option's value."""

    metavar: str
    # Takes a value as Python or the command line gives it, or as it has returned it. Raises TypeError or ValueError.
    convert: Callable[[Any], Any] = lambda value: value
    takes: str = ""  # What to give in place of a value that was refused.
    parser: Mapping[str, Any] = {}  # More for argparse's `add_argument`.


class Option(NamedTuple):
    default: Any
    help: str
    group: str
    kind: Kind = Kind("VALUE")
    choices: tuple[Any, ...] = ()


def declared(help: str, kind: Any, group: str = "Input", default: Any = None) -> Any:
    """A field of a `Declared` dataclass. `kind` is a `Kind`, or the choices."""
    own = Option(default, help, group, kind) if isinstance(kind, Kind) else Option(default, help, group, choices=kind)
    return field(default=default, metadata={"option": own})


def options_of(cls: Any) -> dict[str, Option]:
    return {each.name: each.metadata["option"] for each in fields(cls)}


class Declared:
    """A dataclass of options, which converts and checks them."""

    @classmethod
    def among(cls: type[_Self], given: Mapping[str, Any]) -> _Self:
        return cls(**{name: given[name] for name in options_of(cls) if name in given})

    def __post_init__(self) -> None:
        for name, own in options_of(self).items():
            if (value := getattr(self, name)) is None:
                continue
            try:
                if own.choices and value not in own.choices:
                    raise ValueError
                object.__setattr__(self, name, own.kind.convert(value))
            except InputError:
                raise
            except (TypeError, ValueError):
                remedy = suggest(str(value), list(map(str, own.choices))) if own.choices else f"Give {own.kind.takes}."
                shown = " ".join(value) if are_words(value) else value
                raise InputError(f"{option(name)} cannot be {printable(repr(shown))}. {remedy}") from None


def any_text(metavar: str) -> Kind:
    return Kind(metavar, lambda value: "".join([value]), "a text")


def with_commas(value: Any) -> Any:
    """["Na", "K"] as "Na,K", and {"Na": 1} as "Na=1", which is how the command line and a text trait have them."""
    value = [f"{key}={item}" for key, item in value.items()] if isinstance(value, Mapping) else value
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def are_words(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(word, str) for word in value)


def numbers_in(words: list[str]) -> tuple[float, ...]:
    for word in " ".join(words).split():
        if re.fullmatch(r"[+-]?\d+,\d+", word):
            warn("decimal-comma", text=word)
    return tuple(map(float, " ".join(words).replace(",", " ").split()))


def documented(options: Mapping[str, Option], outputs: Mapping[str, str] = {}) -> str:
    """The end of a docstring."""
    lines = ["", "", "Parameters:"]
    for name, own in options.items():
        default = "" if own.default is None else f"={own.default!r}"
        choices = f". One of {', '.join(map(repr, own.choices))}" if own.choices else ""
        lines.append(f"    {name}{default}: {own.help}{choices}")
    lines += ["", "Outputs:", *(f"    {name}: {text}" for name, text in outputs.items())] if outputs else []
    wrapper = textwrap.TextWrapper(116, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(wrapper.fill(line) if len(line) > wrapper.width else line for line in lines)
