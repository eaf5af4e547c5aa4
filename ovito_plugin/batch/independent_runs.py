"""`--runs`: each is analysed alone, here or by a worker, with the bins of the first. Then they are combined."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from ..analyses.combining import combined
from ..core import InputError, Results, collecting
from ..host.base import Modifier, chosen_late, fixed_by
from ..host.combining import kind_of
from ..host.driving.driver import RunTemplate
from ..output.folder import Folder
from ..output.formatting import add_captions
from ..output.time_series import by_run
from .checkpoint import MultiRunCheckpoint, Outcome
from .execution import OneOfSeveral, progress_bar, run_job
from .executor import Executor
from .job import Job, versions
from .options import RunOptions
from .source import Source
from .worker import received


@dataclass
class _Recipe:
    """All that a run has in common with the others. It can be sent to a worker."""

    modifier: type[Modifier]
    settings: dict[str, Any]
    template: RunTemplate
    times: tuple[float | None, float | None, float]  # Begin, end and the integration step.
    needs_digests: bool
    version: str

    def in_a_worker(self, numbered: tuple[int, Source]) -> Outcome:
        index, source = numbered[0], received(numbered[1], self.version)
        return self.outcome(index, source, None, Executor(1), OneOfSeveral(self.template), None)

    def outcome(
        self, index: int, source: Source, folder: Folder | None, executor: Executor, part: OneOfSeveral, job: Job | None
    ) -> Outcome:
        with _naming_run(index, source), collecting() as caught:
            if job is None:
                job = Job(self.modifier(**self.settings), source, self.times[2])
                job.narrow(*self.times[:2])
            kind = kind_of(job.read(job.frames[0])) | {"frames": float(len(job.frames))}
            if "time_step" in job.settings and len(job.frames) > 1:
                kind |= job.times.intervals(*job.frames[:2])
            results = run_job(job, folder, executor, part)
        results.warnings[:0] = dict.fromkeys([*job.warnings, *caught])
        return Outcome(results, kind, len(job.frames), tuple(job.extent), job.digests if self.needs_digests else {})


@contextmanager
def _naming_run(index: int, source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        name = f" ('{source.files[-1]}')" if source.files else ""
        raise InputError(f"Run {index + 1}{name}: {error}") from None


def analyze_runs(
    first: Job,
    sources: Sequence[Source],
    options: RunOptions,
    folder: Folder | None,
    executor: Executor,
    is_quiet: bool,
) -> Results:
    times = options.begin, options.end, options.md_step or 0.0
    settings = first.settings | ({"average_frames": True} if first.averages else {})
    with _naming_run(0, sources[0]):
        template = first.driver.template(first.read, first.frames)
    recipe = _Recipe(
        type(first.modifier), settings, template, times, folder is not None, versions()["ovito-correlation"]
    )
    multi_run = MultiRunCheckpoint(folder, first, len(sources), {"--begin": times[0], "--end": times[1]})
    if folder is not None and folder.resuming:
        multi_run.resume(sources)
    with multi_run.saved_on_failure(), progress_bar(len(sources), "run", is_quiet) as bar:
        bar.update(len(multi_run.outcomes))
        for outcome in _outcomes(recipe, first, sources, multi_run, executor):
            multi_run.add(outcome)
            bar.update()
    multi_run.save()
    runs = [outcome.results for outcome in multi_run.outcomes]
    results = combined(runs, [outcome.kind for outcome in multi_run.outcomes])
    results.tables += by_run(runs, [outcome.frames for outcome in multi_run.outcomes])
    results.minor |= {"runs-more"} if results.attributes else {"runs"}
    add_captions(results)
    return results


def _outcomes(
    recipe: _Recipe, first: Job, sources: Sequence[Source], multi_run: MultiRunCheckpoint, executor: Executor
) -> Iterator[Outcome]:
    """Workers take whole runs, unless most of them would be idle. Then they share each run's frames."""
    late = chosen_late(first.modifier)
    while (index := len(multi_run.outcomes)) < len(sources):
        if index and late:
            fixed = fixed_by(first.modifier, multi_run.outcomes[0].results)
            recipe.settings |= {trait: fixed[trait] for trait in late}
        is_begun, remaining = multi_run.half_done is not None and multi_run.half_done[0] == index, len(sources) - index
        can_send = executor.where != 1 and not executor.sends_frames
        if can_send and not is_begun and (index or not late) and 2 * remaining > executor.workers:
            with closing(executor.map(recipe.in_a_worker, list(enumerate(sources))[index:], remaining)) as outcomes:
                for source in sources[index:]:
                    executor.source = source
                    yield next(outcomes)
            return
        source = sources[index].within(multi_run.half_done[1]) if is_begun and multi_run.half_done else sources[index]
        is_open = not index and source.extent.sizes == first.extent.sizes
        part = OneOfSeveral(recipe.template, multi_run.save_with, is_begun)
        yield recipe.outcome(index, source, multi_run.folder, executor, part, first if is_open else None)
