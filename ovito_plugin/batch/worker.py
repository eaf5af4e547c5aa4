"""A worker process: opens the input itself, and answers chunks of frames with their small sums."""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..analyses.lifecycle import FramewiseAnalysis
from ..core.errors import CorrelationWarning, InputError
from ..core.steps import run
from ..core.sums import Sample
from ..host.base import Modifier
from ..host.framewise_driver import FramewiseDriver
from .job import Job, versions
from .source import Source

_IDLE_SECONDS = 60  # A cluster outlives the run; this process and its memory should not.


@dataclass
class Request:
    run: str
    modifier: type[Modifier]
    settings: dict[str, Any]
    source: Source
    version: str
    analysis: FramewiseAnalysis
    frames: Sequence[int]


@dataclass
class Answer:
    samples: list[Sample]
    seconds: float = 1.0
    error: Exception | None = None  # What stopped the chunk after these samples.


def serve() -> None:
    """Answer requests on standard input until it closes."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not get into the answers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command decides what Ctrl-C means.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Exit in order, removing temporary files.
    warnings.simplefilter("ignore", CorrelationWarning)  # Those about the files: the command has given them.
    requests: queue.Queue[bytes | None] = queue.Queue()

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(incoming))
        requests.put(None)

    threading.Thread(target=listen, daemon=True).start()
    jobs: dict[str, Job] = {}
    with contextlib.suppress(queue.Empty, BrokenPipeError), outgoing:
        while (message := requests.get(timeout=_IDLE_SECONDS)) is not None:
            pickle.dump(pickle.dumps(_answer(pickle.loads(message), jobs)), outgoing)
            outgoing.flush()


def _answer(request: Request, jobs: dict[str, Job]) -> Answer:
    answer = Answer([])
    try:
        if request.run not in jobs:
            jobs.clear()
            jobs[request.run] = _open(request)
        job, start = jobs[request.run], time.perf_counter()
        assert isinstance(job.driver, FramewiseDriver)
        run(job.driver.sample(request.analysis, job.read, request.frames, answer.samples.append))
        answer.seconds = time.perf_counter() - start
    except Exception as error:  # Raised again by the command.
        answer.error = error
    return answer


def _open(request: Request) -> Job:
    source = request.source
    for path in filter(None, [*source.files, source.topology]):
        if not path.exists():
            raise InputError(f"A worker cannot see '{path}'. Put the input on a file system that all workers share.")
    is_shorter = any(path.stat().st_size < size for path, size in zip(source.files, source.extent.sizes, strict=True))
    if not is_shorter and versions()["ovito-correlation"] == request.version:
        job = Job(request.modifier(**request.settings), source)
        if job.extent == source.extent:
            return job
    raise InputError(
        "A worker sees different files, or has another version of ovito-correlation. Give all machines the "
        "same version and input. During a run, the input may grow but not change."
    )
