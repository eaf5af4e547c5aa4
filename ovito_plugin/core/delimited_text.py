"""A text file of columns as records, and a record as fields."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from .errors import InputError
from .input_file import InputFile

NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_LINES_IN_A_FIELD = 1000
_QUOTED = r'"[^"]*(?:""[^"]*)*"'


class Record(NamedTuple):
    """A line, or several if a quoted field holds line breaks."""

    line: int
    text: str


class Records:
    """Decodes a file. Text that is not UTF-8 is taken as what Excel writes in western Europe and the Americas."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self.guessed_line = 0  # The last that was not UTF-8.
        self.ends_with_break = True

    def lines(self) -> Iterator[tuple[int, str]]:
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
        lines = self.lines()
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
        raise InputError(f"Line {number} of '{self._file.name}' opens a quote that is never closed. Correct that line.")


def _opens_a_quote(text: str) -> bool:
    """A quote counts only at the start of a field: 5" is five inches."""
    return bool(re.search(r'(?:^|[\t;, ])"', re.sub(rf"(?:^|(?<=[\t;, ])){_QUOTED}", "", text)))


def split(text: str, delimiter: str) -> list[str]:
    """The fields, without their quotes and the spaces around them."""
    if '"' not in text:
        return text.split() if delimiter == " " else [field.strip() for field in text.split(delimiter)]
    if delimiter == " ":
        fields = re.findall(rf"{_QUOTED}\S*|\S+", text)
    else:
        fields = re.findall(rf"(?:^|{delimiter}) *((?:{_QUOTED})?[^{delimiter}]*)", " " + text)
    return [re.sub(rf"^{_QUOTED}", lambda quoted: quoted[0][1:-1].replace('""', '"'), f).strip() for f in fields]
