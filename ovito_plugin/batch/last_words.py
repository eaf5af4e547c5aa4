"""A process that crashes can say nothing, so another one says it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SHELL = 'trap "" INT TERM; read -r line || printf "%s\\n" "$1" >&2'
_PYTHON = "import sys; sys.stdin.readline() or print(sys.argv[1], file=sys.stderr)"


@contextmanager
def last_words(message: str) -> Iterator[None]:
    """The message goes to the standard error if this process dies within the block."""
    program = ["/bin/sh", "-c", _SHELL, "sh"] if os.name == "posix" else [sys.executable, "-c", _PYTHON]
    try:
        witness = subprocess.Popen([*program, message], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    except OSError:
        witness = None
    try:
        yield
    finally:
        if witness is not None:
            witness.communicate(b"\n")
