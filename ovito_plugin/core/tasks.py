"""Long work as generators that yield the fraction done, here or in other processes. Closing one cancels the work."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import lru_cache
from typing import Any, Protocol, TypeVar

from .errors import InputError

T = TypeVar("T")
Steps = Generator[float, None, T]


def run(steps: Steps[T], progress: Callable[[float], object] = lambda fraction: None) -> T:
    """Do all the work and return its result."""
    with closing(steps):
        while True:
            try:
                progress(next(steps))
            except StopIteration as end:
                return end.value


def between(start: float, stop: float, steps: Steps[T]) -> Steps[T]:
    """Report a part of the work as the stretch from `start` to `stop` of the whole."""
    with closing(steps):
        while True:
            try:
                fraction = next(steps)
            except StopIteration as end:
                return end.value
            yield start + (stop - start) * fraction


def thread_count() -> int:
    """`OVITO_THREAD_COUNT` if it is set, else the number of CPUs this process may use."""
    requested = os.environ.get("OVITO_THREAD_COUNT", "").strip()
    if requested and not requested.isdecimal():
        raise InputError(f"OVITO_THREAD_COUNT is '{requested}'. Set it to a whole number, or unset it.")
    if requested and int(requested) > 0:
        return int(requested)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@lru_cache(maxsize=1)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="ovito-correlation")


def spans(count: int, size: float) -> list[slice]:
    """Cut range(count) into nearly equal parts of at most `size` (at least 1)."""
    parts = -(-count // max(1, int(size)))
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def in_a_thread(work: Callable[..., T], *arguments: Any) -> Future[T]:
    return _pool(thread_count(), os.getpid()).submit(work, *arguments)


def result_of(future: Future[T]) -> T:
    """On Windows, Ctrl-C does not end a wait that has no timeout."""
    while not wait([future], timeout=0.2).done:
        pass
    return future.result()


def in_threads(work: Callable[[T], Any], tasks: Sequence[T], most: float = math.inf) -> Steps[Any]:
    """Run `work` on every task, at `most` so many at a time, and return the sum of what it returns (or None).

    Results are added in the order of the tasks, so the thread count does not change the sum.
    """
    if len(tasks) == 1:
        return work(tasks[0])
    total = None
    with closing(results_in_order(work, tasks, most)) as results:
        for done, part in enumerate(results, start=1):
            total = part if total is None else total + part
            yield done / len(tasks)
    return total


def results_in_order(work: Callable[[T], Any], tasks: Sequence[T], most: float) -> Generator[Any, None, None]:
    """From threads, which work on at `most` so many tasks at a time."""
    threads = thread_count()
    pool = _pool(threads, os.getpid())
    pending: deque[Future[Any]] = deque()
    try:
        for done in range(len(tasks)):
            while len(pending) < min(most, 3 * threads, len(tasks) - done):
                pending.append(pool.submit(work, tasks[done + len(pending)]))
            yield result_of(pending.popleft())
    finally:
        wait([future for future in pending if not future.cancel()])


Answers = Generator[Any, None, None]  # In the order in which they were asked for. Closing it cancels the rest.


class Workers(Protocol):
    """Other processes. Each has the input open, and keeps nothing from one task to the next."""

    sends_frames: bool  # The workers do not read the input: they get each frame through `map`.

    def read(self, task: object, frames: Sequence[int], lead: int = 0) -> Answers:
        """What the driver's `serve` makes of each frame but the first `lead`, which it only gets to see."""

    def map(self, work: Callable[[T], Any], items: Iterable[T], count: int) -> Answers:
        """The work and the items can be pickled. Only a few of those are taken ahead."""
