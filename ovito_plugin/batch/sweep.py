"""Going through the frames, by whichever route, with progress and checkpoints."""

import time
from collections.abc import Callable

from tqdm import tqdm

from ..core.averaging import Average
from ..core.errors import warn
from ..core.results import Results
from ..core.steps import run
from ..core.sums import Sample
from ..host.framewise import FramewiseModifier
from ..output.folder import Folder
from ..output.time_series import Row, time_series
from . import checkpoint, routes
from .job import Job

_CHECKPOINT_SECONDS = 2.0


def analyse(job: Job, folder: Folder | None, jobs: int, scheduler: str | None) -> Results:
    with tqdm(total=len(job.frames), unit="frame", disable=None, leave=False) as bar:
        if job.modifier._needs_order() and (jobs > 1 or scheduler is not None):
            message = "This analysis follows the frames in order, so it runs in one process, on this machine's CPUs."
            warn(message)
            jobs, scheduler = 1, None
        if isinstance(job.modifier, FramewiseModifier):
            return _average(job, folder, jobs, scheduler, bar.update)
        steps = job.modifier._measure(job.read, job.frames, {})
        return job.modifier._present(run(steps, lambda fraction: bar.update(int(fraction * bar.total) - bar.n)))


def _average(
    job: Job, folder: Folder | None, jobs: int, scheduler: str | None, advance: Callable[[int], object]
) -> Results:
    modifier, frames = job.modifier, job.frames
    analysis = modifier._analysis(job.load(frames[0]))
    average, store = Average(len(frames)), None
    rows: list[Row] = []
    if folder is not None and (len(frames) > 1 or folder.resuming):
        store = checkpoint.Checkpoint(folder.checkpoint, job)
        if folder.resuming:
            average, rows = store.load()
            if modifier._needs_order():
                modifier._continue(analysis, rows[-1])
    advance(average.count)

    remaining = frames[average.count :]
    due = 0.0

    def add(sample: Sample) -> None:
        """Samples arrive in frame order, so every route rounds as the serial one does."""
        nonlocal average, due
        if modifier._time_series:
            rows.append(modifier._finish(analysis, sample.sums).attributes)
        average = average.added(sample)
        advance(1)
        if store is not None and (start := time.monotonic()) >= due:
            store.save(average, rows)
            due = start + max(_CHECKPOINT_SECONDS, 20 * (time.monotonic() - start))

    try:
        if remaining and scheduler is not None:
            routes.on_cluster(job, analysis, remaining, add, scheduler)
        elif min(jobs, len(remaining)) > 1:
            routes.in_processes(job, analysis, remaining, add, jobs)
        elif remaining:
            job.sweep(analysis, remaining, add)
    except KeyboardInterrupt:
        if store is None or not average.count:
            raise
        raise KeyboardInterrupt(f"{average.count} of {len(frames)} frames are done. Continue with --resume.") from None
    finally:
        if store is not None and average.count:
            store.save(average, rows)
    results = modifier._present((analysis, average))
    results.tables += time_series(frames, rows)
    return results
