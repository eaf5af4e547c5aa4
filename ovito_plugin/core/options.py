"""Declaring an option once, for Python's keywords, the command line, the help and the docstrings."""

import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from typing import Any, NamedTuple, TypeVar

from .diagnostics import warn
from .errors import InputError, option, printable, suggest

_Self = TypeVar("_Self")


class Option(NamedTuple):
    default: Any
    help: str
    group: str
    metavar: str = "VALUE"
    choices: tuple[Any, ...] = ()
    # Takes a value as Python or the command line gives it, or as it has returned it. Raises TypeError or ValueError.
    convert: Callable[[Any], Any] | None = None
    takes: str = ""  # What to give in place of a value that was refused.
    parser: Mapping[str, Any] = {}  # More for argparse's `add_argument`.


def declared(help: str, metavar: str, group: str = "Input", default: Any = None, **more: Any) -> Any:
    """A field of a `Declared` dataclass."""
    return field(default=default, metadata={"option": Option(default, help, group, metavar, **more)})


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
                object.__setattr__(self, name, value if own.convert is None else own.convert(value))
            except InputError:
                raise
            except (TypeError, ValueError):
                remedy = suggest(str(value), list(map(str, own.choices))) if own.choices else f"Give {own.takes}."
                shown = " ".join(value) if are_words(value) else value
                raise InputError(f"{option(name)} cannot be {printable(repr(shown))}. {remedy}") from None


def instance_of(kind: Any, takes: str) -> dict[str, Any]:
    """The arguments of `declared` for a value that needs no conversion."""

    def checked(value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError
        return value

    return {"convert": checked, "takes": takes}


TEXT = instance_of(str, "a text")


def are_words(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(word, str) for word in value)


def numbers_in(words: list[str]) -> tuple[float, ...]:
    for word in " ".join(words).split():
        if re.fullmatch(r"[+-]?\d+,\d+", word):
            warn("decimal-comma", text=word)
    return tuple(map(float, " ".join(words).replace(",", " ").split()))


def documented(title: str, entries: Mapping[str, str]) -> str:
    """A section of a docstring."""
    lines = (
        textwrap.fill(f"{name}: {text}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in entries.items()
    )
    return f"\n\n{title}:\n" + "\n".join(lines) if entries else ""


def described(options: Mapping[str, Option]) -> dict[str, str]:
    """For `documented`."""
    return {
        name if own.default in (None, ()) else f"{name}={own.default!r}": own.help
        + (f". One of {', '.join(map(repr, own.choices))}" if own.choices else "")
        for name, own in options.items()
    }
