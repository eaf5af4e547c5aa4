"""The entry point: run what was asked, and turn a user's mistake into one line."""

import errno
import gc
import io
import os
import subprocess
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress

from ..core.diagnostics import Warnings, collecting, emit
from ..core.errors import InputError, printable
from ..files.read_errors import listed
from ..output.folder import Folder, ReportStyle, stored_warnings
from ..output.text import print_results
from . import options
from .checkpoint import extent_of
from .description import describe, opening
from .execution import run_job
from .executor import Executor
from .interrupts import interruptibly
from .job import Job
from .words import command_line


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
        with warnings.catch_warnings(record=True) as foreign, collecting() as caught:
            try:
                arguments = options.parse(argv)
                with crash_report(_crash(arguments)) if argv is None else nullcontext():
                    interruptibly(
                        lambda: _run(
                            arguments, command_line(sys.argv[1:] if argv is None else argv), caught, has_stdout
                        )
                    )
            finally:
                for message in dict.fromkeys(map(str, [*caught, *(each.message for each in foreign)])):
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


def _run(arguments: Namespace, line: str, caught: Warnings, has_stdout: bool) -> None:
    source, *others = options.sources(arguments)
    if not has_stdout and getattr(arguments, "output", None) is None:
        raise InputError("The standard output is closed, so the results would be lost. Redirect it, or use --output.")
    if arguments.analysis == "info":
        print(describe(*source.open()), flush=True)
        return
    if arguments.analysis == "survey":
        from .survey.command import survey

        survey(arguments, source, line, caught)
        return
    modifier = options.modifier(arguments)
    folder = None
    if arguments.output is not None:
        folder = Folder(arguments.output, arguments.overwrite, arguments.resume)
    elif arguments.resume:
        raise InputError("--resume needs the --output folder of the interrupted run.")
    if not others and folder is not None and folder.resuming and (extent := extent_of(folder.checkpoint)) is not None:
        source = source.within(extent)
    with closing(Executor(arguments.jobs if arguments.scheduler is None else arguments.scheduler)) as executor:
        if not others:
            executor.open_meanwhile(source)
        about_options = len(caught)
        job = Job(modifier, source, arguments.md_step or 0.0)
        options.complete(job, arguments)
        look = (
            ReportStyle(job.title, opening(job, 1 + len(others)), arguments.plot_format) if folder and others else None
        )
        if others:
            from .independent_runs import analyze_runs

            of_first = caught[about_options:]
            del caught[about_options:]
            times = arguments.begin, arguments.end, arguments.md_step or 0.0
            results = analyze_runs(job, of_first, [source, *others], times, folder, executor)
        else:
            results = run_job(job, folder, executor)
    for message in results.warnings:
        emit(message)
    if folder is not None:
        record = job.record(results, others) | {
            "command": line,
            **stored_warnings(list(dict.fromkeys(caught))),
        }
        folder.write(results, record, look or ReportStyle(job.title, opening(job), arguments.plot_format))
    print_results(results, with_tables=folder is None)
    if folder is not None:
        print(
            f"Tables and plots are in '{arguments.output}'. Open '{arguments.output / 'report.html'}' to see them.",
            flush=True,
        )


def _crash(arguments: Namespace) -> str:
    return printable(
        f"ovito-correlate: error: The process ended abruptly, at work on {listed(arguments.files)}. Unless it was "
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
