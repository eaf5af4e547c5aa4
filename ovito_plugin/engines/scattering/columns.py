"""The columns of numbers in a measured file, whatever its header, separator and decimal sign."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import Array, InputError, InputFile, printable
from ...core.delimited_text import Record, Records, split
from ...core.limits import LARGEST, MAX_BINS

FEWEST_POINTS = 5
_DELIMITERS = "\t; ,|"  # A comma is a decimal sign if another of them parts the numbers.
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_FAILED = r"#(N/A|[A-Z/0]+[!?])"  # A spreadsheet's formula.
_MISSING = re.compile(rf"(?i)|[+-]?(nan|inf(inity)?)|n/?a|null|none|-+|{_FAILED}")
_COMMENT = re.compile(rf"\s*((?!{_FAILED})#|[%!@]|//)")


class Columns(NamedTuple):
    header: list[str]  # The lines before the numbers.
    delimiter: str
    values: Array  # (rows, columns), with NaN where there is no number.
    rows: list[Record]


def read_columns(path: Path) -> Columns:
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else f"does not exist (looking from '{Path.cwd()}')"
        raise InputError(f"measured_file '{printable(str(path))}' {cause}. Check the name.")
    file = InputFile.sniff(path)
    if not file.head:
        raise InputError(f"'{path}' is not a text file. Export the measured curve as two columns of text.")
    lines: list[Record] = []
    for number, text in Records(file).lines():
        if text.strip(' \t;,"'):
            lines.append(Record(number, text))
        if len(lines) > MAX_BINS:
            raise InputError(f"'{path}' has more than {MAX_BINS:,} lines. Check that it is the measured curve.")
    if file.cut_off:
        raise InputError(f"'{path}' is a {file.compression} file that ends too early. Restore it from a good copy.")
    marks = [n + 1 for n, line in enumerate(lines) if re.match(r"(?i)\W*#+ *start data", line.text)]
    skipped = marks[0] if marks else 0
    body = [line for line in lines[skipped:] if not _COMMENT.match(line.text)]
    if (found := _start(body)) is None:
        raise InputError(
            f"'{path}' has no {FEWEST_POINTS} lines in a row with two numbers or more. A measured curve needs a column "
            "of r or Q, and one of values."
        )
    start, delimiter = found
    fields = [_fields(line.text, delimiter) for line in body[start:]]
    width = max(map(len, fields[:FEWEST_POINTS]))
    while not _is_row(fields[-1]):  # A footer.
        fields.pop()
    values = np.full((len(fields), width), np.nan)
    for row, words in zip(values, fields, strict=True):
        row[: len(words)] = [_value(word) for word in words[:width]]
    rows = body[start : start + len(fields)]
    for row_of, words in zip(rows, fields, strict=True):
        if len(words) > width and all(map(_NUMBER.fullmatch, words)):
            raise _unreadable(path, row_of, f"has {len(words)} numbers, and the first ones have {width}")
    return Columns([line.text for line in lines if line.line < rows[0].line], delimiter, values, rows)


def require_numbers(path: Path, columns: Columns, used: Sequence[int]) -> None:
    """A field of these columns is a number, or says that there is none."""
    for n in np.flatnonzero(np.isnan(columns.values[:, used]).any(axis=1)).tolist():
        words = [*_fields(columns.rows[n].text, columns.delimiter), *[""] * (1 + max(used))]
        for column in used:
            if math.isnan(columns.values[n, column]) and not _MISSING.fullmatch(words[column]):
                raise _unreadable(path, columns.rows[n], f"has '{printable(words[column], 40)}' in place of a number")


def _unreadable(path: Path, row: Record, fault: str) -> InputError:
    return InputError(f"Line {row.line} of '{path}' {fault}. Correct that line, and keep one curve in the file.")


def _fields(text: str, delimiter: str) -> list[str]:
    """Without a remark at the end, and without empty fields there."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    text = re.split(rf"\s(?!{_FAILED})[#!]", text)[0].rstrip(" \t" + delimiter)
    return split(text.replace("|", ";"), ";") if delimiter == "|" else split(text, delimiter)


def _is_row(words: list[str]) -> bool:
    """Also one whose first number is missing or damaged."""
    if not words or _NUMBER.fullmatch(words[0]):
        return bool(words)
    is_meant = _MISSING.fullmatch(words[0]) or re.search(r"\d[.,]\d", words[0])
    return bool(is_meant) and any(map(_NUMBER.fullmatch, words[1:]))


def _value(word: str) -> float:
    value = float(word.lower().replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan
    return value if abs(value) < LARGEST else math.nan


def _start(lines: Sequence[Record]) -> tuple[int, str] | None:
    """The first row of numbers, and its delimiter. A header may have a few lines of numbers too."""

    def width(line: Record, delimiter: str) -> int:
        words = _fields(line.text, delimiter)
        numbers = list(itertools.dropwhile(lambda word: not word, words))[:2]
        return len(words) * (len(numbers) == 2 and all(map(_NUMBER.fullmatch, numbers)))

    for start in range(len(lines) - FEWEST_POINTS + 1):
        for delimiter in _DELIMITERS:
            first = width(lines[start], delimiter)
            if first and all(width(line, delimiter) == first for line in lines[start + 1 : start + FEWEST_POINTS]):
                for earlier in reversed(lines[:start]):  # A gap or a fault may be among the first rows.
                    words = _fields(earlier.text, delimiter)
                    if not _is_row(words) or (len(words) != first and not re.search(r"\d[.,]\d", words[0])):
                        break
                    start -= 1
                return start, delimiter
    return None
