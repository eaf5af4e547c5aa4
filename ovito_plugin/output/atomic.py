"""Writing files so that a reader sees the old one or the new one, never a part, even with other runs around."""

import os
import re
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import naming_full_disk

_PART = re.compile(r"\..+?\.(\d+)(-\w+)?\.part")
_LOCK_SECONDS = 5  # A lock is held for a few renames. One that is older was left by a run that was killed.
_PART_SECONDS = 3600
_TRIES = 30

Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    """Changes whenever the file is replaced. None if there is none."""
    try:
        status = path.stat()
    except (FileNotFoundError, PermissionError):
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def parts_for(folder: Path, names: Sequence[str]) -> Iterator[list[Path]]:
    """A temporary path for each name. Those that `put_in_place` has not taken are removed at the end."""
    mark = f"{os.getpid()}-{uuid.uuid4().hex[:8]}"  # Two machines may share the folder and the process number.
    parts = [folder / f".{name}.{mark}.part" for name in names]
    try:
        with naming_full_disk(folder):
            folder.mkdir(parents=True, exist_ok=True)
            yield parts
    finally:
        for part in parts:
            part.unlink(missing_ok=True)


def flush(parts: Sequence[Path]) -> None:
    for part in parts:
        with part.open("r+b") as file:
            os.fsync(file.fileno())


def put_in_place(parts: Sequence[Path], folder: Path, names: Sequence[str]) -> None:
    for part, name in zip(parts, names, strict=True):
        # Windows refuses while a virus scanner or a viewer has the old file open, which is mostly for a moment.
        for _ in range(_TRIES):
            with suppress(PermissionError):
                part.replace(folder / name)
                break
            time.sleep(0.1)
        else:
            part.replace(folder / name)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Creating a file is atomic on network file systems too, where file locks may do nothing."""
    lock, seen, since = folder / ".ovito-correlate.lock", None, time.monotonic()
    while time.monotonic() - since < _LOCK_SECONDS:
        with suppress(FileExistsError, PermissionError):  # The second is Windows's, while it is being removed.
            lock.touch(exist_ok=False)
            break
        if (now := stamp(lock)) != seen:
            seen, since = now, time.monotonic()
        time.sleep(0.02)
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)


def remove_stale_parts(folder: Path) -> None:
    """Those that a killed run left. A run that has lost its folder to ours needs no checkpoint there."""
    for path in folder.glob(".*.part"):
        if found := _PART.fullmatch(path.name):
            with suppress(FileNotFoundError):
                is_old = time.time() - path.stat().st_mtime > _PART_SECONDS
                if is_old or path.name.startswith(".checkpoint.") or not _may_be_running(int(found[1])):
                    path.unlink()


def _may_be_running(process: int) -> bool:
    if sys.platform == "win32":  # There, asking with a signal would end the process.
        return True
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True
