"""`{NAME}` in the files and options, and the values that take its place. Nothing is evaluated."""

import glob
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..core import InputError, option, printable
from ..core.limits import require_few_points
from ..core.options import PLACEHOLDER, Option
from ..output.series import number_in

# No value can name another folder, close a quote or call a function.
_WORD = re.compile(r"\w[\w+-]*(\.[\w+-]+)*")
_LONGEST = 100
_OUTSIDE_A_NAME = re.compile(rf"(?<![\w^]){PLACEHOLDER.pattern}")  # A property may be called sigma_{xx}.


class Variable(NamedTuple):
    name: str
    values: tuple[str, ...]  # As they were written: "1.0" names another file than "1".

    @classmethod
    def of(cls, given: Any) -> "Variable":
        """From "T=1,2,4", "T=1:4:0.5" or {"T": [1, 2, 4]}."""
        entries: Any = (
            list(given.items()) if isinstance(given, Mapping) else [given] if isinstance(given, str) else given
        )
        if len(entries) > 1:
            raise InputError(f"{option('vary')} takes one name. Run a series for each value of the other.")
        name, listed = entries[0] if isinstance(given, Mapping) else entries[0].split("=", 1)
        if not PLACEHOLDER.fullmatch(f"{{{name.strip()}}}"):
            raise ValueError
        if isinstance(listed, str):
            values = _range(listed) if ":" in listed else [word.strip() for word in listed.split(",")]
        else:
            require_few_points(len(listed))
            values = [repr(float(f"{x:.12g}")) if isinstance(x, float | np.floating) else str(x) for x in listed]
        require_few_points(len(values))
        _require_plain(values)
        return cls(name.strip(), tuple(values))

    def filled(self, given: Any, value: str, own: Option | None = None) -> Any:
        """For the option `own`, a number becomes a number again."""
        if not any(names_in(given)):
            return given
        if isinstance(given, Mapping):
            return {self.filled(key, value): self.filled(item, value) for key, item in given.items()}
        if isinstance(given, list | tuple):
            parts = [self.filled(item, value) for item in given]
            return list(map(str, parts)) if own is not None and isinstance(own.default, tuple) else parts
        text = os.fspath(given).replace(f"{{{self.name}}}", value)
        if own is not None and (type(own.default) in (int, float) or own.kind.convert is float):
            with suppress(ValueError):  # The option refuses it in its own words.
                return int(text) if type(own.default) is int else float(text)
        return [text] if own is not None and isinstance(own.default, tuple) else text


def _range(text: str) -> list[str]:
    """In decimal arithmetic, so that 0.1:0.3:0.1 ends at 0.3."""
    words = [word.strip() for word in text.split(":")]
    if len(words) != 3 or not all(math.isfinite(number_in(word)) for word in words):
        raise ValueError
    start, stop, step = map(Decimal, words)
    if not float(step) or (stop - start) / step < 0:
        raise InputError(f"{option('vary')} does not get from {start} to {stop} in steps of {step}. Change the step.")
    require_few_points(count := int((stop - start) / step) + 1)
    return [f"{start + n * step:f}" for n in range(count)]


def _require_plain(values: list[str]) -> None:
    seen: set[Any] = set()
    for value in values or [""]:
        is_number = math.isfinite(number := number_in(value))
        if len(value) > _LONGEST or not (is_number or _WORD.fullmatch(value)):
            raise InputError(
                f"{option('vary')} cannot take the value '{printable(value, 40)}'. Give numbers, or words of letters, "
                "digits and _ . + -. Put all else around the {NAME}."
            )
        if (key := number if is_number else value.casefold()) in seen:  # Some file systems ignore the case.
            raise InputError(f"{option('vary')} has the value {value} twice. Give each once.")
        seen.add(key)


def names_in(given: Any, pattern: re.Pattern[str] = PLACEHOLDER) -> Iterator[str]:
    if isinstance(given, str | os.PathLike):
        yield from pattern.findall(os.fspath(given))
    elif isinstance(given, Mapping | list | tuple):
        for item in given.items() if isinstance(given, Mapping) else given:
            yield from names_in(item, pattern)


def require_values(source: Any, options: Mapping[str, Any], varied: str = "") -> None:
    """For each placeholder. The name of a file that exists may have braces."""

    def open_names(given: Any, pattern: re.Pattern[str]) -> Iterator[str]:
        for item in given if isinstance(given, list | tuple) else [given]:
            is_file = isinstance(item, str | os.PathLike) and any(names_in(item)) and glob.glob(os.fspath(item))
            yield from () if is_file else names_in(item, pattern)

    texts = [value for name, value in options.items() if name not in ("output", "length_unit", "time_unit")]
    names = [*open_names(source, PLACEHOLDER), *(name for text in texts for name in open_names(text, _OUTSIDE_A_NAME))]
    for name in (name for name in names if name != varied):
        remedy = f"Only {{{varied}}} is varied." if varied else f"Give them, as in {option('vary', f'{name}=1,2,4')}."
        raise InputError(f"{{{name}}} has no values. {remedy}")
