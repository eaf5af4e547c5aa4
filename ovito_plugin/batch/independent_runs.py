"""`--runs`: each is analysed alone, here or by a worker, with the bins of the first. Then they are combined."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from ..analyses.combining import combined
from ..core.errors import CorrelationWarning, InputError
from ..core.results import Results
from ..host.base import Modifier, chosen_late
from ..host.combining import kind_of
from ..host.driving.driver import Pattern
from ..output.folder import Folder
from ..output.formatting import add_captions
from ..output.time_series import by_run
from .checkpoint import Ledger, Outcome
from .execution import OneOfSeveral, analyse
from .executor import Route
from .job import Job, versions
from .source import Source
from .worker import require_visible


@dataclass
class _Recipe:
    """All that a run has in common with the others. It can be sent to a worker."""

    modifier: type[Modifier]
    settings: dict[str, Any]
    pattern: Pattern
    times: tuple[float | None, float | None, float]  # Begin, end and the integration step.
    needs_digests: bool
    version: str

    def in_a_worker(self, numbered: tuple[int, Source]) -> Outcome:
        require_visible(numbered[1], self.version)
        return self.outcome(*numbered, None, Route(1), OneOfSeveral(self.pattern))

    def outcome(
        self,
        index: int,
        source: Source,
        folder: Folder | None,
        route: Route,
        part: OneOfSeveral,
        job: Job | None = None,
    ) -> Outcome:
        with _naming_run(index, source), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CorrelationWarning)
            if job is None:
                job = Job(self.modifier(**self.settings), source, self.times[2])
                job.narrow(*self.times[:2])
            kind = kind_of(job.read(job.frames[0])) | {"frames": float(len(job.frames))}
            if "time_step" in job.settings and len(job.frames) > 1:
                kind |= job.times.intervals(*job.frames[:2])
            results = analyse(job, folder, route, part)
        results.warnings[:0] = dict.fromkeys(str(warning.message) for warning in caught)
        return Outcome(results, kind, len(job.frames), tuple(job.extent), job.digests if self.needs_digests else {})


@contextmanager
def _naming_run(index: int, source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Run {index + 1} ('{source.files[-1]}'): {error}") from None


def analyse_runs(
    first: Job,
    opening_warnings: list[str],
    sources: Sequence[Source],
    times: tuple[Any, Any, float],
    folder: Folder | None,
    route: Route,
) -> Results:
    settings = first.settings | ({"average_frames": True} if first.averages else {})
    with _naming_run(0, sources[0]):
        pattern = first.driver.pattern(first.read, first.frames)
    recipe = _Recipe(
        type(first.modifier), settings, pattern, times, folder is not None, versions()["ovito-correlation"]
    )
    ledger = Ledger(folder, first, {"--begin": times[0], "--end": times[1]})
    if folder is not None and folder.resuming:
        ledger.resume(sources)
    try:
        with tqdm(total=len(sources), initial=len(ledger.outcomes), unit="run", disable=None, leave=False) as bar:
            for outcome in _outcomes(recipe, first, opening_warnings, sources, ledger, folder, route):
                ledger.add(outcome)
                bar.update()
    except KeyboardInterrupt:
        if not ledger.save():
            raise
        raise KeyboardInterrupt(
            f"{len(ledger.outcomes)} of {len(sources)} runs are done. Continue with --resume."
        ) from None
    except BaseException:
        ledger.save()
        raise
    ledger.save()
    runs = [outcome.results for outcome in ledger.outcomes]
    results = combined(runs, [outcome.kind for outcome in ledger.outcomes])
    results.tables.append(by_run(runs, [outcome.frames for outcome in ledger.outcomes]))
    results.minor |= set() if results.attributes else {"runs"}
    add_captions(results)
    return results


def _outcomes(
    recipe: _Recipe,
    first: Job,
    opening_warnings: list[str],
    sources: Sequence[Source],
    ledger: Ledger,
    folder: Folder | None,
    route: Route,
) -> Iterator[Outcome]:
    """Workers take whole runs, unless most of them would be idle. Then they share each run's frames."""
    late = chosen_late(first.modifier)
    while (index := len(ledger.outcomes)) < len(sources):
        if index and late:
            results = ledger.outcomes[0].results
            found = results.attributes | {str(name): value for name, value in results.chosen.items()}
            recipe.settings |= {trait: found[name] for trait, name in late.items()}
        is_begun, remaining = ledger.half_done is not None and ledger.half_done[0] == index, len(sources) - index
        if route.where != 1 and not is_begun and (index or not late) and 2 * remaining > route.workers:
            with closing(route.map(recipe.in_a_worker, list(enumerate(sources))[index:], remaining)) as outcomes:
                for source in sources[index:]:
                    route.source = source
                    yield next(outcomes)
            return
        source = sources[index].within(ledger.half_done[1]) if is_begun and ledger.half_done else sources[index]
        is_open = not index and source.extent.sizes == first.extent.sizes
        part = OneOfSeveral(recipe.pattern, ledger.save_with, is_begun)
        outcome = recipe.outcome(index, source, folder, route, part, first if is_open else None)
        outcome.results.warnings[:0] = opening_warnings * is_open
        yield outcome
