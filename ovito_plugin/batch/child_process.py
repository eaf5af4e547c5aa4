"""Hands a request to the calling thread's own worker process, starting it if need be.

OVITO crashes when one process uses it from several threads, which is how dask runs tasks, and it does not
survive a fork. So each thread gets a freshly spawned interpreter. This module travels to dask workers as
code, and may import only the standard library.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import Any

# What must be done before any library is imported.
_PROGRAM = """
import sys
sys.path[:] = filter(None, sys.path)  # In the working folder, a user's random.py would hide the standard library's.
import gc, os, signal
gc.set_threshold(100_000)
signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command decides what Ctrl-C means.
incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # Libraries look at the standard input as they load,
os.dup2(2, 1)  # and what they print must not get into the answers.
from ovito_plugin.batch.worker import serve
serve(incoming, outgoing)
"""


def ask(
    request: bytes, index: bytes = b"", threads: int | None = None, children: list[Any] | None = None, folder: str = ""
) -> bytes:
    """The worker's answer. New processes are listed in `children`, and keep their temporary files in `folder`.

    `index` is a request that a process needs once, before the other.
    """
    state = vars(threading.current_thread())  # Module globals do not last from one dask task to the next.
    status = None
    for _ in range(2):  # The process may have left for lack of work, or been killed.
        if "ovito_worker" not in state:
            if children and children[0] is None:
                break
            state["ovito_worker"], state["ovito_index"] = _start(threads, folder), b""
            if children is not None:
                children.append(state["ovito_worker"])
                if children[0] is None:  # The others were dismissed while it started.
                    state["ovito_worker"].terminate()
        child = state["ovito_worker"]
        try:
            if index and index != state["ovito_index"]:
                _exchange(child, index)
                state["ovito_index"] = index
            return _exchange(child, request)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            status = _end(state.pop("ovito_worker"))
    raise ChildProcessError(
        f"A worker process ended with status {status}. Check that it has enough memory, that "
        "ovito-correlation is installed for it, and that the input is not damaged. Then use --resume."
    )


def _exchange(child: Any, request: bytes) -> bytes:
    pickle.dump(request, child.stdin)
    child.stdin.flush()
    return pickle.load(child.stdout)


def _start(threads: int | None, folder: str) -> Any:
    """It inherits a mask against Ctrl-C, which would make Python print a traceback as it starts."""
    count = str(threads or os.environ.get("OVITO_THREAD_COUNT") or 1)
    settings = {"OVITO_THREAD_COUNT": count, "OPENBLAS_NUM_THREADS": "1"} | ({"TMPDIR": folder} if folder else {})
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        return subprocess.Popen(
            [sys.executable, "-c", _PROGRAM], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | settings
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
