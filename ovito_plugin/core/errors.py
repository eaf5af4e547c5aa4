"""The errors that bad input leads to, and the parts of their messages."""

import difflib
import errno
import os
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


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


IN_A_COMMAND = ContextVar("in_a_command", default=False)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: object = None) -> str:
    """For a message: as the user would write it, on the command line or in Python."""
    if value is None:
        return flag(name) if IN_A_COMMAND.get() else name
    if not IN_A_COMMAND.get():
        return f"{name}={value!r}"
    words = value if isinstance(value, tuple) else () if value is True else (value,)
    return " ".join([flag(name), *(f"{word:g}" if isinstance(word, float) else str(word) for word in words)])


def printable(text: str, longest: int = 300) -> str:
    """Text from a file, fit for a message: short, and without bytes that would upset a terminal."""
    shown = "".join(map(_shown, text[: longest + 1]))
    return shown if len(shown) <= longest else shown[:longest] + "..."


def _shown(character: str) -> str:
    return " " if character in "\t\n\r" else character if character.isprintable() and character != "\ufffd" else "?"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with the nearest name and a space after it, or nothing if none is near."""
    wanted, by_spelling = _letters(name), {_letters(candidate): candidate for candidate in known}
    alike = difflib.get_close_matches(wanted, by_spelling, n=1, cutoff=0.75 if len(wanted) > 3 else 0.5)
    containing = [spelling for spelling in by_spelling if len(wanted) > 2 and wanted in spelling]
    nearest = alike or sorted(containing, key=len)
    return f"Did you mean '{by_spelling[nearest[0]]}'? " if nearest else ""


def _letters(name: str) -> str:
    """Dashes and underscores would make any two options look alike."""
    return re.sub(r"[\W_]", "", name.lower())


def suggest(name: str, known: Collection[str]) -> str:
    """The sentences that follow "there is no such name": the nearest one, and all that exist."""
    return f"{did_you_mean(name, known)}Available: {printable(', '.join(known), 600) or 'none'}."


class naming_frame:
    """Say in which frame of a trajectory an input error arose."""

    def __init__(self, frame: int | None) -> None:
        self._frame = frame

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError) and self._frame is not None:
            raise InputError(f"Frame {self._frame}: {error}") from None


class WorkerError(RuntimeError):
    """A worker or the cluster has failed, and not the analysis."""


class FullDiskError(OSError):
    """Its message names the folder."""


@contextmanager
def naming_full_disk(folder: os.PathLike[str] | None = None) -> Iterator[None]:
    """Around writing into the output folder, or else into that for temporary files."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        remedy = "point TMPDIR at another folder" if folder is None else f"choose another {option('output')}"
        raise FullDiskError(
            f"The disk that holds '{folder or tempfile.gettempdir()}' is full, or your quota on it. Free some space, "
            f"or {remedy}."
        ) from None
