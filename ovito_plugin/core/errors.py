"""How problems with the input are reported."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError, RuntimeError):
    """The data or the settings cannot give a result. The message names the cause and the remedy.

    Also a RuntimeError, which is what scripts catch when one of OVITO's own modifiers fails.
    """


class MissingPropertyError(InputError):
    """The particles lack a property that the analysis needs."""


class PartialFrameError(InputError):
    """The frame was written without what the analysis needs, as GROMACS does between two full ones."""

    def __init__(self, lacking: str) -> None:
        super().__init__(lacking)
        self.lacking = lacking

    def __str__(self) -> str:
        return f"The frame was written without {self.lacking}. Choose frames that have them."


class CorrelationWarning(UserWarning):
    """A result was given, but something about the input affects how to read it."""


def warn(message: str) -> None:
    warnings.warn(message, CorrelationWarning, stacklevel=2)


def printable(text: str, longest: int = 300) -> str:
    """Text from a file, fit for a message: short, and without bytes that would upset a terminal."""
    shown = "".join(map(_shown, text[: longest + 1]))
    return shown if len(shown) <= longest else shown[:longest] + "..."


def _shown(character: str) -> str:
    return " " if character in "\t\n\r" else character if character.isprintable() and character != "\ufffd" else "?"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with the nearest name and a space after it, or nothing."""
    by_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_case, n=1, cutoff=0.5)
    return f"Did you mean '{by_case[nearest[0]]}'? " if nearest else ""


def suggest(name: str, known: Collection[str]) -> str:
    """The sentences that follow "there is no such name": the nearest one, and all that exist."""
    return f"{did_you_mean(name, known)}Available: {printable(', '.join(known), 600) or 'none'}."


@contextmanager
def naming_frame(frame: int | None) -> Iterator[None]:
    """Say in which frame of a trajectory an input error arose."""
    try:
        yield
    except InputError as error:
        if frame is None:
            raise
        raise InputError(f"Frame {frame}: {error}") from None
