"""`analyze`: from data to a result. The command and the survey call it too."""

import inspect
import warnings
from contextlib import closing, nullcontext
from typing import Any

from ..core import InputError, Warnings, collecting, did_you_mean, printable, suggest
from ..core.options import documented, options_of
from ..files.in_memory import keeping_frames
from ..files.options import InputOptions
from ..host.base import COMMANDS, Modifier, chosen_by_the_user
from ..output.folder import Folder
from ..output.result import Result
from .analysis import analyzed
from .checkpoint import extent_of
from .executor import Executor
from .options import ALIASES, OWN_COMMANDS, RunOptions, SeriesOptions
from .placeholders import require_values
from .request import Request, are_portable, as_text
from .series.running import Series


def analyze(analysis: Any, source: Any, **options: Any) -> Result:
    """Run one analysis as the command `ovito-correlate` does, with its defaults, and return a `Result`.

        result = analyze("spatial", "glass.dump", property1="c_pe", auto=True, jobs=2)
        result.tables["correlation-neighbor"]

    `analysis` is a command's name, such as "msd", or one of this package's modifiers, whose settings count as options.

    `source` is a path or a list of paths; an OVITO pipeline or data collection, such as `from_arrays` gives; an
    MDAnalysis universe or atom group; or ASE atoms or a list of them. With `runs=True`, it is a list of any of these.

    The options are the parameters of the analysis's modifier, and those that all analyses share.

    With `vary` or `every`, the result is a series: its table "series" has each point's values.

    Unlike a modifier, it averages over all frames unless `average_frames=False`. Warnings are both issued and kept in
    the result. Bad input raises an `InputError`.
    """
    with collecting() as caught:
        result = _analyzed(analysis, source, options, caught)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


analyze.__doc__ = inspect.cleandoc(analyze.__doc__ or "")
analyze.__doc__ += documented(options_of(InputOptions) | options_of(RunOptions) | options_of(SeriesOptions))


def _analyzed(analysis: Any, given: Any, options: dict[str, Any], caught: Warnings) -> Result:
    command, options, cls = _command_of(analysis, options)
    series = SeriesOptions.among({name: value for name, value in options.items() if value is not None})
    require_values(given, options, "" if series.vary is None else series.vary.name)
    if series.vary is not None or series.every is not None:
        return Result(*Series(command, options, cls, given).analyzed(caught))
    request = Request(command, options, cls)
    sources, run, is_portable = request.sources(given), request.run, are_portable(cls, given, request.given)
    request.modifier(warns=False)  # A mistake in the settings is named before one in the folder.
    run.require_resumable(is_portable)
    folder = None if run.output is None else Folder(run.output, run.overwrite, run.resume)
    if len(sources) == 1 and folder is not None and folder.resuming and (extent := extent_of(folder.checkpoint)):
        sources = [sources[0].within(extent)]
    shared = sources[0].shared
    executor = shared.executor if shared else Executor(run.scheduler or run.jobs, not is_portable)
    with nullcontext() if shared else closing(executor), keeping_frames(given):
        results, record, job = analyzed(request, sources, folder if is_portable else None, executor, caught)
    record["command"] = as_text(command, cls, given, request.given)
    if folder is not None:
        caught[:] = results.warnings  # They are issued even if the writing fails.
        more = {}
        try:
            if run.session:
                from .session import session_files

                with keeping_frames(given):
                    more = session_files(job, results)
        finally:
            folder.write(results, record, run.plot_format, more)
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
    if analysis == "compare":
        raise InputError("compare is not an analysis. Import the function compare from ovito_plugin.")
    if analysis in OWN_COMMANDS:
        raise InputError(f"{analysis} is not one analysis. Run the command: ovito-correlate {analysis} FILE.")
    if (analysis := ALIASES.get(analysis, analysis)) not in COMMANDS:
        known = suggest(analysis, [*COMMANDS, *ALIASES])
        raise InputError(f"There is no analysis '{printable(analysis, 80)}'. {known}")
    return analysis, options, None
