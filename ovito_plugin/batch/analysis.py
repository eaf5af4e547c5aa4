"""One analysis from its request to its results: of one run, or the mean of several."""

from typing import Any

from ..core import Results, Warnings, collecting
from ..output.folder import Folder
from .description import opening
from .execution import run_job
from .executor import Executor
from .independent_runs import analyze_runs
from .job import Job
from .request import Request
from .source import Source


def analyzed(
    request: Request,
    sources: list[Source],
    folder: Folder | None,
    executor: Executor,
    caught: Warnings,
    is_quiet: bool = False,
) -> tuple[Results, dict[str, Any], Job]:
    """Also what results.json says of it but for the command, and the first run's job. `folder` is for checkpoints."""
    sources = executor.indexed(sources)
    modifier, (source, *others) = request.modifier(), sources
    if not others and source.shared is None:
        executor.open_meanwhile(source)
    about_options = len(caught)
    job = request.job(modifier, source)
    if others:
        description, job.warnings = opening(job, len(sources)), caught[about_options:]
        del caught[about_options:]
        results = analyze_runs(job, sources, request.run, folder, executor, is_quiet)
    else:
        results = run_job(job, folder, executor, is_quiet=is_quiet)
        with collecting():  # It reads frames again.
            description = opening(job)
    results.warnings = list(dict.fromkeys([*caught, *results.warnings]))
    return results, job.record(results, others) | {"description": description}, job
