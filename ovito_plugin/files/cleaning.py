"""Files that OVITO would refuse or misread get a cleaned temporary copy. The original is never touched."""

import atexit
import re
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..core.errors import warn
from . import framing, poscar
from .text import TextFile


@dataclass
class Readable:
    path: Path
    frames: int | None = None  # If the format is one that is checked here.


def readable(text: TextFile) -> Readable:
    header = poscar.find_header(text.head)
    if header is not None and not re.search(r"configuration\s*=", text.head):  # That would be an XDATCAR.
        with text.lines() as lines:
            content = b"".join(lines).decode("utf-8", "replace").replace("\r", "")
        cleaned = poscar.cleaned(content, header, text.path.name)
        if cleaned is None and not text.needs_copy:
            return Readable(text.path, 1)
        (path := _temporary(text)).write_text(cleaned or content, encoding="utf-8")
        return Readable(path, 1)
    if (read_header := framing.header_reader(text.head)) is not None:
        return _complete_frames(text, read_header)
    if not text.needs_copy:
        return Readable(text.path)
    with text.lines() as lines, (path := _temporary(text)).open("wb") as copy:
        copy.writelines(lines)
    return Readable(path)


def _complete_frames(text: TextFile, read_header: framing.HeaderReader) -> Readable:
    path, found = text.path, None if text.needs_copy else framing.survey(text, read_header)
    if found is None or found.stray_lines or found.cut_off:
        with (path := _temporary(text)).open("wb") as copy:
            found = framing.survey(text, read_header, copy)
    if found.cut_off:
        message = f"'{text.path.name}' is cut off. Its {found.frames} complete frame(s) are used."
        warn(message)
    elif found.may_be_cut_off:
        message = f"'{text.path.name}' ends without a line break. If it was cut off, its very last number is wrong."
        warn(message)
    return Readable(path, found.frames)


def _temporary(text: TextFile) -> Path:
    """Under the same name, by which OVITO recognises some formats."""
    return Path(tempfile.mkdtemp(dir=_folder())) / re.sub(r"(?i)\.gz$", "", text.path.name)


@cache
def _folder() -> str:
    """A pipeline reads its file again at any time, so the copies last as long as the process."""
    folder = tempfile.mkdtemp(prefix="ovito-correlation-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
