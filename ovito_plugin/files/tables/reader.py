"""The file reader for tables of coordinates. Its parser is imported on first use."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovito.data import DataCollection
from ovito.io import FileReaderInterface
from traits.api import Str

if TYPE_CHECKING:
    from .coordinates import TableCache


class CoordinateTableReader(FileReaderInterface):
    """Reads delimited text whose header names the columns x and y."""

    __module__ = "ovito_plugin"  # The path that a .ovito file stores.

    # A JSON list of the files that `load` opened as one trajectory, whose types and identifiers are numbered together.
    together = Str("[]", visible=False)

    @staticmethod
    def detect(filename: str) -> bool:
        from .header import is_table

        return is_table(Path(filename))

    def scan(self, filename: str, register_frame: Callable[..., None]) -> None:
        for frame in range(len(table_cache_of(self).read(Path(filename)).table.frames)):
            register_frame(frame_info=frame)

    def parse(self, data: DataCollection, *, filename: str, frame_info: Any, **kwargs: Any) -> None:
        table_cache_of(self).read(Path(filename)).fill(data, frame_info or 0)


def table_cache_of(reader: CoordinateTableReader) -> "TableCache":
    from .coordinates import TableCache

    if "_shelf" not in reader.__dict__:
        reader.__dict__["_shelf"] = TableCache([Path(name) for name in json.loads(reader.together)])
    return reader.__dict__["_shelf"]
