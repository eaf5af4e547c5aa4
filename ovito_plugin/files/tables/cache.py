"""The tables that one file reader has parsed. OVITO asks for them frame by frame."""

from pathlib import Path

from ...core.diagnostics import collecting
from ...core.input_file import InputFile
from ...host.publishing.results import publish_warning
from ...output.atomic import Stamp, stamp
from .coordinates import Coordinates, Numbering, read_coordinates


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
