"""The state of an unfinished run, or of several, as a NumPy .npz archive with a JSON header."""

import contextlib
import json
import math
import time
import zipfile
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import InputError, Results, option, warn
from ..core.averaging import Average, Progress
from ..core.diagnostics import CorrelationWarning
from ..host.base import settings_of
from ..output.folder import Folder
from ..output.serialization import packed, unpacked
from .job import Job
from .source import Extent, Source

FORMAT_VERSION = 1
_RELEASE = "0.4.0"  # The first that reads and correlates its input as this one does.
_SECONDS = 2.0
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)

Write = Callable[[dict[str, Any], dict[str, Any]], bool]  # A header and arrays.


def extent_of(path: Path) -> Extent | None:
    """How much of its input a run began with. None if the checkpoint does not say; `load` reports any damage."""
    with contextlib.suppress(*_DAMAGE), path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        sizes, frames = json.loads(archive["header"].tobytes())["extent"]
        return Extent(tuple(sizes), frames)
    return None


class _Saver:
    """Keeps a checkpoint fresh, with at most a twentieth of the run's time."""

    due, done = 0.0, ""  # `done` says how far the run is.

    def save(self) -> bool:
        """Whether the folder now has a checkpoint of this run. It may have become another's."""
        raise NotImplementedError

    def save_if_due(self) -> None:
        if (start := time.monotonic()) >= self.due:
            self.save()
            self.due = start + max(_SECONDS, 20 * (time.monotonic() - start))

    @contextlib.contextmanager
    def saved_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.save() and isinstance(error, KeyboardInterrupt):
                raise KeyboardInterrupt(f"{self.done} are done. Continue with {option('resume', True)}.") from None
            raise


class Checkpoint(_Saver):
    def __init__(self, folder: Folder, job: Job, beside_others: Write | None = None) -> None:
        """`beside_others` writes it, if the job is one of several runs."""
        self._path, self._job, self._is_one_of_several = folder.checkpoint, job, beside_others is not None
        self._write = beside_others or partial(write, folder)
        self._run = {"analysis": job.driver.command, **job.digests, **job.own_digests, **job.source.settings()}
        self.due = time.monotonic() + _SECONDS if self._is_one_of_several else 0.0
        self._latest: Progress | None = None

    def advance(self, progress: Progress) -> None:
        self._latest = progress
        self.save_if_due()

    def save(self) -> bool:
        if (progress := self._latest) is None:
            return False
        average = progress.average
        self.done = f"{average.done} of {average.total} frames"
        header = {
            "release": _RELEASE,
            "run": self._run,
            "settings": self._job.settings,
            "extent": self._job.extent,
            "total": average.total,
            "sizes": average.sizes,
            "skipped": average.skipped,
            "volumes": average.volumes,
            "shapes": [{name: np.shape(value) for name, value in block.items()} for block in average.blocks],
            "warnings": {kind: (str(warning), *count) for kind, (warning, *count) in average.warnings.items()},
            "warning_codes": {kind: (each.code, each.facts) for kind, (each, *_) in average.warnings.items()},
            "time_series": progress.rows[: average.done],  # An interrupt may have left one more.
        }
        arrays: dict[str, Any] = {
            f"block{n}": np.concatenate([np.zeros(0), *map(np.ravel, block.values())])
            for n, block in enumerate(average.blocks)
        }
        return self._write(header, arrays)

    def load(self) -> Progress | None:
        """None if its sums rest on another reading of the input than today's."""
        with reading(self._path) as (header, archive):
            require_same({"--runs": "runs" in header}, {"--runs": self._is_one_of_several})
            stored = default_settings(self._job) | header["settings"] | header["run"]
            require_same(stored, self._run | self._job.settings, self._job.digests | self._job.own_digests)
            release = header.get("release", "0.2.0") if "extent" in header else "0.1.0"
            if header["total"] != len(self._job.frames) or self._job.outdates(release):
                warn("outdated-checkpoint")
                return None
            blocks = tuple(_unpack(archive[f"block{n}"], shapes) for n, shapes in enumerate(header["shapes"]))
            warnings = {
                kind: (CorrelationWarning(message, *header.get("warning_codes", {}).get(kind, ())), first, count)
                for kind, (message, first, count) in header["warnings"].items()
            }
            volumes = tuple(header.get("volumes", [math.nan] * len(blocks)))
            average = Average(
                header["total"], blocks, tuple(header["sizes"]), warnings, header.get("skipped", 0), volumes
            )
            self._latest = Progress(average, header["time_series"])
            return self._latest


@contextlib.contextmanager
def reading(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    """The header, and the archive."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"The checkpoint has format version {header['format_version']}, and this release reads "
                    f"{FORMAT_VERSION}. Upgrade ovito-correlation."
                )
            yield header, archive
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"'{path}' is damaged or is not a checkpoint. Start again with {_instead()}.") from None


def write(folder: Folder, header: dict[str, Any], arrays: dict[str, Any]) -> bool:
    """False if the folder has become another run's."""
    text = json.dumps({"format_version": FORMAT_VERSION, **header})
    arrays = arrays | {"header": np.frombuffer(text.encode(), np.uint8)}
    return folder.save_checkpoint(lambda file: np.savez(file, **arrays))


def require_same(
    stored: Mapping[str, Any],
    present: Mapping[str, Any],
    unspeakable: Container[str] = (),
    subject: str = "The checkpoint",
) -> None:
    """Digests are `unspeakable`: their values would tell the user nothing."""
    for name, value in json.loads(json.dumps(present)).items():
        if stored.get(name) != value:
            difference = "" if name in unspeakable else f" ({stored.get(name)!r}, now {value!r})"
            raise InputError(
                f"{subject} was made with other {name}{difference}. Repeat the original run, or start "
                f"again with {_instead()}."
            )


def _instead() -> str:
    return f"{option('overwrite', True)} instead of {option('resume', True)}"


def default_settings(job: Job) -> dict[str, Any]:
    """For what a checkpoint lacks. A newer trait had its default then. Release 0.3.0 kept no units or own digests."""
    units = {name: getattr(job.source.options, name) for name in ("unit_system", "length_unit", "time_unit")}
    return json.loads(json.dumps(settings_of(type(job.modifier)()))) | units | job.own_digests


def _unpack(numbers: Any, shapes: dict[str, list[int]]) -> dict[str, Any]:
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()], dtype=int)
    parts = np.split(numbers, ends)
    return {name: part.reshape(shape)[()] for (name, shape), part in zip(shapes.items(), parts, strict=False)}


class Outcome(NamedTuple):
    """Of one run."""

    results: Results
    kind: dict[str, Any]
    frames: int
    extent: tuple[Any, ...]
    digests: dict[str, str | None]  # Empty if there is no checkpoint to keep.


class MultiRunCheckpoint(_Saver):
    def __init__(self, folder: Folder | None, first: Job, count: int, asked: dict[str, Any]) -> None:
        """`asked` is what the user gave beside the traits and the input options."""
        self.folder, self._first, self._count, self.outcomes = folder, first, count, list[Outcome]()
        self._command = {"analysis": first.driver.command, **first.source.settings(), **first.own_digests}
        self._command |= first.settings | asked
        self._entries, self._arrays = list[Any](), dict[str, Any]()
        self._next: tuple[dict[str, Any], dict[str, Any]] = {}, {}
        self.half_done: tuple[int, Extent] | None = None  # The run whose sums the checkpoint holds.

    def resume(self, sources: Sequence[Source]) -> None:
        assert self.folder is not None
        with reading(self.folder.checkpoint) as (header, archive):
            require_same({"--runs": "runs" in header}, {"--runs": True})
            require_same(default_settings(self._first) | header["command"], self._command, self._first.own_digests)
            if header.get("release") != _RELEASE and self._first.outdates("0.3.0"):
                return warn("outdated-checkpoint")
            outcomes = [Outcome(*unpacked(entry, archive)) for entry in header["runs"]]
            for results in (outcome.results for outcome in outcomes):  # Release 0.3.0 stored only their messages.
                results.warnings = [CorrelationWarning(w) if isinstance(w, str) else w for w in results.warnings]
            if "extent" in header:
                self.half_done = len(outcomes), Extent(tuple(header["extent"][0]), header["extent"][1])
                self._next = header, {name: archive[name] for name in archive if name.startswith("block")}
        kept = self._next
        for outcome, source in zip(outcomes, sources, strict=False):
            digests = source.within(Extent(*outcome.extent)).digests()
            require_same(outcome.digests, digests, digests)
            self._enter(outcome)
        self._next = kept

    def add(self, outcome: Outcome) -> None:
        self._enter(outcome)
        self.save_if_due()

    def _enter(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self._entries.append(packed(tuple(outcome), self._arrays))
        self._next = {}, {}

    def save_with(self, header: dict[str, Any], arrays: dict[str, Any]) -> bool:
        """Those of the next run."""
        self._next = header, arrays
        return self.save()

    def save(self) -> bool:
        if self.folder is None or not (self.outcomes or self._next[0]):
            return False
        self.done = f"{len(self.outcomes)} of {self._count} runs"
        header = self._next[0] | {"release": _RELEASE, "command": self._command, "runs": self._entries}
        return write(self.folder, header, self._arrays | self._next[1])
