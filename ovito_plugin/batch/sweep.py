"""Running a job by whichever route, with a progress bar and checkpoints."""

import time

from tqdm import tqdm

from ..core import steps
from ..core.averaging import Progress
from ..core.results import Results
from ..host.driving.drivers import Run
from ..output.folder import Folder
from .checkpoint import Checkpoint
from .job import Job
from .routes import Route

_CHECKPOINT_SECONDS = 2.0


def analyse(job: Job, folder: Folder | None, route: Route) -> Results:
    run, saver = Run(time_series=True), None
    if folder is not None and job.driver.resumable and (len(job.frames) > 1 or folder.resuming):
        checkpoint = Checkpoint(folder, job)
        run.resumed = checkpoint.load() if folder.resuming else None
        saver = _Saver(checkpoint, run.resumed)
        run.on_progress = saver.save_if_due
    remaining = len(job.frames) - (run.resumed.average.done if run.resumed else 0)
    if isinstance(route.where, str) or min(route.where, remaining) > 1:
        run.workers = route.working_on(job)
    try:
        with tqdm(total=len(job.frames), unit="frame", disable=None, leave=False) as bar:
            measuring = job.driver.measure(job.read, job.frames, run)
            measured = steps.run(measuring, lambda fraction: bar.update(int(fraction * bar.total) - bar.n))
    except KeyboardInterrupt:
        if saver is None or not saver.save() or saver.latest is None:
            raise
        done = saver.latest.average.done
        raise KeyboardInterrupt(f"{done} of {len(job.frames)} frames are done. Continue with --resume.") from None
    except BaseException:
        if saver is not None:
            saver.save()
        raise
    if saver is not None:
        saver.save()
    return job.driver.present(measured)


class _Saver:
    """Keeps the checkpoint fresh, with at most a twentieth of the run's time."""

    def __init__(self, checkpoint: Checkpoint, latest: Progress | None) -> None:
        self._checkpoint, self.latest, self._due = checkpoint, latest, 0.0

    def save(self) -> bool:
        """Whether there is now a checkpoint of this run."""
        return self.latest is not None and self._checkpoint.save(self.latest)

    def save_if_due(self, progress: Progress) -> None:
        self.latest = progress
        if (start := time.monotonic()) >= self._due:
            self.save()
            self._due = start + max(_CHECKPOINT_SECONDS, 20 * (time.monotonic() - start))
