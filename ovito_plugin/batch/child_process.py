"""Hands a request to the calling thread's own worker process, starting it if need be.

OVITO crashes when one process uses it from several threads, which is how dask runs tasks, and it does not
survive a fork. So each thread gets a freshly spawned interpreter. This module travels to dask workers as
code, and may import only the standard library.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from typing import Any

# Python puts the working folder first on the path, where a user's random.py would hide the standard library's.
_PROGRAM = "import sys; sys.path[:] = filter(None, sys.path); from ovito_plugin.batch.worker import serve; serve()"


def ask(request: bytes, threads: int | None = None, children: list[Any] | None = None) -> bytes:
    """The worker's answer. New processes are listed in `children`, for `dismiss`."""
    state = vars(threading.current_thread())  # Module globals do not last from one dask task to the next.
    status = None
    for _ in range(2):  # The process may have left for lack of work, or been killed.
        if "ovito_worker" not in state:
            if children and children[0] is None:
                break
            count = str(threads or os.environ.get("OVITO_THREAD_COUNT") or 1)
            state["ovito_worker"] = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"OVITO_THREAD_COUNT": count, "OPENBLAS_NUM_THREADS": "1"},
            )
            if children is not None:
                children.append(state["ovito_worker"])
        child = state["ovito_worker"]
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            status = _end(state.pop("ovito_worker"))
    raise RuntimeError(
        f"A worker process ended with status {status}. Check that it has enough memory and that "
        "ovito-correlation is installed for it, then use --resume."
    )


def dismiss(children: list[Any]) -> None:
    children.insert(0, None)  # Tells `ask` not to replace them.
    for child in children[1:]:
        child.terminate()
    for child in children[1:]:
        _end(child)


def _end(child: Any) -> int:
    try:
        child.wait(timeout=5)
    except subprocess.TimeoutExpired:
        child.kill()
    for pipe in child.stdin, child.stdout:
        with contextlib.suppress(OSError):
            pipe.close()
    return child.wait()
