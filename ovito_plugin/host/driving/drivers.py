"""The one way to run a modifier's analysis, which the pipeline and the command share.

`driver_of(modifier)` gives a `Driver`: a frame-wise or a temporal one.
Its `measure` is costly and worth keeping; its `present` is cheap.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from ovito.data import DataCollection

from ...analyses.lifecycle import Sampling
from ...core.arrays import Array
from ...core.averaging import Progress
from ...core.dimensions import Quantity
from ...core.errors import joined
from ...core.results import Attribute, Results
from ...core.steps import Steps
from ...core.sums import Sample
from ...output.statements import add_captions

Trajectory = Callable[[int], DataCollection]
Deliver = Callable[[Sample], None]
# Samples the frames somewhere, and delivers the samples in frame order.
Route = Callable[[Sampling, Sequence[int], Deliver], Steps[None]]
Chosen = dict[Quantity, Attribute]  # Settings from the data, by their traits.
Measured = TypeVar("Measured")

IN_ONE_PROCESS = "This analysis follows the frames in order, so it runs in one process, on this machine's CPUs."


@dataclass
class Run:
    """What a caller may add to a measurement."""

    # If given, a single frame of a sequential analysis goes on from all frames before it, whose states are kept here.
    states: dict[int, Array] | None = None
    # If given, the frame that decides the settings that come from the data, and a place to keep those.
    deciding: tuple[int, Chosen] | None = None
    route: Route | None = None  # In place of this process.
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

    def present(self, measured: Measured) -> Results:
        """With the presentation traits as they are now, which may have changed since the measurement."""
        results = self._results(measured)
        results.warnings = joined(results.warnings)
        add_captions(results)
        return results

    @abstractmethod
    def _results(self, measured: Measured) -> Results: ...
