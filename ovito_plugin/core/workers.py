"""Other processes, as an analysis sees them. Each has the input open, and keeps nothing from one task to the next."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
Answers = Generator[Any, None, None]  # In the order in which they were asked for. Closing it cancels the rest.


class Workers(Protocol):
    sends_frames: bool  # The workers do not read the input: they get each frame through `map`.

    def read(self, task: object, frames: Sequence[int], lead: int = 0) -> Answers:
        """What the driver's `serve` makes of each frame but the first `lead`, which it only gets to see."""

    def map(self, work: Callable[[T], Any], items: Iterable[T], count: int) -> Answers:
        """The work and the items can be pickled. Only a few of those are taken ahead."""
