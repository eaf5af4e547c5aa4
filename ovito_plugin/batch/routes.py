"""Spreading frames over local processes or a dask cluster. Both hand chunks of frames to `child_process.ask`."""

import logging
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..analyses.lifecycle import FramewiseAnalysis
from ..core.errors import InputError
from ..core.steps import Steps, thread_count
from ..host.drivers import Deliver
from . import child_process
from .job import Job
from .worker import Request, identity

# A chunk should outweigh its messages, yet lose little to an interrupt and keep its answer small.
_CHUNK_SECONDS = 0.5
_CHUNK_BYTES = 2**23
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 600


def in_processes(
    job: Job, jobs: int, analysis: FramewiseAnalysis, frames: Sequence[int], deliver: Deliver
) -> Steps[None]:
    threads = max(1, thread_count() // jobs)
    children: list[Any] = []
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from _in_order(
            job,
            analysis,
            frames,
            deliver,
            lambda request: pool.submit(child_process.ask, request, threads, children).result,
            lambda: jobs,
        )
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        child_process.dismiss(children)
        pool.shutdown()


def on_cluster(
    job: Job, address: str, analysis: FramewiseAnalysis, frames: Sequence[int], deliver: Deliver
) -> Steps[None]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError("--scheduler needs dask.distributed. Install this package with the extra [cluster].") from None
    # Sent as code, so that neither the scheduler nor a worker's own process imports OVITO.
    cloudpickle.register_pickle_by_value(child_process)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at '{address}' ({error}). Check the address.") from None

    def workers() -> int:
        return sum(client.nthreads().values())

    def submit(request: bytes) -> Callable[[], bytes]:
        future = client.submit(child_process.ask, request, pure=False)

        def answer() -> bytes:
            last_seen = time.monotonic()
            while True:
                try:
                    return future.result(timeout=5)
                except distributed.TimeoutError:
                    if workers():
                        last_seen = time.monotonic()
                    elif time.monotonic() - last_seen > _WORKER_WAIT_SECONDS:
                        raise RuntimeError("The cluster has no workers. Start some, and use --resume.") from None
                except Exception as error:  # dask's failures share no base class.
                    raise RuntimeError(f"The cluster failed: {error!r}. Mend it, and use --resume.") from error

        return answer

    with client:
        yield from _in_order(job, analysis, frames, deliver, submit, workers)


def _in_order(
    job: Job,
    analysis: FramewiseAnalysis,
    frames: Sequence[int],
    deliver: Deliver,
    submit: Callable[[bytes], Callable[[], bytes]],
    workers: Callable[[], int],
) -> Steps[None]:
    """Keep a few chunks per worker under way. The chunks grow to suit the cost of a frame."""
    task = (uuid.uuid4().hex, type(job.modifier), job.settings, job.source, identity(job), analysis)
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
