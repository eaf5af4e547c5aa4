"""The one way to run a modifier's analysis, which the pipeline and the command share.

`driver_of(modifier)` gives a `Driver`: a frame-wise or a temporal one.
Its `measure` is costly and worth keeping; its `present` is cheap.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ...core import Array, Frame, Results, Species, Steps, Workers
from ...core.averaging import Progress
from ...core.diagnostics import joined
from ...core.dimensions import Quantity
from ...core.reliability import check_precision
from ...core.results import Attribute
from ...output.formatting import add_captions
from ..reading.read_ahead import Trajectory

Deliver = Callable[[Any], None]
Chosen = dict[Quantity, Attribute]  # Settings from the data, by their traits.
Measured = TypeVar("Measured")


class RunTemplate(NamedTuple):
    """What the first of several runs fixes for the others."""

    chosen: Chosen
    frame: Frame | None = None

    def deciding(self, own: Frame) -> Frame:
        """The frame that fixes a run's bins. One of another kind cannot."""
        if self.frame is None or self.frame.cell.periodic != own.cell.periodic:
            return own
        is_alike = set(Species.of(self.frame).labels) == set(Species.of(own).labels)
        return self.frame if is_alike and self.frame.fields.keys() == own.fields.keys() else own


@dataclass
class Run:
    """What a caller may add to a measurement."""

    # If given, a single frame of a sequential analysis goes on from all frames before it, whose states are kept here.
    states: dict[int, Array] | None = None
    # If given, the frame that decides the settings that come from the data, and a place to keep those.
    deciding: tuple[int, Chosen] | None = None
    template: RunTemplate | None = None
    workers: Workers | None = None  # They share the work.
    resumed: Progress | None = None
    on_progress: Callable[[Progress], None] = lambda progress: None
    time_series: bool = False  # Also give each frame's attributes, if the analysis offers that.


@dataclass
class Driver(ABC, Generic[Measured]):
    command: str
    frame_range: Callable[[int], Sequence[int]]  # From the length of the trajectory.

    resumable: ClassVar[bool] = False

    def scope(self, frame: int, frame_count: int) -> Sequence[int]:
        """The frames on which the result at `frame` rests."""
        return self.frame_range(frame_count)

    @abstractmethod
    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Measured]: ...

    @abstractmethod
    def template(self, trajectory: Trajectory, frames: Sequence[int]) -> RunTemplate: ...

    @abstractmethod
    def serve(self, task: Any, trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver) -> None:
        """A worker's part of `Workers.read`."""

    def present(self, measured: Measured) -> Results:
        """With the presentation traits as they are now, which may have changed since the measurement."""
        results = self._results(measured)
        results.warnings = joined(results.warnings)
        check_precision(results)
        add_captions(results)
        return results

    @abstractmethod
    def _results(self, measured: Measured) -> Results: ...
