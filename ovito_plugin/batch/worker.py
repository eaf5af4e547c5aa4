"""A worker process: reads chunks of frames from the input itself, or sums the chunks that it is sent."""

import contextlib
import itertools
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from ..core import InputError
from ..core.diagnostics import CorrelationWarning
from ..files.format_protocol import FileIndex
from ..files.temporary_copies import remove_copies
from ..host.base import Modifier
from .job import Job, versions
from .source import Source

_IDLE_SECONDS = 60  # A cluster outlives the run; this process and its memory should not.
_index: FileIndex = {}
_DIFFERENT = (
    "A worker sees different files, or has another version of ovito-correlation. Give all machines the same version "
    "and input. During a run, the input may grow but not change."
)


@dataclass
class OpenRequest:
    """A request to open the input ahead of the first `ReadRequest`. Any fault in it comes up again with those."""

    run: str
    source: Source | None  # None if the worker is only to start.


@dataclass
class IndexRequest:
    """What the command's scan has found. It goes ahead of the next request to each worker that lacks it."""

    index: FileIndex


@dataclass
class ReadRequest:
    """A request to read. It says all that a worker needs, so that any other can take it over."""

    run: str
    modifier: type[Modifier]
    settings: dict[str, Any]
    source: Source
    version: str
    task: object
    frames: Sequence[int]
    lead: int


@dataclass
class MapRequest:
    work: Callable[[Any], Any]
    items: list[Any]


@dataclass
class Answer:
    results: list[Any]
    seconds: float = 1.0
    error: Exception | None = None  # What stopped the chunk after these results.


def serve(incoming: BinaryIO, outgoing: BinaryIO) -> None:
    """Answer requests until their pipe closes.

    The pipe is read only between requests. On Windows, a thread that waits on it would block one that loads SciPy.
    """
    signal.signal(signal.SIGTERM, lambda *_: _leave(1))
    warnings.simplefilter("ignore", CorrelationWarning)  # Those about the files: the command has given them.
    jobs: dict[str, Any] = {}
    # Windows reports a closed pipe as an invalid argument.
    with contextlib.suppress(EOFError, pickle.UnpicklingError, OSError), incoming, outgoing:
        while True:
            idle = threading.Timer(_IDLE_SECONDS, _leave, [0])
            idle.daemon = True
            idle.start()
            try:
                message = pickle.load(incoming)
            finally:
                idle.cancel()
            pickle.dump(pickle.dumps(_answer(pickle.loads(message), jobs), pickle.HIGHEST_PROTOCOL), outgoing)
            outgoing.flush()


def _leave(status: int) -> None:
    """From any thread, at any moment. A library in the way could drop a `SystemExit`, or make another error of it."""
    remove_copies()
    os._exit(status)


def _answer(request: OpenRequest | IndexRequest | ReadRequest | MapRequest, jobs: dict[str, Any]) -> Answer:
    """`jobs` has the present run's `Job`, or just its open source."""
    answer = Answer([])
    try:
        if isinstance(request, IndexRequest):
            _index.clear()
            _index.update(request.index)
            return answer
        if not isinstance(request, MapRequest) and request.run not in jobs:
            jobs.clear()
        if isinstance(request, OpenRequest):
            jobs[request.run] = jobs.get(request.run) or (request.source and request.source.open())
            return answer
        if isinstance(request, ReadRequest) and not isinstance(jobs.get(request.run), Job):
            jobs[request.run] = _open(request, jobs.get(request.run))
        start = time.perf_counter()
        if isinstance(request, ReadRequest):
            job = jobs[request.run]
            job.driver.serve(request.task, job.read, request.frames, request.lead, answer.results.append)
        else:
            answer.results += map(request.work, request.items)
        answer.seconds = max(time.perf_counter() - start, 1e-6)
    except Exception as error:  # Raised again by the command.
        answer.error = error
    return answer


def _open(request: ReadRequest, ready: Any) -> Job:
    job = Job(request.modifier(**request.settings), received(request.source, request.version), ready=ready)
    if job.extent != request.source.extent:
        raise InputError(_DIFFERENT)
    return job


def received(source: Source, version: str) -> Source:
    """With its index. This worker must have the command's input and its version."""
    for path in itertools.chain(source.files, *source.options.files.values()):
        if not path.exists():
            raise InputError(f"A worker cannot see '{path}'. Put the input on a file system that all workers share.")
    is_shorter = any(path.stat().st_size < size for path, size in zip(source.files, source.extent.sizes, strict=True))
    if is_shorter or versions()["ovito-correlation"] != version:
        raise InputError(_DIFFERENT)
    return source if source.index is None else replace(source, index=dict(_index))
