"""Running a job by whichever executor, with a progress bar and checkpoints."""

import sys
import time
from typing import NamedTuple

from tqdm import tqdm

from ovito_plugin.host.driving.tracks import TrackLoader

from ..core import Results, option, tasks
from ..core.averaging import Progress
from ..host.driving.driver import Run, RunTemplate
from ..host.driving.temporal import TemporalDriver
from ..output.folder import Folder
from .checkpoint import Checkpoint, Write
from .executor import Executor
from .job import Job

_CHECKPOINT_SECONDS = 2.0


class OneOfSeveral(NamedTuple):
    """What a job gets if it is one of several runs."""

    template: RunTemplate
    write: Write | None = None  # Its checkpoint.
    is_begun: bool = False


def progress_bar(total: int, unit: str, is_quiet: bool = False) -> tqdm:
    """It shows in a terminal and in a notebook, and stays out of log files."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return tqdm(total=total, unit=unit, disable=is_quiet or (False if in_notebook else None), leave=False)


def run_job(job: Job, folder: Folder | None, executor: Executor, part: OneOfSeveral | None = None) -> Results:
    run, saver = Run(time_series=True, template=None if part is None else part.template), None
    is_begun = folder is not None and folder.resuming and (part is None or part.is_begun)
    if folder is not None and job.driver.resumable and (len(job.frames) > 1 or is_begun):
        checkpoint = Checkpoint(folder, job, None if part is None else part.write)
        run.resumed = checkpoint.load() if is_begun else None
        saver = _Saver(checkpoint, run.resumed, 0.0 if part is None else time.monotonic() + _CHECKPOINT_SECONDS)
        run.on_progress = saver.save_if_due
    remaining = len(job.frames) - (run.resumed.average.done if run.resumed else 0)
    has_tracks = isinstance(job.driver, TemporalDriver) and isinstance(job.driver.loader, TrackLoader)
    can_share = not (executor.sends_frames and has_tracks)  # Frames that only give tracks need no work.
    if can_share and (isinstance(executor.where, str) or min(executor.where, remaining) > 1):
        run.workers = executor.working_on(job)
    try:
        is_quiet = part is not None and part.write is None  # In a worker.
        with progress_bar(len(job.frames), "frame", is_quiet) as bar:
            measuring = job.driver.measure(job.read, job.frames, run)
            measured = tasks.run(measuring, lambda fraction: bar.update(int(fraction * bar.total) - bar.n))
    except KeyboardInterrupt:
        if saver is None or not saver.save() or saver.latest is None:
            raise
        done = saver.latest.average.done
        raise KeyboardInterrupt(
            f"{done} of {len(job.frames)} frames are done. Continue with {option('resume', True)}."
        ) from None
    except BaseException:
        if saver is not None:
            saver.save()
        raise
    if saver is not None and part is None:
        saver.save()
    return job.driver.present(measured)


class _Saver:
    """Keeps the checkpoint fresh, with at most a twentieth of the run's time."""

    def __init__(self, checkpoint: Checkpoint, latest: Progress | None, due: float) -> None:
        self._checkpoint, self.latest, self._due = checkpoint, latest, due

    def save(self) -> bool:
        """Whether there is now a checkpoint of this run."""
        return self.latest is not None and self._checkpoint.save(self.latest)

    def save_if_due(self, progress: Progress) -> None:
        self.latest = progress
        if (start := time.monotonic()) >= self._due:
            self.save()
            self._due = start + max(_CHECKPOINT_SECONDS, 20 * (time.monotonic() - start))
