"""What to read: files, and the changes to their cell and selection. Small enough to send to a worker."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ovito.modifiers import ExpressionSelectionModifier
from ovito.pipeline import Pipeline

from ..files.cells import CellChange
from ..files.opening import open_files


@dataclass(frozen=True)
class Source:
    files: tuple[Path, ...]
    select: str | None
    cell: tuple[float, ...] | None
    pbc: tuple[bool, ...] | None
    flat: bool

    def open(self) -> Pipeline:
        cell = (
            None if self.cell is None else np.reshape(self.cell, {1: (), 4: (2, 2), 9: (3, 3)}.get(len(self.cell), -1))
        )
        pipeline = open_files(self.files, CellChange(cell, self.pbc, self.flat))
        if self.select is not None:
            pipeline.modifiers.append(ExpressionSelectionModifier(expression=self.select))
        return pipeline

    def changes(self) -> dict[str, Any]:
        return {"select": self.select, "cell": self.cell, "pbc": self.pbc, "2d": self.flat}

    def digest(self) -> str:
        """Of the contents, so that the files may be moved or copied between two parts of a run."""
        digest = hashlib.sha256()
        for path in self.files:
            with path.open("rb") as file:
                while chunk := file.read(2**20):
                    digest.update(chunk)
        return digest.hexdigest()
