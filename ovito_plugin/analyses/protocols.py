"""What an analysis provides. `host/driving/driver.py` calls these, for the pipeline and for the command alike.

An analysis is a dataclass of settings. It can be pickled, and knows nothing of OVITO, files or workers.
"""

from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar, runtime_checkable

from ..core import Array, Frame, Results, Steps, Sums
from ..core.results import Attribute

if TYPE_CHECKING:
    from ..engines.tracks.lags import Lags
    from ..engines.tracks.loader import TrajectoryLoader

Curves = TypeVar("Curves")
Found = TypeVar("Found", covariant=True)


class Sampling(Protocol):
    def sample(self, frame: Frame) -> Steps[Sums]:
        """One frame's sums. This is the costly part, and may run in another thread or process."""


class FramewiseAnalysis(Sampling, Protocol):
    """frame → sample → merge → finish. The first frame has fixed its bins."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def finish(self, means: Sums) -> Results:
        """Normalise the mean sums of any number of frames. Runs again for each block, to give the errors."""


ParticleValues = dict[str, tuple[Array, tuple[str, ...]]]  # By the property's name, with those of its components.


class PerParticleAnalysis(FramewiseAnalysis, Protocol):
    def measure(self, frame: Frame) -> Steps[tuple[ParticleValues, Sums]]:
        """The particles' own values, and the frame's sums."""


@runtime_checkable
class Sequential(Protocol):
    """A frame-wise analysis in which each sample starts from the one before, so workers cannot share the frames."""

    state: Array

    def state_after(self, frame: Frame, before: Array) -> Array:
        """What `sample` would leave behind, without the rest of its work."""

    def state_in(self, attributes: dict[str, Attribute]) -> Array:
        """What the frame with these results left behind."""


class TemporalAnalysis(Protocol[Curves]):
    """frames → correlate → finish."""

    def correlate(self, loader: "TrajectoryLoader") -> Steps[Curves]:
        """Curves by lag. This is the costly part."""

    def finish(self, curves: Curves, time_step: float) -> Results:
        """Fit and normalise. `time_step` is the time of the shortest interval between stored frames."""


class Store(Protocol):
    def add(self, sums: Sums) -> None:
        """Those of the next frame."""

    def close(self) -> None: ...


class SeriesAnalysis(Sampling, Protocol[Found]):
    """frame → sample → store → correlate. Its modifier says how it is finished."""

    def store(self, frames: int) -> Store:
        """An empty one, for at most so many."""

    def correlate(self, store: Any, rows: Array, lags: "Lags") -> Steps[Found]:
        """Of the frames that were added, these `rows` count. A restart has repeated or replaced the others."""
