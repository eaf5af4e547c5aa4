"""Columns out of delimited text: commas, semicolons, tabs or spaces, as spreadsheets and trackers write them."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, warn
from .text import TextFile

_DELIMITERS = "\t;, "
_TITLE_LINES = 200
_ROWS_PER_BATCH = 2**16
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass
class Column:
    name: str
    numbers: Array  # NaN where a value is missing or is text.
    texts: dict[int, str]  # By row.


@dataclass
class Sheet:
    columns: list[Column]
    lines: Array  # The line number of each row.
    cut_off: bool  # The last row was incomplete, and is not included.


def plain_name(name: str) -> str:
    """Without case, unit and the usual prefixes: "Position X [µm]" is "x"."""
    name = re.sub(r"\s*(\[.*\]|\(.*\)|/\s*\S+)$", "", name.strip().lower())
    return re.sub(r"^(position|pos)[ ._]?(?=[xyz]$)|(?<=^[xyz])_(px|[nuµμ]?m|pos)$", "", name)


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _fields(line: str, delimiter: str) -> list[str]:
    fields = [field.strip() for field in next(_rows([line], delimiter), [])]
    if delimiter == " ":  # A unit belongs to the name before it.
        for n in range(len(fields) - 1, 0, -1):
            if fields[n][:1] in ("[", "("):
                fields[n - 1 : n + 1] = [" ".join(fields[n - 1 : n + 1])]
    return fields


def _layout(top: list[str]) -> tuple[str, list[str] | None, int] | None:
    """The delimiter, the column names (None without a header), and the first line of data."""
    headers: dict[str, list[str]] = {}
    for number, line in enumerate(top):
        for delimiter in _DELIMITERS:
            fields, names = _fields(line, delimiter), headers.get(delimiter)
            if names is not None and not line.lstrip().startswith("#"):
                row = dict(zip(map(plain_name, names), fields, strict=False))
                if any(_NUMBER.fullmatch(row.get(axis, "")) for axis in "xy"):
                    return delimiter, names, number
            # The last such line counts: a title may also speak of x and y.
            if {"x", "y"} <= set(map(plain_name, names := _fields(line.lstrip("#% "), delimiter))):
                headers[delimiter] = names
    for number, line in enumerate(top):
        for delimiter in _DELIMITERS:
            fields = _fields(line, delimiter)
            if len(fields) > 1 and all(map(_NUMBER.fullmatch, fields)):
                return (
                    (delimiter, None, number)
                    if len(fields) <= 3 and not any(map(str.strip, _titles(top[:number])))
                    else None
                )
    return None


def _titles(lines: list[str]) -> list[str]:
    return [line for line in lines if not line.lstrip().startswith("#")]


def _decoded(lines: Iterator[bytes], guessed: list[int]) -> Iterator[str]:
    """`guessed` gets the number of the last line that was not UTF-8."""
    for number, line in enumerate(lines, 1):
        try:
            text = line.decode("utf-8")
        except UnicodeDecodeError:  # What Excel writes in western Europe and the Americas.
            text, guessed[:] = line.decode("cp1252", "replace"), [number]
        if not text.isascii():
            text = unicodedata.normalize("NFC", text).replace("\u2212", "-").replace("\xa0", " ")
        yield text.rstrip("\r\n\x1a")


def read_sheet(text: TextFile) -> Sheet | None:
    """None if the file has neither a header with x and y, nor just two or three columns of numbers."""
    with text.lines() as raw:
        guessed: list[int] = []
        lines = _decoded(raw, guessed)
        top = list(itertools.islice(lines, _TITLE_LINES))
        if (layout := _layout(top)) is None:
            return None
        delimiter, names, start = layout
        if names is None:
            names = list("xyz"[: len(_fields(top[start], delimiter))])
            message = f"'{text.path.name}' has no header. Its columns are taken as {', '.join(names)}."
            warn(message)
        reader = _Reader(text.path.name, names, delimiter)
        try:
            sheet = reader.read(enumerate(_rows(itertools.chain(top[start:], lines), delimiter), start + 1))
        except csv.Error as error:
            raise InputError(f"'{text.path.name}' cannot be read as a table: {error}. Check its quotes.") from None
    if guessed and guessed[0] > start:
        message = f"Line {guessed[0]} of '{text.path.name}' is not UTF-8, so its text was read as Windows-1252."
        warn(f"{message} If names look wrong, save the file as UTF-8.")
    sheet.cut_off |= text.cut_off
    return sheet


class _Reader:
    def __init__(self, file: str, names: list[str], delimiter: str) -> None:
        while names and not names[-1]:
            names = names[:-1]
        self._file, self._names, self._delimiter = file, names, delimiter
        self._short: int | None = None
        # The first sight of each way to write a number, as (line, text).
        self._seen: dict[str, tuple[int, str]] = {}

    def read(self, rows: Iterator[tuple[int, list[str]]]) -> Sheet:
        parts: list[list[Array]] = [[] for _ in self._names]
        texts: list[dict[int, str]] = [{} for _ in self._names]
        lines: list[Array] = []
        complete, done = self._complete(rows), 0
        while batch := list(itertools.islice(complete, _ROWS_PER_BATCH)):
            lines.append(np.array([number for number, _ in batch]))
            for n, words in enumerate(zip(*(row for _, row in batch), strict=True)):
                parts[n].append(self._numbers(words, lines[-1], texts[n], done))
            done += len(batch)
        if not done:
            raise InputError(
                f"'{self._file}' has no complete row under its header {self._names}. Check the delimiters."
            )
        self._check_decimal_marks()
        columns = [
            Column(name, np.concatenate(part), words)
            for name, part, words in zip(self._names, parts, texts, strict=True)
        ]
        return Sheet([column for column in columns if column.name], np.concatenate(lines), self._short is not None)

    def _complete(self, rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        width = len(self._names)
        for number, row in rows:
            if not "".join(row).strip() or (row[0].lstrip().startswith("#") and row[0].lower() not in _MISSING):
                continue
            if row[0].strip() == self._names[0] and [word.strip() for word in row[:width]] == self._names:
                continue  # The header again, from files that were joined.
            if self._short is not None or "".join(row[width:]).strip():
                raise InputError(
                    f"Line {self._short or number} of '{self._file}' does not have the {width} fields of the header. "
                    "Mend or remove it. (Decimal commas need semicolons or tabs between the fields.)"
                )
            if len(row) < width:
                self._short = number
            else:
                yield number, row[:width]

    def _numbers(self, words: tuple[str, ...], lines: Array, texts: dict[int, str], offset: int) -> Array:
        joined = "".join(words)
        if "," not in joined and "_" not in joined:
            try:
                numbers = np.array(words, float)
            except ValueError:
                pass
            else:
                if "." in joined:
                    self._seen.setdefault("point", next((n, w) for n, w in zip(lines, words, strict=True) if "." in w))
                return numbers
        numbers = np.full(len(words), np.nan)
        for n, word in enumerate(map(str.strip, words)):
            if _NUMBER.fullmatch(word) or word.lower().lstrip("+-") == "inf":
                numbers[n] = float(word.replace(",", "."))
                if "," in word or "." in word:
                    kind = "point" if "." in word else "grouped" if _GROUPED.fullmatch(word) else "comma"
                    self._seen.setdefault(kind, (lines[n], word))
            elif word.lower() not in _MISSING or word == "Na":
                texts[offset + n] = word
        return numbers

    def _check_decimal_marks(self) -> None:
        seen = self._seen
        comma = seen.get("comma") or seen.get("grouped")
        if comma and ("point" in seen or ("comma" not in seen and self._delimiter != ";")):
            raise InputError(
                f"In line {comma[0]} of '{self._file}', the comma of '{comma[1]}' could mark decimals or thousands. "
                "Save the numbers with one decimal mark, and without thousands separators."
            )
