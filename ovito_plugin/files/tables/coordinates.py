"""Tables of coordinates as a trajectory, in which a type or an identifier means the same in all frames and files."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, InputError, InputFile, collecting, printable, warn
from ...host.array_input import Named, build, digests
from ...host.publishing.results import publish_warning
from ...output.atomic import Stamp, stamp
from .body import Column, read_sheet
from .columns import LABELS, Table, interpret


@dataclass
class Coordinates:
    """One file."""

    table: Table
    properties: dict[str, Array | Named]

    def fill(self, data: DataCollection, frame: int) -> None:
        rows = self.table.frames[frame]
        properties = {
            name: Named(values.ids[rows], values.names) if isinstance(values, Named) else values[rows]
            for name, values in self.properties.items()
        }
        for item in [item for item in data.objects if not item.identifier.startswith("Source")]:
            data.objects.remove(item)
        for item in build(self.table.positions[rows], None, True, properties).objects:
            data.objects.append(item)
        data.attributes.update(self.table.clocks[frame])


@dataclass
class Numbering:
    """For files that come one at a time, as in the desktop program: the names seen so far, by property."""

    names: dict[str, list[str]] = field(default_factory=dict)


def read_coordinates(files: Sequence[InputFile], earlier: Numbering | None = None) -> list[Coordinates]:
    tables = []
    for file in files:
        if not file.head or (sheet := read_sheet(file, LABELS)) is None:
            advice = " A table needs a header that names the columns x and y." if file.head else ""
            kind = ", and is no table of coordinates" if file.head else ""
            raise InputError(f"'{file.path}' is in no format that OVITO reads{kind}.{advice or ' Convert it first.'}")
        tables.append(interpret(sheet))
    result = [Coordinates(table, dict(table.numbers)) for table in tables]
    columns = {
        "Particle Type": [table.types for table in tables],
        "Particle Identifier": [table.ids for table in tables],
    }
    for name in dict.fromkeys(name for table in tables for name in table.texts):
        columns[name] = [table.texts.get(name) for table in tables]
    for name, by_file in columns.items():
        present = [(column, each) for column, each in zip(by_file, result, strict=True) if column is not None]
        found = [column for column, _ in present]
        if name == "Particle Identifier":
            numbered: list[Any] = _identifiers(found, files[0].name if earlier else None)
        else:
            numbered = _types(found, earlier.names.setdefault(name, []) if earlier else [])
        for values, (_, each) in zip(numbered, present, strict=True):
            each.properties[name] = values
    if isinstance(types := result[0].properties.get("Particle Type"), Named):
        _warn_of_spellings(files[0].name, list(types.names.values()))
    return result


def _whole_numbers(words: Sequence[str], bits: int) -> list[int] | None:
    """None unless all are, and fit. Not by way of floats, which would merge large identifiers."""
    if not all(re.fullmatch(r"[+-]?\d{1,19}([.,]0*)?", word) for word in words):
        return None
    numbers = [int(re.split("[.,]", word)[0]) for word in words]
    return numbers if all(abs(number) < 2 ** (bits - 1) for number in numbers) else None


def _used_words(columns: list[Column]) -> list[str]:
    """In the order in which they first occur."""
    used = (column.words[code] for column in columns for code in np.unique(column.codes[column.codes >= 0]).tolist())
    return list(dict.fromkeys(used))


def _coded(column: Column, numbers: dict[str, int], dtype: type) -> Array:
    """Zero where there is no word."""
    return np.array([*(numbers.get(word, 0) for word in column.words), 0], dtype)[column.codes]


def _types(columns: list[Column], words: list[str]) -> list[Named]:
    """`words` has those of earlier files, and gets the new ones."""
    words[:] = dict.fromkeys([*words, *_used_words(columns)])
    if (whole := _whole_numbers(words, 32)) is not None:
        numbers, names = dict(zip(words, whole, strict=True)), dict.fromkeys(sorted(whole), "")
    else:
        names = dict(enumerate(words, start=1))
        numbers = {word: number for number, word in names.items()}
    return [Named(_coded(column, numbers, np.int32), names) for column in columns]


def _identifiers(columns: list[Column], lone_file: str | None) -> list[Array]:
    """Texts are numbered in their sorted order. Each row without a track gets a number of its own.

    A file that is read alone cannot know the others' texts, so its numbers are digests.
    """
    words = sorted(_used_words(columns))
    ranks = range(len(words)) if lone_file is None else digests(words).tolist()
    numbers = dict(zip(words, _whole_numbers(words, 64) or ranks, strict=True))
    result, free = [], max(numbers.values(), default=0) + 1 if lone_file is None else -int(digests([lone_file])[0])
    for column in columns:
        ids, lone = _coded(column, numbers, np.int64), np.flatnonzero(column.codes < 0)
        if len(lone):
            ids[lone], free = free + np.arange(len(lone)), free + len(lone)
        result.append(ids)
    return result


def _warn_of_spellings(file: str, names: list[str]) -> None:
    spellings: dict[str, str] = {}
    for name in sorted(filter(None, names)):
        twin = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(". "), name)
        if twin != name:
            both = " and ".join(f"'{printable(each, 40)}'" for each in (twin, name))
            warn("similar-types", file=file, names=both)


class TableCache:
    def __init__(self, together: list[Path]) -> None:
        self._together, self._numbering = together, Numbering()
        self._tables: dict[Path, tuple[Stamp, Coordinates]] = {}
        self._is_fixed = False

    def preload(self, files: list[InputFile]) -> list[Coordinates]:
        """Read these now, and keep to that even if they grow."""
        self._is_fixed = True
        return self._read(files, None)

    def read(self, path: Path) -> Coordinates:
        kept = self._tables.get(path.resolve())
        if kept is not None and (self._is_fixed or kept[0] == stamp(path)):
            return kept[1]
        # A session may have been moved with its files.
        siblings = [each if path in self._together else path.with_name(each.name) for each in self._together]
        is_together = path in siblings and all(map(Path.exists, siblings))
        files = [InputFile.sniff(each) for each in (siblings if is_together else [path])]
        with collecting() as caught:
            self._tables.clear()
            self._read(files, None if is_together else self._numbering)
        for warning in caught:
            publish_warning(warning)
        return self._tables[path.resolve()][1]

    def _read(self, files: list[InputFile], numbering: Numbering | None) -> list[Coordinates]:
        stamps, tables = [stamp(file.path) for file in files], read_coordinates(files, numbering)
        self._tables |= {
            file.path.resolve(): (mark, table) for file, mark, table in zip(files, stamps, tables, strict=True)
        }
        return tables
