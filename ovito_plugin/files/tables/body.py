"""The rows of a table. Each is checked for its number of fields, and pandas parses them."""

import io
import itertools
import re
from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...core import Array, InputError, InputFile, warn
from ...core.delimited_text import NUMBER, Record, Records, split
from ...core.limits import MAX_COLUMNS
from .header import TITLE_RECORDS, find_layout, plain_name

_CHARACTERS_PER_BATCH = 2**23
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_GROUPED = r"[+-]?[1-9]\d{0,2},\d{3}"


@dataclass
class Column:
    name: str
    numbers: Array  # NaN where there is none.
    codes: Array  # Into `words`, or -1. A column of labels keeps its numbers as words too.
    words: list[str]

    @property
    def is_text(self) -> Array:
        """By row: something that is neither a number nor a way to say that one is missing."""
        says_something = [word.lower() not in _MISSING or word == "Na" for word in self.words]
        return np.array([*says_something, False])[self.codes] & np.isnan(self.numbers)


@dataclass
class Sheet:
    file: str
    columns: list[Column]
    lines: Array  # The line number of each row.
    cut_off: bool  # The last row was incomplete, and is not included.
    unfinished: list[str]  # If the file ends without a line break, the last field of its last rows.


def read_sheet(file: InputFile, labels: Collection[str]) -> Sheet | None:
    """None if it is no table of coordinates. Columns whose plain name is among `labels` are kept as written."""
    source = Records(file)
    records = (record for record in source if record.text.strip())
    top = list(itertools.islice(records, TITLE_RECORDS))
    if (layout := find_layout(top)) is None:
        return None
    names = layout.names
    if names is None:
        names = list("xyz"[: len(split(top[layout.start].text, layout.delimiter))])
        warn("no-header", file=file.name, columns=", ".join(names))
    if len(names) > MAX_COLUMNS:
        raise InputError(
            f"'{file.name}' has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}. Keep those that you need. "
            "A table has one row for each particle and frame."
        )
    rows = _Rows(file.name, names, layout.delimiter, top[layout.start :])
    parser = _Parser(file.name, names, layout.delimiter, labels)
    for batch in rows.batches(itertools.chain(top[layout.start :], records)):
        parser.add(batch, rows.lines)
    if not rows.lines:
        raise InputError(f"'{file.name}' has no complete row under its header. Check the delimiters.")
    if source.guessed_line >= top[layout.start].line:
        warn("not-utf8", line=source.guessed_line, file=file.name)
    cut_off = rows.ends_short() or file.cut_off
    last = [] if source.ends_with_break or rows.short else batch[-20:]
    unfinished = [split(text, layout.delimiter)[-1] for text in last]
    return Sheet(file.name, parser.columns(), np.array(rows.lines), cut_off, unfinished)


class _Rows:
    """Passes over comments, blank rows and repeated headers, and lets through only rows of the right width."""

    def __init__(self, file: str, names: list[str], delimiter: str, first: list[Record]) -> None:
        self._file, self._names, self._delimiter = file, names, delimiter
        self.lines = array("q")
        self.short: Record | None = None
        plain = (split(text, delimiter) for _, text in first if text.strip() and not text.lstrip().startswith("#"))
        leading = next(plain, [""])[0]
        self._begins_with_number = bool(NUMBER.fullmatch(leading)) or plain_name(names[0]) in ("x", "y", "z")

    def batches(self, records: Iterator[Record]) -> Iterator[list[str]]:
        batch: list[str] = []
        delimiter, gaps, size = self._delimiter, len(self._names) - 1, 0
        for record in records:
            text = record.text
            # Most rows begin and end with a digit, and need no closer look.
            is_plain = text[-1:].isdigit() and text[0] not in "# \t" and '"' not in text and self.short is None
            if not (is_plain and (len(text.split()) - 1 if delimiter == " " else text.count(delimiter)) == gaps):
                if not (text := self._checked(record)):
                    continue
            elif self._names[-1][-1].isdigit() and split(text, delimiter) == self._names:
                continue
            batch.append(text)
            self.lines.append(record.line)
            size += len(text)
            if size > _CHARACTERS_PER_BATCH:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _checked(self, record: Record) -> str:
        """The row as pandas should get it, or nothing."""
        fields, width = split(record.text, self._delimiter), len(self._names)
        if not any(fields) or fields[:width] == self._names or self._is_comment(record.text, fields):
            return ""
        if self.short is not None or any(fields[width:]):
            raise InputError(
                f"Line {(self.short or record).line} of '{self._file}' does not have the {width} fields of the header. "
                "Correct or remove it. (Decimal commas need semicolons or tabs between the fields.)"
            )
        if len(fields) < width:
            self.short = record
            return ""
        return self._delimiter.join('"' + field.replace('"', '""') + '"' for field in fields[:width])

    def _is_comment(self, text: str, fields: list[str]) -> bool:
        """A name may begin with #, as a colour does. A number may not."""
        if not text.lstrip().startswith("#") or fields[0].lower() in _MISSING:
            return False
        is_row = len(fields) >= len(self._names) and not any(fields[len(self._names) :])
        axes = [field for name, field in zip(self._names, fields, strict=False) if plain_name(name) in ("x", "y")]
        is_name = not self._begins_with_number and re.match(r"#\S", fields[0])
        return not (is_row and is_name and all(map(NUMBER.fullmatch, axes)))

    def ends_short(self) -> bool:
        """Whether the last row is incomplete. Words where a number belongs are a footer instead."""
        if self.short is None:
            return False
        if self._begins_with_number and re.match(r"[^-+.,\d]", split(self.short.text, self._delimiter)[0]):
            warn("cut-off", case="line", file=self._file)
            return False
        return True


@dataclass
class _Parts:
    """A column, batch by batch."""

    numbers: list[Array] = field(default_factory=list)
    codes: list[Array] = field(default_factory=list)
    words: dict[str, int] = field(default_factory=dict)


class _Parser:
    def __init__(self, file: str, names: list[str], delimiter: str, labels: Collection[str]) -> None:
        self._file, self._names, self._delimiter = file, names, delimiter
        self._labels = {n for n, name in enumerate(names) if plain_name(name) in labels}
        self._parts = [_Parts() for _ in names]
        self._marks: dict[str, tuple[int, str]] = {}  # The first sight of each way to write a number: line and text.

    def add(self, batch: list[str], lines: "array[int]") -> None:
        text = "\n".join(batch)
        table = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if self._delimiter == " " else self._delimiter,
            header=None,
            names=range(len(self._names)),
            index_col=False,
            dtype=dict.fromkeys(self._labels, str),
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            low_memory=False,
        )
        if len(table) != len(batch):
            raise InputError(f"'{self._file}' cannot be read as a table. Check its quotes and line ends.")
        for n, parts in enumerate(self._parts):
            if table[n].dtype.kind in "iuf":
                numbers = table[n].to_numpy(float)
                if table[n].dtype.kind == "f" and "." in text and not (np.isnan(numbers).any() and _whole(numbers)):
                    self._marks.setdefault("point", (0, ""))
                parts.numbers.append(numbers)
                parts.codes.append(np.broadcast_to(np.int32(-1), len(batch)))
            else:
                self._add_words(table[n], parts, n in self._labels, np.array(lines[-len(batch) :]))

    def _add_words(self, cells: "pd.Series[str]", parts: _Parts, keep_all: bool, lines: Array) -> None:
        """Each different word is looked at once."""
        places, different = pd.factorize(cells)
        words = pd.Series(different, dtype=object).map(lambda word: str(word).strip()).astype(object)
        is_number = words.str.fullmatch(rf"{NUMBER.pattern}|[+-]?(?i:inf)").to_numpy(bool)
        numbers = np.full(len(words) + 1, np.nan)
        numbers[:-1][is_number] = words[is_number].str.replace(",", ".").to_numpy(float)
        grouped = words.str.fullmatch(_GROUPED).to_numpy(bool)
        point, comma = (words.str.contains(mark, regex=False).to_numpy(bool) & is_number for mark in ".,")
        for kind, found in {} if keep_all else {"point": point, "comma": comma & ~grouped, "grouped": grouped}.items():
            if found.any():
                word = int(found.argmax())
                self._marks.setdefault(kind, (int(lines[(places == word).argmax()]), words[word]))
        codes = np.full(len(words) + 1, -1, np.int32)
        kept = (keep_all | ~is_number) & (words != "").to_numpy(bool)
        codes[:-1][kept] = [parts.words.setdefault(word, len(parts.words)) for word in words[kept]]
        parts.numbers.append(numbers[places])
        parts.codes.append(codes[places])

    def columns(self) -> list[Column]:
        marks = self._marks
        comma = marks.get("comma") or marks.get("grouped")
        if comma and ("point" in marks or ("comma" not in marks and self._delimiter != ";")):
            raise InputError(
                f"In line {comma[0]} of '{self._file}', the comma of '{comma[1]}' could mark decimals or thousands. "
                "Save the numbers with one decimal mark, and without thousands separators."
            )
        return [
            Column(name, np.concatenate(parts.numbers), np.concatenate(parts.codes), list(parts.words))
            for name, parts in zip(self._names, self._parts, strict=True)
            if name
        ]


def _whole(numbers: Array) -> bool:
    known = numbers[np.isfinite(numbers)]
    return bool((known == np.round(known)).all())
