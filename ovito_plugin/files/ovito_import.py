"""Handing files of one format to OVITO, and checking that it finds the frames that they hold."""

import importlib
import itertools
import json
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ovito.io import import_file
from ovito.pipeline import Pipeline

from ..core import InputError, InputFile, emit, printable, warn
from ..host.reading.particles import values_of
from ..host.reading.seeking import frame_of
from .byte_ranges import by_ranges, has_ranges
from .cells import has_cell
from .format_protocol import Format, Hints, Prepared
from .formats import OTHER, TABLE, format_of
from .formats.lammps import DATA, DUMP
from .formats.xyz import XYZ
from .guesses import Guesses
from .read_errors import blaming
from .tables.header import has_header
from .tables.reader import CoordinateTableReader, table_cache_of
from .temporary_copies import copy_of, plainly_named

_LARGE = 2**21  # Bytes.
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")

T = TypeVar("T")


@dataclass
class Imported:
    pipeline: Pipeline
    format: Format
    units: str
    fixups: list[list[Any]] = field(default_factory=list)  # As `_Mending` has them.
    length: int | None = None  # If OVITO finds more frames than are complete.
    notes: list[str] = field(default_factory=list)
    system: str = "unknown"
    states_units: bool = False
    is_lammps: bool = False
    had_odd_spaces: bool = False
    is_2d: bool = False  # A table without z.
    guesses: Guesses = field(default_factory=Guesses)


def import_files(files: list[InputFile], hints: Hints, as_topology: bool = False) -> Imported:
    given = list(map(plainly_named, files))
    files = list(map(_with_plain_spaces, given))
    formats = [_blamed(format_of, file) for file in files]
    for file in (file for file, kind in zip(files, formats, strict=True) if kind in (OTHER, TABLE) and not file.head):
        _require_no_damaged_text(file)
    is_table = TABLE in formats or (formats[0] is OTHER and has_header(files[0]))
    if not is_table:
        for file, kind in zip(files, formats, strict=True):
            if kind.name != formats[0].name:
                raise InputError(
                    f"'{files[0].name}' ({formats[0].name}) and '{file.name}' ({kind.name}) are in different formats. "
                    "Name one topology at most, and then files of one format."
                )
        if hints.index is not None and not all(map(has_ranges, files)):
            hints = replace(hints, index=None)
        if (imported := _by_ovito(files, formats, hints)) is not None:
            imported.had_odd_spaces = files != given
            imported.notes += ["replaced no-break spaces with plain ones"] * imported.had_odd_spaces
            return imported
    if as_topology and not is_table:
        raise InputError(
            f"The topology '{files[0].name}' is in no format that can be read. Give a TPR, TOP, GRO, PDB, PSF, "
            "prmtop or LAMMPS data file, or any structure that OVITO or MDAnalysis reads."
        )
    paths = [str(file.path) for file in files]
    reader = CoordinateTableReader(together=json.dumps(paths))
    is_2d = table_cache_of(reader).preload(files)[0].table.positions.shape[1] == 2
    return Imported(import_file(paths, input_format=reader), TABLE, TABLE.units, is_2d=is_2d)


def _with_plain_spaces(file: InputFile) -> InputFile:
    """Text from a web page has no-break spaces, at which OVITO does not split. A table may mean them."""
    plain = replace(file, head=_ODD_SPACE.sub(" ", file.head))
    if plain.head == file.head or format_of(plain) in (TABLE, OTHER):
        return file
    lines = (_ODD_SPACE.sub(" ", line.decode(errors="surrogateescape")) for line in file.lines())
    return copy_of(plain, (line.encode(errors="surrogateescape") for line in lines))


def _require_no_damaged_text(file: InputFile) -> None:
    """A zero byte makes a text look binary to us. OVITO would still recognise it, and may never return from it."""
    as_text = replace(file, head=file.start.decode("latin-1"))
    if b"\0" in file.start and (kind := format_of(as_text)) in (DUMP, DATA, XYZ, TABLE):
        raise InputError(
            f"'{file.name}' is damaged: it is a text ({kind.name}), but byte {file.start.index(0)} is zero. "
            "Use a good copy."
        )


def _blamed(work: Callable[..., T], file: InputFile, *arguments: Any) -> T:
    with blaming(file):
        return work(file, *arguments)


def _by_ovito(files: list[InputFile], formats: list[Format], hints: Hints) -> Imported | None:
    """None if OVITO does not know the format."""
    everything, pipeline = _prepared(files, formats, hints)
    parts = [(file, part) for file, part in zip(files, everything, strict=True) if part.frames != 0]
    if not parts:
        _warn_of(everything)
        raise InputError(f"'{files[0].path}' is cut off within its first frame. Use a complete copy.")
    prepared = [part for _, part in parts]
    if hints.index is not None:
        if any(part.ranges is None for part in prepared):
            return _by_ovito(files, formats, replace(hints, index=None))
        pipeline = by_ranges(prepared)
    if pipeline is None and (pipeline := _import(files[0], prepared, formats[0])) is None:
        return None
    imported = Imported(pipeline, formats[0], prepared[0].units or formats[0].units)
    imported.guesses, imported.system = prepared[0].guesses, prepared[0].system or formats[0].system
    imported.states_units = formats[0].states_units and imported.system != "unknown"
    imported.is_lammps = formats[0].is_lammps or prepared[0].by_lammps
    counts = [part.frames for part in prepared if part.frames is not None]
    if len(counts) < len(prepared):
        imported.length = _without_a_broken_end(pipeline, files[-1].name)
        imported.fixups = [[*fixup, 0, None] for fixup in prepared[0].fixups]
    else:
        found, expected = pipeline.num_frames, sum(counts)
        # What a running simulation has added to the last file is left out.
        may_go_on = not prepared[-1].is_exact or parts[-1][0].has_grown
        if found > expected and may_go_on and not any(part.warnings for part in prepared[:-1]):
            imported.length = expected
        elif found != expected and not hints.copy:
            return _by_ovito(files, formats, replace(hints, copy=True))
        elif found != expected:
            raise InputError(
                f"'{files[0].path}' holds {expected} frames, but OVITO finds {found}. Check for a damaged frame there."
            )
        for (file, part), end in zip(parts, itertools.accumulate(counts), strict=True):
            first = end - (part.frames or 0)
            if formats[0].review is not None and (file.path, file.size) not in (hints.index or {}):
                formats[0].review(file, frame_of(pipeline.compute, first), part)
            imported.fixups += [[*fixup, first, end] for fixup in part.fixups]
        _lend_cells(imported, [flag for part in prepared for flag in part.has_cell])
    imported.notes += dict.fromkeys(note for part in everything for note in part.notes)
    if hints.index is not None:
        imported.guesses = deepcopy(imported.guesses)  # The options will change them.
        hints.index.update({(file.path, file.size): part for file, part in zip(files, everything, strict=True)})
    _warn_of(everything)
    return imported


def _prepared(files: list[InputFile], formats: list[Format], hints: Hints) -> tuple[list[Prepared], Pipeline | None]:
    """Unpacking is most of the cost of checking a large gzip file. So OVITO has a first try meanwhile."""

    def prepare() -> list[Prepared]:
        return [
            (hints.index or {}).get((file.path, file.size)) or _blamed(kind.prepare, file, hints)
            for file, kind in zip(files, formats, strict=True)
        ]

    is_packed = all(
        file.compression and not file.needs_copy and file.head.replace("\n", "").isprintable() for file in files
    )
    if hints.copy or not is_packed or formats[0] not in (DUMP, XYZ) or sum(file.size for file in files) < _LARGE:
        return prepare(), None
    with ThreadPoolExecutor(1) as pool:
        checking, pipeline = pool.submit(prepare), None
        with suppress(InputError):
            pipeline = _import(files[0], [Prepared(file.path) for file in files], formats[0])
        prepared = checking.result()
    is_clean = all(part.path == file.path and part.frames for part, file in zip(prepared, files, strict=True))
    return prepared, pipeline if is_clean else None


def _import(first: InputFile, prepared: list[Prepared], kind: Format) -> Pipeline | None:
    options = prepared[0].options | ({"input_format": kind.reader} if kind.reader else {})
    options |= {"centering": False} if kind.is_centered else {}
    paths = [str(part.path) for part in prepared]
    try:
        try:
            return import_file(paths, multiple_frames=True, **options)
        except KeyError as error:  # Readers that are written in Python always look for all frames.
            if "multiple_frames" not in str(error):
                raise
            return import_file(paths, **options)
    except (RuntimeError, KeyError, ValueError) as error:
        if kind is OTHER and "detect the" in str(error):
            return None
        raise InputError(f"OVITO cannot read '{first.path}': {printable(str(error))}") from None


def _warn_of(prepared: list[Prepared]) -> None:
    """A thousand files with the same flaw get a few warnings, not a thousand."""
    messages = [message for part in prepared for message in part.warnings]
    for message in messages[:5]:
        emit(message)
    if len(messages) > 5:
        warn("more-file-warnings", count=len(messages) - 5)


def _without_a_broken_end(pipeline: Pipeline, name: str) -> int | None:
    """For formats whose frames are not counted here."""
    count = pipeline.num_frames
    try:
        if count > 1:
            frame_of(pipeline.compute, count - 1)
    except RuntimeError as error:
        warn("cut-off", case="damaged", file=name, frames=count - 1, cause=printable(str(error)))
        return count - 1
    return None


def _lend_cells(imported: Imported, flags: list[bool]) -> None:
    """Frames without a cell get the last one before them; those at the start, the first that there is."""
    if all(flags) or not any(flags):
        return
    start = 0
    for flag, run in itertools.groupby(flags):
        end = start + len(list(run))
        if not flag and has_cell(data := frame_of(imported.pipeline.compute, start - 1 if start else end)):
            imported.fixups.insert(0, ["borrowed_cell", [values_of(data.cell).tolist(), data.cell.pbc], start, end])
        start = end
    imported.notes.append("gave frames without a cell the last one given")


_SLOW_TO_SCAN = 2**24  # Bytes.


@contextmanager
def importing_meanwhile(files: Sequence[InputFile]) -> Iterator[None]:
    """Only numba, which the block imports as a whole if at all: two threads within a package may see it half made."""
    if sum(file.size for file in files) < _SLOW_TO_SCAN:
        yield
        return
    thread = threading.Thread(target=_import_numba)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def _import_numba() -> None:
    with suppress(Exception):  # Whoever needs it will say so.
        importlib.import_module("numba")
