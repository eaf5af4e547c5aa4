"""The search for a table's encoding, delimiter and header."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...core.errors import InputError
from ..input_file import InputFile

NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
TITLE_RECORDS = 200
_DELIMITERS = "\t;, "
_LONGEST_NAME = 200
_LINES_IN_A_FIELD = 1000
_QUOTED = r'"[^"]*(?:""[^"]*)*"'


class Record(NamedTuple):
    """A line, or several if a quoted field holds line breaks."""

    line: int
    text: str


@dataclass
class Layout:
    delimiter: str
    names: list[str] | None  # None without a header.
    start: int  # The first record of data.


class Records:
    """Decodes a file. Text that is not UTF-8 is taken as what Excel writes in western Europe and the Americas."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self.guessed_line = 0  # The last that was not UTF-8.
        self.ends_with_break = True

    def _lines(self) -> Iterator[tuple[int, str]]:
        line = b"\n"
        for number, line in enumerate(self._file.lines(), 1):
            try:
                text = line.decode("utf-8")
            except UnicodeDecodeError:
                text, self.guessed_line = line.decode("cp1252", "replace"), number
            if not text.isascii():
                text = unicodedata.normalize("NFC", text).replace("\u2212", "-").replace("\xa0", " ")
            yield number, text.rstrip("\r\n\x1a\0")
        self.ends_with_break = line.endswith((b"\n", b"\x1a"))

    def __iter__(self) -> Iterator[Record]:
        lines = self._lines()
        for number, text in lines:
            if '"' in text and text.count('"') % 2 and not text.lstrip().startswith("#") and _opens_a_quote(text):
                yield from self._joined(number, text, lines)
            else:
                yield Record(number, text)

    def _joined(self, number: int, text: str, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
        parts = [text]
        for _, part in lines:
            parts.append(part)
            if part.count('"') % 2:
                yield Record(number, "\n".join(parts))
                return
            if len(parts) > _LINES_IN_A_FIELD:
                break
        if len(parts) == 1:  # The file was cut off in this field.
            yield Record(number, text.rpartition('"')[0])
            return
        raise InputError(f"Line {number} of '{self._file.name}' opens a quote that is never closed. Mend that line.")


def _opens_a_quote(text: str) -> bool:
    """A quote counts only at the start of a field: 5" is five inches."""
    return bool(re.search(r'(?:^|[\t;, ])"', re.sub(rf"(?:^|(?<=[\t;, ])){_QUOTED}", "", text)))


def plain_name(name: str) -> str:
    """Without case, unit and the usual prefixes: "Position X [µm]" is "x"."""
    name = name.strip().lower()
    if len(name) > _LONGEST_NAME:
        return name
    name = re.sub(r"\s*(\[.*\]|\(.*\)|/\s*\S+)$", "", name)
    return re.sub(r"^(position|pos)[ ._]?(?=[xyz]$)|(?<=^[xyz])_(px|[nuµμ]?m|pos)$", "", name)


def split(text: str, delimiter: str) -> list[str]:
    """The fields, without their quotes and the spaces around them."""
    if '"' not in text:
        return text.split() if delimiter == " " else [field.strip() for field in text.split(delimiter)]
    if delimiter == " ":
        fields = re.findall(rf"{_QUOTED}\S*|\S+", text)
    else:
        fields = re.findall(rf"(?:^|{delimiter}) *((?:{_QUOTED})?[^{delimiter}]*)", " " + text)
    return [re.sub(rf"^{_QUOTED}", lambda quoted: quoted[0][1:-1].replace('""', '"'), f).strip() for f in fields]


def _names(text: str, delimiter: str) -> list[str]:
    names: list[str] = []
    for field in split(text.lstrip("#% "), delimiter):
        if delimiter == " " and names and field[:1] in ("[", "(") and len(names[-1]) < _LONGEST_NAME:
            names[-1] += f" {field}"  # A unit belongs to the name before it.
        else:
            names.append(field)
    while names and not names[-1]:
        names.pop()
    return names


def find_layout(top: list[Record]) -> Layout | None:
    """None if the file has neither a header with x and y, nor just two or three columns of numbers."""
    headers: dict[str, tuple[int, list[str], list[int]]] = {}
    for number, (_, text) in enumerate(top):
        for delimiter in _DELIMITERS:
            if delimiter in headers and not text.lstrip().startswith("# "):
                header, names, axes = headers[delimiter]
                fields = split(text, delimiter)
                if any(NUMBER.fullmatch(fields[axis]) for axis in axes if axis < len(fields)):
                    return Layout(delimiter, names, _first_row(top, header, number, delimiter, len(names)))
            # The last such line counts: a title may also speak of x and y.
            if "x" in text.lower() and "y" in text.lower():
                names = _names(text, delimiter)
                roles = [plain_name(name) if "x" in name.lower() or "y" in name.lower() else "" for name in names]
                if "x" in roles and "y" in roles:
                    headers[delimiter] = number, names, [roles.index("x"), roles.index("y")]
    for number, (_, text) in enumerate(top):
        for delimiter in _DELIMITERS:
            fields = split(text, delimiter)
            if len(fields) > 1 and all(map(NUMBER.fullmatch, fields)):
                titled = any(title.strip() and not title.lstrip().startswith("#") for _, title in top[:number])
                return None if len(fields) > 3 or titled else Layout(delimiter, None, number)
    return None


def _first_row(top: list[Record], header: int, found: int, delimiter: str, width: int) -> int:
    """Rows of units are passed over, but not a row of data whose coordinates are missing."""
    for number in range(header + 1, found):
        fields = split(top[number].text, delimiter)
        if len(fields) >= width and any(map(NUMBER.fullmatch, fields)):
            return number
    return found
