"""Whatever a damaged file leads to, in our parsers or in OVITO's, comes out as one line that names it."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ovito.data import DataCollection

from ..core import InputError, InputFile, printable
from ..core.errors import FullDiskError
from ..host.reading.read_ahead import Trajectory
from ..host.reading.seeking import frame_of


def listed(names: Sequence[str]) -> str:
    return f"'{names[0]}'" if len(names) == 1 else f"one of '{names[0]}' to '{names[-1]}'"


def refusal(files: Sequence[InputFile], error: Exception) -> Exception:
    """An error of the input, of the system or of a filter for warnings stays as it is."""
    if not files or isinstance(error, InputError | Warning | FullDiskError) or getattr(error, "filename", None):
        return error
    cause = printable(str(error.__cause__ if isinstance(error, SystemError) else error).strip() or type(error).__name__)
    names = [file.name for file in files if file.name in cause][:1] or [file.name for file in files]
    if isinstance(error, MemoryError) or "enough memory" in cause:
        return InputError(f"There is not enough memory for {listed(names)}. If it is no large file, it is damaged.")
    return InputError(f"Cannot read {listed(names)} ({cause.rstrip('.')}). It is probably damaged: use a good copy.")


@contextmanager
def blaming(*files: InputFile) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (own := refusal(files, error)) is error:
            raise
        raise own from error


def guarded(trajectory: Trajectory, files: Sequence[InputFile]) -> Trajectory:
    def read(frame: int) -> DataCollection:
        with blaming(*files):
            return frame_of(trajectory, frame, may_walk=True)

    return read


def require_room(file: InputFile, pattern: str, text: str | None = None) -> None:
    """For the numbers of rows that this finds in a text, by default the head. Readers set their memory aside."""
    room = max(10**5, file.size * (1000 if file.compression else 1) // 2)
    if (count := max(map(int, re.findall(pattern, text or file.head)), default=0)) > room:
        raise InputError(
            f"'{file.name}' is damaged or cut off: it declares {count:,} entries, and is far too short for them."
        )


@contextmanager
def as_input_error(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except RuntimeError as error:
        raise InputError(f"{what}: {printable(str(error), 600).rstrip('. ')}. {remedy}") from None


@contextmanager
def quietly() -> Iterator[None]:
    """MDAnalysis remarks on what it does not guess, in warnings and in its log."""
    logger, handler = logging.getLogger("MDAnalysis"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(record=True):  # Importing it turns some of them on again.
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.removeHandler(handler)
