"""Running a job by whichever executor, with a progress bar and checkpoints."""

import sys
from contextlib import nullcontext
from typing import Any, NamedTuple

from tqdm import tqdm

from ..core import Results, tasks
from ..host.driving.driver import Run, RunTemplate
from ..host.driving.temporal import TemporalDriver
from ..host.driving.tracks import TrackLoader
from ..output.folder import Folder
from .checkpoint import Checkpoint, Write
from .executor import Executor
from .job import Job


class OneOfSeveral(NamedTuple):
    """What a job gets if it is one of several runs."""

    template: RunTemplate
    write: Write | None = None  # Its checkpoint.
    is_begun: bool = False


def progress_bar(total: int, unit: str, is_quiet: bool = False) -> tqdm:
    """It shows in a terminal and in a notebook, and stays out of log files."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return tqdm(total=total, unit=unit, disable=is_quiet or (False if in_notebook else None), leave=False)


def run_job(
    job: Job, folder: Folder | None, executor: Executor, part: OneOfSeveral | None = None, is_quiet: bool = False
) -> Results:
    run, checkpoint = Run(time_series=True, template=None if part is None else part.template), None
    is_begun = folder is not None and folder.resuming and (part is None or part.is_begun)
    if folder is not None and job.driver.resumable and (len(job.frames) > 1 or is_begun):
        checkpoint = Checkpoint(folder, job, None if part is None else part.write)
        run.resumed = checkpoint.load() if is_begun else None
        run.on_progress = checkpoint.advance
    remaining = len(job.frames) - (run.resumed.average.done if run.resumed else 0)
    has_tracks = isinstance(job.driver, TemporalDriver) and isinstance(job.driver.loader, TrackLoader)
    can_share = not (executor.sends_frames and has_tracks)  # Frames that only give tracks need no work.
    if can_share and (isinstance(executor.where, str) or min(executor.where, remaining) > 1):
        run.workers = executor.working_on(job)
    is_quiet |= part is not None and part.write is None  # In a worker.
    saving: Any = checkpoint.saved_on_failure if checkpoint else nullcontext
    with saving(), progress_bar(len(job.frames), "frame", is_quiet) as bar:
        measuring = job.driver.measure(job.read, job.frames, run)
        measured = tasks.run(measuring, lambda fraction: bar.update(int(fraction * bar.total) - bar.n))
    if checkpoint is not None and part is None:
        checkpoint.save()
    return job.driver.present(measured)
