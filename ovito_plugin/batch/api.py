"""`analyze`: from data to a result. The command and the survey call it too."""

import inspect
import warnings
from contextlib import closing, nullcontext
from typing import Any

from ..core import InputError, Warnings, collecting, did_you_mean, option, printable, suggest
from ..core.options import documented, options_of
from ..files.in_memory import keeping_frames
from ..files.options import InputOptions
from ..host.base import COMMANDS, Modifier, chosen_by_the_user
from ..output.folder import Folder
from ..output.result import Result
from .checkpoint import extent_of
from .description import opening
from .execution import run_job
from .executor import Executor
from .independent_runs import analyze_runs
from .options import OWN_COMMANDS, RunOptions
from .request import Request


def analyze(analysis: Any, source: Any, **options: Any) -> Result:
    """Run one analysis as the command `ovito-correlate` does, with its defaults, and return a `Result`.

        result = analyze("spatial", "glass.dump", property1="c_pe", auto=True, jobs=2)
        result.tables["correlation-neighbor"]

    analysis: a command's name, such as "msd", or one of this package's modifiers, whose settings then count as options.
    source: a path or a list of paths; an OVITO pipeline or data collection, such as `from_arrays` gives; an MDAnalysis
        universe or atom group; or ASE atoms or a list of them. With `runs=True`, a list of any of these.
    options: the parameters of the analysis's modifier, which its docstring lists, and those below.

    Unlike a modifier, it averages over all frames unless `average_frames=False`. Warnings are both issued and kept in
    the result. Bad input raises an `InputError`.
    """
    with collecting() as caught:
        result = _analyzed(analysis, source, options, caught)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


analyze.__doc__ = inspect.cleandoc(analyze.__doc__ or "")
analyze.__doc__ += documented(options_of(InputOptions) | options_of(RunOptions))


def _analyzed(analysis: Any, given: Any, options: dict[str, Any], caught: Warnings) -> Result:
    request = Request(*_command_of(analysis, options))
    sources, modifier, run = request.sources(given), request.modifier(), request.run
    source, *others = sources
    is_portable = type(modifier) in COMMANDS.values() and all(each.is_portable for each in sources)
    if run.resume and not is_portable:
        raise InputError(f"{option('resume', True)} needs files, any modifiers as texts, and no subclass.")
    if run.resume and run.output is None:
        raise InputError(f"{option('resume', True)} needs the {option('output')} folder of the interrupted run.")
    folder = None if run.output is None else Folder(run.output, run.overwrite, run.resume)
    if not others and folder is not None and folder.resuming and (extent := extent_of(folder.checkpoint)) is not None:
        source = source.within(extent)
    executor = source.shared.executor if source.shared else Executor(run.scheduler or run.jobs, not is_portable)
    with nullcontext() if source.shared else closing(executor), keeping_frames([each.data for each in sources]):
        if not others:
            executor.open_meanwhile(source)
        about_options, for_checkpoints = len(caught), folder if is_portable else None
        job = request.job(modifier, source)
        if others:
            description, job.warnings = opening(job, len(sources)), caught[about_options:]
            del caught[about_options:]
            results = analyze_runs(job, sources, run, for_checkpoints, executor)
        else:
            results = run_job(job, for_checkpoints, executor)
            with collecting():  # It reads frames again.
                description = opening(job)
    results.warnings = list(dict.fromkeys([*caught, *results.warnings]))
    record = job.record(results, others) | {"description": description, "command": request.as_text(given, sources)}
    if folder is not None:
        caught[:] = results.warnings  # They are issued even if the writing fails.
        folder.write(results, record, run.plot_format)
    return Result(results, record)


def _command_of(analysis: Any, options: dict[str, Any]) -> tuple[str, dict[str, Any], Any]:
    """Its name, all options, and the modifier's class."""
    own = getattr(analysis, "delegate", analysis)  # As a pipeline holds it.
    own = own() if isinstance(own, type) and issubclass(own, Modifier) else own
    if isinstance(own, Modifier):
        return own._command, chosen_by_the_user(own) | options, type(own)
    if not isinstance(analysis, str):
        name = getattr(analysis, "__name__", type(analysis).__name__)
        guess = did_you_mean(name, [cls.__name__ for cls in COMMANDS.values()])
        raise InputError(
            f"The analysis cannot be a {name}. {guess}Give a name such as 'msd', or an analysis modifier from "
            "ovito_plugin, and then the source. Other modifiers go into modifiers=[...]."
        )
    if analysis in OWN_COMMANDS:
        raise InputError(f"{analysis} is not one analysis. Run the command: ovito-correlate {analysis} FILE.")
    if analysis not in COMMANDS:
        raise InputError(f"There is no analysis '{printable(analysis, 80)}'. {suggest(analysis, COMMANDS)}")
    return analysis, options, None
