"""Running the survey's analyses, each with the very options of the command that the report prints."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...core import InputError, Results, Warnings, collecting, printable
from ...files.builder import Reader
from ...host.reading.read_ahead import Staged
from ...output.folder import Folder
from ...output.formatting import Statement, statements
from ...output.result import parts_of
from ...output.survey_report import Findings, LeftOut, Section, SurveyFolder, pictures_of
from ..api import analyze
from ..executor import Executor
from ..job import Job
from ..options import FRAME_OPTIONS, command_line, options_for
from ..request import Request
from ..source import SharedInput
from .frame_cache import FrameCache

_EXPLAINING = ("decay-too-fast", "decay-too-slow", "short-run", "zero-conductivity")


@dataclass
class Trial:
    """An analysis that has run. It is written only if it is kept."""

    title: str
    options: dict[str, Any]
    frames: range
    results: Results
    record: dict[str, Any]

    def __getitem__(self, attribute: str) -> Any:
        return self.results.attributes.get(attribute, float("nan"))

    def warns(self, *codes: str) -> bool:
        """A code may have its case, as in "confined/everywhere"."""
        return any({each.code, f"{each.code}/{each.facts.get('case')}"} & {*codes} for each in self.results.warnings)

    def why_not(self, attribute: str) -> str:
        """As a sentence. A warning that also gives the remedy is preferred."""
        reason = self.results.reason(attribute)
        own = (each.message for each in self.results.warnings if each.code in _EXPLAINING)
        return next(own, f"Not reliable: {reason}.")


def found(trial: Trial, names: Iterable[str] | Mapping[str, str]) -> list[Statement]:
    """Those of these values that are reliable, in this order. A mapping gives them other titles."""
    return [each for each in _titled(trial, names) if each.reliable]


def _titled(trial: Trial, names: Iterable[str] | Mapping[str, str]) -> list[Statement]:
    """Only a diffusion coefficient is commonly quoted in SI units too."""
    titles = names if isinstance(names, Mapping) else dict.fromkeys(names, "")
    return [
        each._replace(title=title or each.title, si=each.si if each.si_unit == "m²/s" else math.nan)
        for name, title in titles.items()
        for each in statements(trial.results, [name])
    ]


class Surveyor:
    def __init__(
        self, names: list[str], request: Request, executor: Executor, caught: Warnings, folder: SurveyFolder
    ) -> None:
        self._folder = folder
        self.request, of_input = request, (*options_for("info"), "md_step")
        self._options = {name: value for name, value in request.given.items() if name in of_input}
        (source,) = request.sources(names)
        opened = source.open()[0]
        self._kept = FrameCache(opened.reader.frames)
        opened = replace(opened, reader=Reader(Staged(self._kept), opened.reader.row_stages))
        self._input = SharedInput(names, source, opened, executor)
        self.whole = self.job(**{name: request.given.get(name) for name in (*FRAME_OPTIONS, "begin", "end")})
        self.findings, self._of_input = Findings(guesses=opened.guesses), list(caught)
        self.particles_read = self._kept(self.whole.frames[0]).particles.count  # Before any are chosen.
        self.time_source = ""
        self.is_stationary = True  # An analysis of a few frames may not see that the cell shrinks or grows.

    def job(self, **options: Any) -> Job:
        """For a look at the frames."""
        request = Request("observables", self._options | options)
        return request.job(request.modifier(), request.sources(self._input)[0])

    def attempt(self, title: str, analysis: str, frames: range, **own: Any) -> Trial | None:
        """None if it fails."""
        wanted = {
            "time_step": self.request.given.get("time_step") if "time_step" in options_for(analysis) else None,
            "first_frame": frames[0] or None,
            "last_frame": frames[-1] if frames[-1] + frames.step < self.whole.frame_count else None,
            "frame_step": frames.step if frames.step > 1 else None,
        }
        wanted = {name: value for name, value in wanted.items() if value is not None}
        options = self._options | own | {"auto": True} | wanted
        with collecting(), self.guarding(title):  # The result has its warnings.
            trial = Trial(title, options, frames, *parts_of(analyze(analysis, self._input, **options)))
            self.time_source = self.time_source or trial.results.time_source
            return trial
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
        analysis, run = trial.record["analysis"], self.request.run
        taken = [section.folder for section in self.findings.sections]
        own = "".join(letter if letter.isalnum() else "-" for letter in name.lower())[:30]
        names = analysis, f"{analysis}-{own}", f"{analysis}-{len(taken)}"
        path = Path(self.request.given["output"], next(each for each in names if each not in taken))
        written = {"output": path} | ({} if run.plot_format == "png" else {"plot_format": run.plot_format})
        line, warnings = command_line(analysis, self._input.names, trial.options | written), trial.results.warnings
        if not self.is_stationary:
            values, warnings = (
                (),
                [each for each in warnings if each.code not in ("not-stationary", "correlated-frames")],
            )
        with self.guarding(trial.title):
            results = replace(trial.results, warnings=[*self._of_input, *trial.results.warnings])
            self._folder.begin(path.name)
            folder = Folder(path.expanduser(), run.overwrite, resume=False)
            drawn = folder.write(results, trial.record | {"command": line}, run.plot_format)
            pictures = pictures_of(trial.results, plots, drawn, bool(values))
            notes = " ".join(filter(None, [note, self._fewer(trial.frames)]))
            self.findings.sections.append(
                Section(analysis, path.name, trial.title, line, list(values), pictures, notes, warnings)
            )

    def _fewer(self, frames: Sequence[int]) -> str:
        whole = self.whole.frames
        if len(frames) >= len(whole) - (frames[0] > whole[0]):
            return ""
        step = (frames[1] - frames[0]) // (whole[1] - whole[0]) if len(frames) > 1 else len(whole)
        which = f"one in {step}" if len(whole[::step]) == len(frames) else f"up to frame {frames[-1]}"
        return f"To save time, it took {len(frames):,} of the {len(whole):,} frames ({which})."

    def reliable(self, trial: Trial, names: Iterable[str] | Mapping[str, str]) -> list[Statement]:
        """As `found`, but the others are listed as left out, with their reasons."""
        lacking: dict[str, list[str]] = {}
        for each in _titled(trial, names):
            if each.reason:
                lacking.setdefault(each.reason, []).append(each.title)
        for reason, titles in lacking.items():
            self.leave_out(", ".join(titles), f"Not reliable: {reason}.")
        return found(trial, names)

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
