"""Spreading work over local processes or a dask cluster. Both hand chunks of it to `child_process.ask`."""

import itertools
import pickle
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Protocol

from ..core import InputFile, thread_count
from ..core.errors import WorkerError
from ..core.tasks import Answers, result_of
from ..files.byte_ranges import has_ranges
from ..files.format_protocol import FileIndex
from ..files.read_errors import blaming, listed
from . import child_process
from .job import Job, versions
from .source import Source
from .worker import IndexRequest, MapRequest, OpenRequest, ReadRequest

# A chunk should outweigh its messages, yet lose little to an interrupt and keep its answer small.
_CHUNK_SECONDS = 0.5
_CHUNK_BYTES = 2**23
_LARGE_INPUT = 2**24  # Bytes.
_LEAD = 1000  # The frames before a chunk that a worker may look back on.


class _Pool(Protocol):
    def workers(self) -> int: ...

    def share(self, index: bytes) -> None: ...

    def submit(self, request: bytes) -> Callable[[], bytes]: ...

    def close(self) -> None: ...


class _Processes:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._threads, self._children = jobs, ThreadPoolExecutor(jobs), list[Any]()
        self._index = b""
        # The workers' temporary files are ours to remove: on Windows, a process that is ended gets no last word.
        self._folder = tempfile.TemporaryDirectory(prefix="ovito-correlation-", ignore_cleanup_errors=True)

    def workers(self) -> int:
        return self._jobs

    def share(self, index: bytes) -> None:
        self._index = index

    def submit(self, request: bytes) -> Callable[[], bytes]:
        threads = max(1, thread_count() // self._jobs)
        arguments = request, self._index, threads, self._children, self._folder.name
        return partial(result_of, self._threads.submit(child_process.ask, *arguments))

    def close(self) -> None:
        with self._folder:
            self._threads.shutdown(wait=False, cancel_futures=True)
            child_process.dismiss(self._children)
            self._threads.shutdown()


class Executor:
    """The `Workers` of one job: so many processes here, or those of the scheduler at this address."""

    def __init__(self, where: int | str, sends_frames: bool = False) -> None:
        self.where, self.sends_frames, self._run = where, sends_frames, uuid.uuid4().hex
        self._job: Job | None = None
        self.source: Source | None = None  # That of the next answer.
        self._openings: list[Callable[[], bytes]] = []  # A cluster drops a request that nobody holds.
        self._index, self._shared = FileIndex(), 0  # So many of its entries have been given to the workers.

    def _is_large(self, source: Source) -> bool:
        """And the workers are to read it."""
        return self.where != 1 and not self.sends_frames and sum(source.extent.sizes) >= _LARGE_INPUT

    def indexed(self, sources: list[Source]) -> list[Source]:
        """What is found when these are opened here goes to the workers, which then read only their own frames."""
        return [replace(each, index=self._index) if self._is_large(each) else each for each in sources]

    def open_meanwhile(self, source: Source) -> None:
        """Each process has to look through a format that has no index, so they all do that at the same time."""
        if self._is_large(source):
            with blaming(last := InputFile.sniff(source.files[-1])):
                request = pickle.dumps(OpenRequest(self._run, None if has_ranges(last) else source))
            self._openings = [self._pool.submit(request) for _ in range(self._pool.workers())]

    def working_on(self, job: Job) -> "Executor":
        if self._job not in (None, job):
            self._run = uuid.uuid4().hex
        self._job, self.source = job, job.source
        return self

    @property
    def workers(self) -> int:
        return self._pool.workers()

    @cached_property
    def _pool(self) -> _Pool:
        from .cluster import Cluster

        return _Processes(self.where) if isinstance(self.where, int) else Cluster(self.where)

    def read(self, task: object, frames: Sequence[int], lead: int = 0) -> Answers:
        assert self._job is not None
        job, version = self._job, versions()["ovito-correlation"]
        request = partial(
            ReadRequest, self._run, type(job.modifier), job.settings, job.source.within(job.extent), version
        )

        def chunk(start: int, stop: int) -> ReadRequest:
            first = max(0, lead + start - _LEAD)
            return request(task, frames[first : lead + stop], lead + start - first)

        return self._in_order(chunk, len(frames) - lead)

    def map(self, work: Callable[[Any], Any], items: Iterable[Any], count: int) -> Answers:
        items = iter(items)
        return self._in_order(lambda start, stop: MapRequest(work, list(itertools.islice(items, stop - start))), count)

    def _in_order(self, chunk: Callable[[int, int], ReadRequest | MapRequest], count: int) -> Answers:
        """Keep a few chunks per worker under way. They grow to suit the cost of an item."""
        pending: deque[tuple[int, Callable[[], bytes]]] = deque()
        size, start = 1, 0
        if len(self._index) > self._shared:
            self._pool.share(pickle.dumps(IndexRequest(self._index), pickle.HIGHEST_PROTOCOL))
            self._shared = len(self._index)
        while start < count or pending:
            slots = 3 * max(1, self._pool.workers())
            while start < count and len(pending) < slots:
                stop = start + max(1, min(size, (count - start) // slots))
                request, start = chunk(start, stop), stop
                message = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
                pending.append((len(message) * isinstance(request, MapRequest), self._pool.submit(message)))
            sent, receive = pending.popleft()
            answer = pickle.loads(message := self._received(receive))
            yield from answer.results
            if answer.error is not None:
                raise answer.error
            size = int(
                len(answer.results) * min(_CHUNK_SECONDS / answer.seconds, _CHUNK_BYTES / max(sent, len(message)), 8)
            )

    def _received(self, receive: Callable[[], bytes]) -> bytes:
        """A damaged file may crash a worker."""
        try:
            return receive()
        except ChildProcessError as error:
            files = [] if self.source is None else list(map(str, self.source.files))
            raise WorkerError(f"At work on {listed(files)}: {error}" if files else error) from None

    def close(self) -> None:
        if "_pool" in vars(self):
            self._pool.close()
