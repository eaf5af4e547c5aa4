"""Spreading frames over local processes or a dask cluster. Both hand chunks of frames to `child_process.ask`."""

import pickle
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any

from ..analyses.lifecycle import Sampling
from ..core.steps import Steps, result_of, thread_count
from ..host.driving.drivers import Deliver
from . import child_process
from .job import Job, versions
from .worker import Request

# A chunk should outweigh its messages, yet lose little to an interrupt and keep its answer small.
_CHUNK_SECONDS = 0.5
_CHUNK_BYTES = 2**23


def in_processes(job: Job, jobs: int, analysis: Sampling, frames: Sequence[int], deliver: Deliver) -> Steps[None]:
    threads = max(1, thread_count() // jobs)
    children: list[Any] = []
    # The workers' temporary files are ours to remove: on Windows, a process that is ended gets no last word.
    with tempfile.TemporaryDirectory(prefix="ovito-correlation-", ignore_cleanup_errors=True) as folder:
        pool = ThreadPoolExecutor(jobs)

        def submit(request: bytes) -> Callable[[], bytes]:
            return partial(result_of, pool.submit(child_process.ask, request, threads, children, folder))

        try:
            yield from _in_order(job, analysis, frames, deliver, submit, lambda: jobs)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            child_process.dismiss(children)
            pool.shutdown()


def on_cluster(job: Job, address: str, analysis: Sampling, frames: Sequence[int], deliver: Deliver) -> Steps[None]:
    from .cluster import Cluster

    with closing(Cluster(address)) as cluster:
        yield from _in_order(job, analysis, frames, deliver, cluster.submit, cluster.workers)


def _in_order(
    job: Job,
    analysis: Sampling,
    frames: Sequence[int],
    deliver: Deliver,
    submit: Callable[[bytes], Callable[[], bytes]],
    workers: Callable[[], int],
) -> Steps[None]:
    """Keep a few chunks per worker under way. The chunks grow to suit the cost of a frame."""
    source, version = job.source.within(job.extent), versions()["ovito-correlation"]
    task = (uuid.uuid4().hex, type(job.modifier), job.settings, source, version, analysis)
    pending: deque[Callable[[], bytes]] = deque()
    size, done, total = 1, 0, len(frames)
    while frames or pending:
        slots = 3 * max(1, workers())
        while frames and len(pending) < slots:
            count = max(1, min(size, len(frames) // slots))
            pending.append(submit(pickle.dumps(Request(*task, frames[:count]))))
            frames = frames[count:]
        message = pending.popleft()()
        answer = pickle.loads(message)
        for sample in answer.samples:
            deliver(sample)
        if answer.error is not None:
            raise answer.error
        done += len(answer.samples)
        yield done / total
        size = int(len(answer.samples) * min(_CHUNK_SECONDS / answer.seconds, _CHUNK_BYTES / len(message), 8))
