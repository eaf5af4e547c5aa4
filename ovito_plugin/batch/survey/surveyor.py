"""Running the survey's analyses, each from the very command that the report prints."""

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...core.diagnostics import Warnings, collecting
from ...core.errors import InputError, printable
from ...core.results import Results
from ...files.builder import Reader
from ...host.base import COMMANDS, settings_of
from ...host.reading.read_ahead import Staged
from ...output.folder import Folder, ReportStyle, stored_warnings
from ...output.formatting import Statement
from ...output.survey_report import Findings, LeftOut, Section, pictures_of
from .. import options
from ..description import opening
from ..execution import run_job
from ..executor import Executor
from ..frame_reader import FrameReader
from ..job import Job
from ..source import Source
from ..words import command_line, input_words
from .frame_cache import FrameCache


@dataclass
class Trial:
    """An analysis that has run. It is written only if it is kept."""

    title: str
    words: list[str]
    job: Job
    results: Results
    warnings: Warnings

    def __getitem__(self, attribute: str) -> Any:
        return self.results.attributes.get(attribute, float("nan"))

    def warns(self, *codes: str) -> bool:
        return any(warning.code in codes for warning in self.warnings)


class Surveyor:
    def __init__(self, arguments: Namespace, source: Source, executor: Executor, caught: Warnings) -> None:
        self.arguments, self._executor, self._words = arguments, executor, input_words(arguments)
        opened = source.open()[0]
        self._kept = FrameCache(opened.reader.frames)
        self._opened = replace(opened, reader=Reader(Staged(self._kept), opened.reader.row_stages))
        self._readers: dict[bool, FrameReader] = {}
        self.whole = self.job("observables", *self._range_words())
        self._of_input = list(caught)
        self.findings, self.guesses = Findings(), opened.guesses
        self.particles_read = self._kept(self.whole.frames[0]).particles.count  # Before any are chosen.

    def _range_words(self) -> list[str]:
        names = "first_frame", "last_frame", "frame_step", "begin", "end"
        return [
            f"{options.flag(name)}={value}" for name in names if (value := getattr(self.arguments, name)) is not None
        ]

    def job(self, analysis: str, *words: str) -> Job:
        arguments = options.parse([analysis, *self._words, *words])
        (source,) = options.sources(arguments)
        if (has_centers := source.molecules is not None) not in self._readers:
            self._readers[has_centers] = source.shortcut(self._opened)
        ready = self._opened, self._readers[has_centers]
        job = Job(options.modifier(arguments), source, arguments.md_step or 0.0, ready)
        options.complete(job, arguments)
        return job

    def attempt(self, title: str, analysis: str, frames: range, *own: str) -> Trial | None:
        """None if it fails."""
        last, step = frames[-1] + frames.step < self.whole.frame_count, self.arguments.time_step
        words = [*own, "--auto"]
        words += ["--time-step", str(step)] * (step is not None and "time_step" in settings_of(COMMANDS[analysis]()))
        words += ["--first-frame", str(frames[0])] * bool(frames[0]) + ["--last-frame", str(frames[-1])] * last
        words += ["--frame-step", str(frames.step)] * (frames.step > 1)
        with self.guarding(title), collecting() as caught:
            results = run_job(job := self.job(analysis, *words), None, self._executor)
            said = dict.fromkeys([*caught, *results.warnings])
            return Trial(title, [analysis, *self._words, *words], job, results, list(said))
        return None

    def keep(
        self,
        trial: Trial,
        values: Sequence[Statement] = (),
        plots: Mapping[str, str] = {},
        note: str = "",
        name: str = "",
    ) -> None:
        """`plots` are sentences, by their output. `name` tells its folder from that of another of its kind."""
        analysis, job, plot_format = trial.words[0], trial.job, self.arguments.plot_format
        taken = [section.folder for section in self.findings.sections]
        own = "".join(letter if letter.isalnum() else "-" for letter in name.lower())[:30]
        names = analysis, f"{analysis}-{own}", f"{analysis}-{len(taken)}"
        path: Path = self.arguments.output / next(each for each in names if each not in taken)
        line = command_line(
            [*trial.words, *["--plot-format", plot_format] * (plot_format != "png"), "--output", str(path)]
        )
        with self.guarding(trial.title):
            record = (
                job.record(trial.results, ()) | {"command": line} | stored_warnings([*self._of_input, *trial.warnings])
            )
            folder = Folder(path, self.arguments.overwrite, resume=False)
            drawn = folder.write(trial.results, record, ReportStyle(job.title, opening(job), plot_format))
            pictures = pictures_of(trial.results, plots, drawn, values)
            notes = " ".join(filter(None, [note, self._fewer(job.frames)]))
            self.findings.sections.append(
                Section(analysis, path.name, trial.title, line, list(values), pictures, notes, trial.warnings)
            )

    def _fewer(self, frames: Sequence[int]) -> str:
        whole = self.whole.frames
        if len(frames) == len(whole):
            return ""
        step = (frames[1] - frames[0]) // (whole[1] - whole[0]) if len(frames) > 1 else len(whole)
        which = f"one in {step}" if len(whole[::step]) == len(frames) else f"up to frame {frames[-1]}"
        return f"To save time, it took {len(frames):,} of the {len(whole):,} frames ({which})."

    def leave_out(self, title: str, reason: str) -> None:
        self.findings.left_out.append(LeftOut(title, reason))

    @contextmanager
    def guarding(self, title: str) -> Iterator[None]:
        """A failure ends only this part. One of the disk would end the next too."""
        try:
            yield
        except OSError:
            raise
        except Exception as error:
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self.findings.left_out.append(LeftOut(title, printable(reason, 1000), has_failed=True))

    def close(self) -> None:
        self._kept.close()
