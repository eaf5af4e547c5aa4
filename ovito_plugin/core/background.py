"""Working on some frames while the next ones are read."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol

from .tasks import Steps, run


class _Trial:
    """Whether a second thread pays for small frames rests on the machine and its load. So both ways are timed."""

    def __init__(self) -> None:
        self._seconds = [0.0, 0.0]  # Per item: without the thread, and with it.
        self._batches = self._items = 0
        self._is_threaded, self._began = False, 0.0

    def wants_thread(self, items: int) -> bool:
        before, self._began = self._began, time.perf_counter()
        if self._items > 1:
            known, latest = self._seconds[self._is_threaded], (self._began - before) / self._items
            self._seconds[self._is_threaded] = min(latest, (3 * known + latest) / 4) if known else latest
        self._batches, self._items = self._batches + (items > 1), items
        # It mostly pays, so a difference that may be noise does not count against it.
        is_better = self._seconds[True] < 1.1 * (self._seconds[False] or math.inf)
        self._is_threaded = items == 1 or is_better != (self._batches % 24 == 15)
        return self._is_threaded


def _done(results: list[Any]) -> Future[list[Any]]:
    future: Future[list[Any]] = Future()
    future.set_result(results)
    return future


class Background:
    """Works through a batch in a thread of its own, while the caller reads the next.

    Python lets one thread run at a time, and one that is kept waiting may wait long. So an item is begun only at a
    `cue`, which the caller gives as it leaves Python for a while, or once the caller waits.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="ovito-correlation-background")
        self._fraction, self._closed = 0.0, False
        self._cues: SimpleQueue[bool] = SimpleQueue()  # True lets all that is left go ahead.
        self._future, self._trial = _done([]), _Trial()

    def start(self, items: Sequence[Steps[Any]]) -> None:
        """Only quick ones come several at a time, so those may as well be done here and now."""
        self._fraction, self._cues = 0.0, SimpleQueue()
        if self._trial.wants_thread(len(items)):
            self._future = self._thread.submit(self._work, list(items), self._cues)
        else:
            self._future = _done([run(steps) for steps in items])

    def _work(self, items: list[Steps[Any]], cues: SimpleQueue[bool]) -> list[Any]:
        results, is_free = [], len(items) == 1
        for n, steps in enumerate(items):
            is_free = is_free or cues.get()
            self._report(n, len(items), 0.0)
            results.append(run(steps, partial(self._report, n, len(items))))
        return results

    def _report(self, done: int, count: int, fraction: float) -> None:
        self._fraction = (done + fraction) / count
        if self._closed:
            raise CancelledError

    def cue(self) -> None:
        self._cues.put(False)

    def wait(self, seconds: float) -> bool:
        """Whether it is done."""
        self._cues.put(True)
        return self._future.done() or bool(wait([self._future], seconds).done)

    def result(self) -> Steps[list[Any]]:
        while not self.wait(0.05):
            yield self._fraction
        return self._future.result()

    def close(self) -> None:
        self._closed = True
        self._cues.put(True)
        self._thread.shutdown()


class Bursts(Protocol):
    """A source of frames that reads several at a time."""

    beside: Background | None  # It works best while they are read.

    @property
    def is_drained(self) -> bool: ...
