"""A dask.distributed cluster, whose failures all come out as one line."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..core import InputError
from ..core.errors import WorkerError
from . import child_process

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 600


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import cloudpickle
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs dask.distributed. Install this package with the extra [cluster]."
            ) from None
        # Sent as code, so that the scheduler and a worker's own process need neither this package nor OVITO.
        cloudpickle.register_pickle_by_value(child_process)
        for name in "distributed", "tornado", "asyncio":  # They would log the tracebacks of what we report.
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self._address, self._timeout = address, distributed.TimeoutError
        self._index: Any = b""
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # dask's failures share no base class.
            raise InputError(f"No dask scheduler answers at '{address}' ({error}). Check the address.") from None

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except ChildProcessError:
            raise
        except Exception as error:
            is_lost = (
                self._client.status != "running" or isinstance(error, OSError) or "scheduler" in str(error).lower()
            )
            if is_lost:
                raise WorkerError(
                    f"The connection to the scheduler at '{self._address}' was lost. Start it again, and use --resume."
                ) from None
            raise WorkerError(f"The cluster failed: {error!r}. Repair it, and use --resume.") from None

    def workers(self) -> int:
        with self._reporting():
            return sum(self._client.nthreads().values())

    def share(self, index: bytes) -> None:
        """As a task's result, which dask copies to each worker once, and can make again if one is lost."""
        with self._reporting(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About its size.
            self._index = self._client.submit(bytes, index, pure=False)

    def submit(self, request: bytes) -> Callable[[], bytes]:
        with self._reporting():
            # dask sends a module's function by its name in any case, but a lambda as code, defaults included.
            future = self._client.submit(
                lambda *given, ask=child_process.ask: ask(*given), request, self._index, pure=False
            )

        def answer() -> bytes:
            last_seen = time.monotonic()
            while time.monotonic() - last_seen < _WORKER_WAIT_SECONDS:
                with self._reporting(), suppress(self._timeout):
                    return future.result(timeout=5)
                if self.workers():
                    last_seen = time.monotonic()
            raise WorkerError("The cluster has no workers. Start some, and use --resume.")

        return answer

    def close(self) -> None:
        with suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._client.close(timeout=2)
