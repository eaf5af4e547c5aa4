"""One frame as the time correlations see it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core import Array, Cell


@dataclass
class ParticleInfo:
    """Who the particles of a frame are. Each field has one entry per row."""

    selected: Array | None = None
    types: Array | None = None
    type_names: dict[int, str] = field(default_factory=dict)
    masses: Array | None = None  # NaN where unknown.
    in_reference: Array | None = None  # Among those whose centre is taken to be at rest.


@dataclass(slots=True)
class Snapshot:
    """In the order in which it was stored."""

    values: Array  # (N, components)
    positions: Array | None = None
    ids: Array | None = None
    cell: Cell | None = None
    images: Array | None = None
    clocks: dict[str, float] = field(default_factory=dict)  # By their names in the file.
    info: Callable[[], ParticleInfo] = ParticleInfo  # Asked only of a frame in which somebody is new.
    subset: "FrameSubset | None" = None
    selected: Array | None = None  # Like the values. If it is given, particles count only while they are selected.

    @property
    def count(self) -> int:
        return len(self.values) if self.subset is None else len(self.subset.kept)


class FrameSubset(NamedTuple):
    """A worker sends no positions, and only the values and images that may be needed."""

    kept: Array  # For each row, whether those are among them.
    is_reordered: bool


@dataclass(slots=True)
class AlignedFrame:
    """The followed particles that a frame holds, in their common order."""

    values: Array
    cell: Cell | None
    images: Array | None
    present: Array | None  # Their places among all who are followed; None as long as nobody has come or gone.
