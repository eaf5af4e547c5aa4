"""The entry point: run what was asked, and turn a user's mistake into one line."""

import errno
import gc
import io
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from contextvars import copy_context
from pathlib import Path
from typing import Any

import ovito

from ..core import InputError, printable
from ..core.diagnostics import CorrelationWarning
from ..core.errors import IN_A_COMMAND
from ..files.read_errors import listed
from ..output.comparison import compare
from ..output.folder import Folder
from ..output.result import Result, parts_of
from ..output.text import print_results
from .api import analyze
from .arguments import parse
from .description import describe
from .interrupts import interruptibly
from .options import RunOptions, command_line
from .request import Request


def program() -> int:
    """As a process of its own. Most objects come from imports and stay, so searching them for garbage is wasted."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    has_stdout = _replace_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A type's name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CorrelationWarning)
            try:
                command, files, options = parse(argv)
                with crash_report(_crash(files)) if argv is None else nullcontext():
                    interruptibly(lambda: copy_context().run(_run, command, files, options, has_stdout))
            finally:
                for message in dict.fromkeys(str(each.message) for each in caught):
                    _say(f"warning: {message}")
    except KeyboardInterrupt as interrupt:
        _say(f"interrupted. {interrupt}")
        return 130
    except BrokenPipeError:  # The reader of our output, such as `head`, has seen enough.
        _discard_stdout()
        return 1
    except MemoryError:
        _say("error: Out of memory. Use fewer bins, a coarser grid or fewer --jobs.")
        return 1
    except (RuntimeError, OSError) as error:  # Ours, OVITO's and the file system's.
        is_full = isinstance(error, OSError) and error.errno == errno.ENOSPC and not error.filename
        _say("error: The disk that the standard output goes to is full." if is_full else f"error: {error}")
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again as it ends, and print a traceback.
            _discard_stdout()
        return 2 if isinstance(error, InputError) else 1
    return 0


def _run(command: str, files: list[str], options: dict[str, Any], has_stdout: bool) -> None:
    IN_A_COMMAND.set(True)
    if (output := options.get("output")) is None and not has_stdout:
        raise InputError("The standard output is closed, so the results would be lost. Redirect it, or use --output.")
    if command == "info":
        print(describe(*Request(command, options).sources(files)[0].open()), flush=True)
    elif command == "survey":
        from .survey.command import survey

        survey(files, Request(command, options))
    else:
        result = _compared(files, options) if command == "compare" else analyze(command, files, **options)
        print_results(*parts_of(result), with_tables=output is None)
        if output is not None:
            print(f"Tables and plots are in '{output}'. Open '{Path(output, 'report.html')}' to see them.", flush=True)
        if options.get("session"):
            print(f"'{Path(str(output), 'results.ovito')}' opens in OVITO {ovito.version_string} or later.", flush=True)


def _compared(folders: list[str], options: dict[str, Any]) -> Result:
    run = RunOptions.among(options)
    folder = None if run.output is None else Folder(run.output, run.overwrite, resume=False)
    results, record = parts_of(result := compare(folders, options.get("labels"), options.get("series_fit")))
    record["command"] = command_line("compare", folders, options)
    if folder is not None:
        folder.write(results, record, run.plot_format)
    return result


def _crash(files: list[str]) -> str:
    return printable(
        f"ovito-correlate: error: The process ended abruptly, at work on {listed(files)}. Unless it was "
        "killed, as for lack of memory, OVITO has crashed, most likely on damage in that input. Use a good copy.",
        2000,
    )


def _say(message: str) -> None:
    with suppress(OSError):
        print("ovito-correlate:", *printable(message, 2000).split(), file=sys.stderr, flush=True)


def _replace_closed_streams() -> bool:
    """Returns whether there is a standard output. The first file that we open would take a closed one's place."""
    has_stdout = sys.stdout is not None and not sys.stdout.closed
    for number, name in (0, "stdin"), (1, "stdout"), (2, "stderr"):
        try:
            os.fstat(number)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
        if number and (getattr(sys, name) is None or getattr(sys, name).closed):
            setattr(sys, name, io.StringIO())
    return has_stdout


def _discard_stdout() -> None:
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


_SHELL = 'trap "" INT TERM; read -r line || printf "%s\\n" "$1" >&2'
_PYTHON = "import sys; sys.stdin.readline() or print(sys.argv[1], file=sys.stderr)"


@contextmanager
def crash_report(message: str) -> Iterator[None]:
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
