"""The course of a series: its points, their settings, and who works on them."""

import math
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...core import InputError, Results, Units, Warnings, option
from ...core.dimensions import ONE, Dimension, Quantity
from ...core.limits import require_few_points
from ...core.options import options_of
from ...files.in_memory import keeping_frames
from ...host.base import Modifier, file_traits, fixed_by, has_open_settings
from ...host.driving.frame_times import FrameTimes
from ...output.series import Point, number_in, require_comparable, series_of
from ..execution import progress_bar
from ..executor import Executor
from ..job import versions
from ..options import RunOptions, SeriesOptions, options_for
from ..placeholders import Variable, names_in
from ..request import Request, are_portable, as_text, require_known_options
from .folder import SeriesFolder
from .points import OpenInput, Task, middle_of

_RUNNING = ("output", "overwrite", "resume", "jobs", "scheduler", "plot_format", "runs")
_WINDOW_TIME = "time of a window"  # The analysis itself may count its lags in frames.


@dataclass
class _Planned:
    point: Point
    source: Any
    options: dict[str, Any]
    window: Sequence[int] = ()


class Series:
    def __init__(self, command: str, given: dict[str, Any], cls: type[Modifier] | None, source: Any) -> None:
        require_known_options(command, given, cls)
        self._command, self._class, self._source = command, cls, source
        self._given = {name: value for name, value in given.items() if value is not None}
        self._options = {name: value for name, value in self._given.items() if name not in options_of(SeriesOptions)}
        self._own = SeriesOptions.among(self._given)
        if any(names_in([self._options.get(name) for name in _RUNNING])) and self._own.vary is not None:
            raise InputError(
                f"{option('vary')} cannot change how a series runs, or where it goes. Each point gets a folder of "
                f"its own inside {option('output')}."
            )
        if self._options.get("session"):
            raise InputError(
                f"{option('session')} shows one analysis, and this is a series. Add it to a point's own command."
            )
        self._run = RunOptions.among({name: self._options[name] for name in _RUNNING if name in self._options})
        self._input, self._times = OpenInput(), list[FrameTimes]()
        self._fixed: dict[str, Any] | None = None  # The settings that the first point took from the data.
        self._folder: SeriesFolder | None = None
        self._first: Point | None = None

    def analyzed(self, caught: Warnings) -> tuple[Results, dict[str, Any]]:
        run, fit, is_portable = self._run, self._own.series_fit, are_portable(self._class, self._source, self._options)
        run.require_resumable(is_portable)
        if run.output is not None:
            self._folder = SeriesFolder(run.output, run, self._fingerprint(), self._own.point_plots)
            self._fixed = self._folder.fixed
        with closing(Executor(run.scheduler or run.jobs, not is_portable)) as executor, keeping_frames(self._source):
            plans, left_over = (self._values(self._own.vary), 0) if self._own.vary else self._windows(executor)
            if fit is not None:
                fit.require_points(len(plans), not self._own.vary or all(math.isfinite(p.point.x) for p in plans))
            found = self._points(plans, executor)
            points = [self._named(found[plan.point.folder], plan) for plan in plans]
        if self._first is None:
            raise InputError(f"No point of the series gave a result. At {points[0].label}: {points[0].error}")
        variable, units = self._variable()
        results, record = series_of(points, variable, fit, not any(names_in(self._source)), units)
        results.warnings = list(dict.fromkeys([*caught, *results.warnings]))
        assert self._first.results is not None
        results.chosen = {name: x for name, x in self._first.results.chosen.items() if name in (self._fixed or {})}
        if left_over:
            record["description"] += f" The last {left_over} frame(s) do not fill a window, and are left out."
        given = self._given | self._own.as_given(self._given)
        record |= {"chosen": self._fixed, "command": as_text(self._command, self._class, self._source, given)}
        if self._folder is not None:
            caught[:] = results.warnings  # They are issued even if the writing fails.
            self._folder.finish(results, record)
        return results, record

    def _fingerprint(self) -> dict[str, Any]:
        """All but what only adds points."""
        free = (*_RUNNING[:-1], *(("last_frame", "end") if self._own.every else ()))
        asked = {name: value for name, value in self._options.items() if name not in free}
        varied = self._own.vary and self._own.vary.name
        return {"analysis": self._command, "vary": varied, "every": self._own.every} | asked

    def _values(self, variable: Variable) -> list[_Planned]:
        if variable.name not in names_in([self._source, self._options]):
            raise InputError(
                f"{{{variable.name}}} occurs in no file name and no option, so all points would be the same. Write it "
                "where the value belongs."
            )
        known = options_for(self._command, self._class)
        return [
            _Planned(
                Point(value, number_in(value), None, {}, folder=f"{variable.name}={value}"),
                variable.filled(self._source, value),
                {name: variable.filled(given, value, known[name]) for name, given in self._options.items()},
            )
            for value in variable.values
        ]

    def _windows(self, executor: Executor) -> tuple[list[_Planned], int]:
        """Also the number of frames that are left over."""
        request, size = Request(self._command, self._options, self._class), self._own.every
        assert size is not None
        if not self._options.get("average_frames", True):
            raise InputError(f"{option('every')} averages over each window. For single frames, give it the value 1.")
        modifier, sources = request.modifier(), self._input.opened(executor.indexed(request.sources(self._source)))
        jobs = [request.job(modifier if source is sources[0] else request.modifier(), source) for source in sources]
        frames, self._times = min((job.frames for job in jobs), key=len), [jobs[0].times]
        if size > len(frames):
            raise InputError(f"{option('every')} is {size}, but there are only {len(frames)} frame(s). Lower it.")
        require_few_points(len(frames) // size)
        options = {name: value for name, value in self._options.items() if name not in ("begin", "end")}
        plans = []
        for window in (frames[start : start + size] for start in range(0, len(frames) - size + 1, size)):
            name = f"frames-{window[0]}-{window[-1]}" if size > 1 else f"frame-{window[0]}"
            own = options | {"first_frame": window[0], "last_frame": window[-1]}
            plans.append(_Planned(Point(name, math.nan, None, {}, folder=name), self._source, own, window))
        return plans, len(frames) % size

    def _variable(self) -> tuple[Quantity, Units]:
        if self._own.vary is not None:
            return Quantity(self._own.vary.name), Units()
        (times,) = self._times
        if not (times.are_known and times.at is not None):
            return Quantity("Mean frame", ONE, "frame"), Units()
        if "time" not in times.units.known:
            return Quantity("Mean time", ONE, "t"), Units()
        return Quantity("Mean time", Dimension.base(_WINDOW_TIME), "t"), Units({_WINDOW_TIME: times.units["time"]})

    def _named(self, point: Point, plan: _Planned) -> Point:
        """A window goes by its time."""
        if not plan.window:
            return point
        x = point.x if math.isfinite(point.x) else middle_of(plan.window, self._times[0])
        return replace(point, x=x, label=f"{x:.10g}" if math.isfinite(x) else point.label)

    def _points(self, plans: list[_Planned], executor: Executor) -> dict[str, Point]:
        """By their folders."""
        found: dict[str, Point] = {}
        plans = sorted(plans, key=lambda plan: not (self._folder and self._folder.has(plan.point)))
        with progress_bar(len(plans), "point") as bar:
            try:
                for point in self._outcomes(plans, executor):
                    if point.results is not None:
                        point.results.grids = []  # Those of many points would fill the memory.
                    found[point.folder] = point
                    bar.update()
            except KeyboardInterrupt:
                if self._folder is None or self._first is None:
                    raise
                done = f"{sum(not point.error for point in found.values())} of {len(plans)} points are done."
                raise KeyboardInterrupt(f"{done} Continue with {option('resume', True)}.") from None
        return found

    def _outcomes(self, plans: list[_Planned], executor: Executor) -> Iterator[Point]:
        """Workers take whole points, unless most of them would be idle. Then they share each point's frames."""
        for index, plan in enumerate(plans):
            task = self._task(plan)
            if self._folder is not None and self._folder.has(plan.point):
                known = (None, []) if isinstance(task, Point) else (task.request, task.sources)
                yield self._checked(self._folder.read(plan.point, *known))
            elif isinstance(task, Point):
                yield task
            elif self._can_spread(task, len(plans) - index, executor):
                yield from self._from_workers(plans[index:], executor)
                return
            else:
                yield self._accepted(task.run(executor, self._input), task, plan)

    def _can_spread(self, task: Task, remaining: int, executor: Executor) -> bool:
        if executor.where == 1 or executor.sends_frames or 2 * remaining <= executor.workers:
            return False
        return self._fixed is not None or not self._may_choose(task.request)

    def _may_choose(self, request: Request) -> bool:
        """What comes from a measured curve belongs to that curve."""
        if any(names_in([self._options.get(name) for name in file_traits(request.cls)])):
            return False
        try:
            return has_open_settings(request.modifier(warns=False))
        except InputError:  # It comes again when the point runs.
            return True

    def _from_workers(self, plans: list[_Planned], executor: Executor) -> Iterator[Point]:
        prepared = [(self._task(plan), plan) for plan in plans]
        yield from (task for task, _ in prepared if isinstance(task, Point))
        tasks = [(task, plan) for task, plan in prepared if isinstance(task, Task)]
        work = partial(Task.in_a_worker, series=uuid.uuid4().hex, version=versions()["ovito-correlation"])
        with closing(executor.map(work, (task for task, _ in tasks), len(tasks))) as answers:
            for task, plan in tasks:
                executor.source = task.sources[0]
                yield self._accepted(next(answers), task, plan)

    def _task(self, plan: _Planned) -> Task | Point:
        """Or the point, if it fails at once."""
        fixed = {name: x for name, x in (self._fixed or {}).items() if not any(names_in(self._options.get(name)))}
        if "dr" in plan.options:  # It gives the bins.
            fixed.pop("bins", None)
        try:
            request = Request(self._command, plan.options | fixed, self._class)
            if plan.window:
                return Task(plan.point, request, self._input.sources, plan.window)
            if request.run.runs and len(runs := request.runs_in(plan.source)) == 1 and isinstance(runs[0], list):
                plan.source = runs[0]  # A shell cannot expand a pattern that holds a placeholder.
            return Task(plan.point, request, request.sources(plan.source))
        except InputError as error:
            return replace(plan.point, error=str(error))

    def _accepted(self, point: Point, task: Task, plan: _Planned) -> Point:
        """It is written at once, so that an interrupt loses only those that are under way."""
        if (point := self._checked(point)).results is None:
            return point
        if self._fixed is None:
            may_choose = self._may_choose(task.request)
            self._fixed = fixed_by(task.request.modifier(warns=False), point.results) if may_choose else {}
            if "dr" in plan.options and may_choose:
                self._fixed["cutoff"] = point.record["settings"]["cutoff"]
        given = task.request.given | ({} if self._folder is None else {"output": self._folder.path / point.folder})
        point.record["command"] = as_text(self._command, self._class, plan.source, given)
        if self._folder is not None:
            self._folder.add(point, task.request, task.sources, self._fixed)
        return point

    def _checked(self, point: Point) -> Point:
        """Against the first one. That in turn shows a misspelt attribute, before the others have run."""
        if point.results is None:
            return point
        if self._first is None:
            self._first, fit = point, self._own.series_fit
            names, wanted = list(map(str, point.results.attributes)), "" if fit is None else fit.attribute
            # Another point may have one more type, or a value for one more direction.
            stem = wanted.rpartition(".")[0] if wanted.count(".") > 1 else wanted
            if fit is not None and not any(f"{name}.".startswith(f"{stem}.") for name in names):
                raise fit.unknown(names)
        try:
            require_comparable(point, self._first)
        except InputError as error:
            return replace(point, results=None, error=str(error))
        return point
