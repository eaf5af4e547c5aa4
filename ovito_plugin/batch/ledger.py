"""The checkpoint of several runs: the results of those that are finished, and the sums of the next one."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.results import Results
from ..output.folder import Folder
from . import checkpoint
from .job import Job
from .packing import packed, unpacked
from .source import Extent, Source

_SECONDS = 2.0


class Outcome(NamedTuple):
    """Of one run."""

    results: Results
    kind: dict[str, Any]
    frames: int
    extent: tuple[Any, ...]
    digests: dict[str, str | None]  # Empty if there is no checkpoint to keep.


class Ledger:
    def __init__(self, folder: Folder | None, first: Job, asked: dict[str, Any]) -> None:
        """`asked` is what the user gave beside the traits and the input options."""
        self._folder, self._first, self.outcomes = folder, first, list[Outcome]()
        self._command = {"analysis": first.driver.command, **first.source.changes(), **first.settings, **asked}
        self._entries, self._arrays = list[Any](), dict[str, Any]()
        self._next: tuple[dict[str, Any], dict[str, Any]] = {}, {}
        self._due = 0.0
        self.half_done: tuple[int, Extent] | None = None  # The run whose sums the checkpoint holds.

    def resume(self, sources: Sequence[Source]) -> None:
        assert self._folder is not None
        with checkpoint.reading(self._folder.checkpoint) as (header, archive):
            checkpoint.require_same({"--runs": "runs" in header}, {"--runs": True})
            checkpoint.require_same(checkpoint.default_settings(self._first) | header["command"], self._command)
            outcomes = [Outcome(*unpacked(entry, archive)) for entry in header["runs"]]
            if "extent" in header:
                self.half_done = len(outcomes), Extent(tuple(header["extent"][0]), header["extent"][1])
                self._next = header, {name: archive[name] for name in archive if name.startswith("block")}
        kept = self._next
        for outcome, source in zip(outcomes, sources, strict=False):
            digests = source.within(Extent(*outcome.extent)).digests()
            checkpoint.require_same(outcome.digests, digests, digests)
            self._enter(outcome)
        self._next = kept

    def add(self, outcome: Outcome) -> None:
        self._enter(outcome)
        if (start := time.monotonic()) >= self._due:
            self.save()
            self._due = start + max(_SECONDS, 20 * (time.monotonic() - start))

    def _enter(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self._entries.append(packed(tuple(outcome), self._arrays))
        self._next = {}, {}

    def save_with(self, header: dict[str, Any], arrays: dict[str, Any]) -> bool:
        """Those of the next run."""
        self._next = header, arrays
        return self.save()

    def save(self) -> bool:
        if self._folder is None or not (self.outcomes or self._next[0]):
            return False
        header = self._next[0] | {"command": self._command, "runs": self._entries}
        return checkpoint.write(self._folder, header, self._arrays | self._next[1])
