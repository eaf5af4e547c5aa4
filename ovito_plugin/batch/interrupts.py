"""Ctrl-C, and the SIGTERM with which a queueing system ends a job, both as a `KeyboardInterrupt` that arrives.

Python raises it wherever the program happens to be. Some places cannot take it, so there it is put off. At others
it may be dropped, or become another error, so it is repeated until it is on its way out.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

_REPEAT_SECONDS = 0.02
_PATIENCE_SECONDS = 1.0  # Two signals within this time are one request: `timeout` sends to a process and to its group.
_FRAGILE = (  # Modules, by how their names begin.
    "importlib._bootstrap",  # A library that is half loaded can crash the process.
    "_frozen_importlib",
    "llvmlite",  # So can an exception in a call back from LLVM,
    "ovito.data",  # or from OVITO's arrays.
    "ovito_plugin.files.fixup_modifiers",  # OVITO prints a traceback.
    "concurrent.futures.thread",  # A thread that its pool does not know of never ends.
)


def interruptibly(work: Callable[[], object]) -> None:
    """Do the work. After a signal, it ends with a `KeyboardInterrupt`, unless it was all but done."""
    if threading.current_thread() is not threading.main_thread():
        work()
        return
    request, report = _Request(), sys.unraisablehook
    numbers = [signal.SIGTERM] + [signal.SIGINT] * (signal.getsignal(signal.SIGINT) is signal.default_int_handler)
    before = {number: signal.signal(number, request.receive) for number in numbers}
    sys.unraisablehook = lambda lost: None if isinstance(lost.exc_value, KeyboardInterrupt) else report(lost)
    repeater = threading.Thread(target=request.repeat, daemon=True)
    repeater.start()
    try:
        _doing(work)
        if request.was_raised:  # Whatever dropped it may have been left half done.
            raise KeyboardInterrupt
    except Exception as error:
        if request.since is None or isinstance(error, OSError):  # Such as a disk too full for the checkpoint.
            raise
        raise KeyboardInterrupt from None
    finally:
        request.is_over.set()
        repeater.join()
        sys.unraisablehook = report
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _doing(work: Callable[[], object]) -> None:
    """Marks, on the stack, where the work begins."""
    work()


class _Request:
    def __init__(self) -> None:
        self.since: float | None = None
        self.is_over, self.was_raised = threading.Event(), False

    def receive(self, number: int, frame: FrameType | None) -> None:
        """A repeat leaves the cleaning up alone, which saves the checkpoint. A later Ctrl-C waits for nothing."""
        self.since = time.monotonic() if self.since is None else self.since
        insists = number == signal.SIGINT and time.monotonic() - self.since > _PATIENCE_SECONDS
        is_cleaning_up = self.was_raised and sys.exc_info()[1] is not None
        if insists or (not is_cleaning_up and _can_stop_at(frame)):
            self.was_raised = True
            raise KeyboardInterrupt

    def repeat(self) -> None:
        while not self.is_over.wait(_REPEAT_SECONDS):
            if self.since is not None:
                _thread.interrupt_main(signal.SIGTERM)


def _can_stop_at(frame: Any) -> bool:
    if frame is not None and frame.f_code.co_name in ("__enter__", "__exit__"):  # A lock might stay held.
        return False
    while frame is not None and frame.f_code is not _doing.__code__:
        if str(frame.f_globals.get("__name__")).startswith(_FRAGILE):
            return False
        frame = frame.f_back
    return frame is not None
