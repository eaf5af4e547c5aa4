"""Warnings as data. Each has a code and its facts; the message is only for people, and no code reads it."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from .warning_messages import MESSAGES


class CorrelationWarning(UserWarning):
    """A result was given, but something about the input affects how to read it.

    `code` is a stable name, such as "not-diffusive". `facts` has the numbers and names that `message` speaks of.
    A warning that was stored by a release without codes has the code "unspecified".
    """

    __module__ = "ovito_plugin"

    def __init__(self, message: str = "", code: str = "unspecified", facts: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.message, self.code, self.facts = message, code, facts or {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CorrelationWarning) and (self.code, self.message) == (other.code, other.message)

    def __hash__(self) -> int:
        return hash((self.code, self.message))

    def __repr__(self) -> str:
        return f"CorrelationWarning({self.message!r}, code={self.code!r})"


Warnings = list[CorrelationWarning]


def diagnostic(code: str, **facts: Any) -> CorrelationWarning:
    facts = {name: value.item() if hasattr(value, "item") else value for name, value in facts.items()}
    of_type = f" of type '{facts['type']}'" if facts.get("type") else ""
    text = MESSAGES[f"{code}/{facts['case']}" if "case" in facts else code]
    return CorrelationWarning(text.format(of_type=of_type, **facts), code, facts)


def amended(warning: CorrelationWarning, text: str, **facts: Any) -> CorrelationWarning:
    """`text` has a {} for the present message."""
    return CorrelationWarning(warning.message.join(text.split("{}", 1)), warning.code, warning.facts | facts)


def emit(warning: CorrelationWarning) -> None:
    warnings.warn(warning, stacklevel=2)


def warn(code: str, **facts: Any) -> None:
    emit(diagnostic(code, **facts))


@contextmanager
def collecting() -> Iterator[Warnings]:
    """Our warnings go into this list in place of being shown, whatever the filters say. Others are left alone.

    After an error they are shown after all, since they may explain it.
    """
    found, show = Warnings(), warnings.showwarning

    def keep_ours(message: Any, *place: Any) -> None:
        return found.append(message) if isinstance(message, CorrelationWarning) else show(message, *place)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = keep_ours  # type: ignore[assignment]
            warnings.simplefilter("always", CorrelationWarning)
            yield found
    except BaseException:
        for warning in dict.fromkeys(found):
            with suppress(CorrelationWarning):  # A filter that makes it an error must not hide the real one.
                emit(warning)
        raise


def kind_of_warning(warning: CorrelationWarning, ignoring: str = "") -> str:
    """The same for warnings that differ only in their numbers."""
    names = [value for name, value in warning.facts.items() if isinstance(value, str) and name != ignoring]
    return " ".join([warning.code, *names]) if warning.code != "unspecified" else warning.message


def abridged(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def joined(found: Iterable[CorrelationWarning]) -> Warnings:
    """Those that differ only in their numbers and in their particle type become one."""
    kinds: dict[str, Warnings] = {}
    for warning in dict.fromkeys(found):
        kinds.setdefault(kind_of_warning(warning, ignoring="type"), []).append(warning)
    result = []
    for first, *others in kinds.values():
        types: list[Any] = [warning.facts.get("type") for warning in others]
        if types and all(types):
            listed = f"{'types' if types[1:] else 'type'} {abridged([repr(name) for name in types])}"
            result.append(amended(first, f"{{}} The same holds for the {listed}.", other_types=types))
        else:
            result += [first, *others]
    return result
