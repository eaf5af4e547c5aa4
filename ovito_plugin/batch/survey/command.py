"""The course of a survey."""

import math
from contextlib import closing
from pathlib import Path

from ...core import InputError, collecting, emit
from ...core.dimensions import LENGTH
from ...core.limits import LARGEST
from ...output.survey_report import SurveyFolder
from ..description import particles_in, when
from ..executor import Executor
from ..options import command_line
from ..request import Request
from . import dynamics, order, structure
from .surveyor import Surveyor
from .system import SurveyedSystem

# In the order in which they run, and so may rest on each other. The report has its own.
_PARTS = {
    "Density and cell": structure.state,
    "Diffusion": dynamics.motion,
    "Velocity correlation": dynamics.velocities,
    "Rotation": dynamics.rotation,
    "Ionic conductivity": dynamics.conductivity,
    "Dielectric constant": dynamics.dielectric,
    "Radial distribution function": structure.pairs,
    "Structure factor": structure.structure_factor,
    "X-ray scattering": structure.total_scattering,
    "Density profile": structure.profile,
    "Spatial correlation": structure.properties,
    "Diffraction pattern": structure.diffraction,
    "Orientational order": order.orientations,
    "Layers": order.layers,
}
_IN_THE_REPORT = (
    *("observables", "density", "pdf", "sq", "total-scattering", "map", "spatial", "nematic", "orientation"),
    *("smectic", "bond-order", "msd", "time", "van-hove", "fqt", "lifetime", "conductivity", "dielectric"),
)


def survey(names: list[str], request: Request) -> None:
    if not 0 < (temperature := request.given.get("temperature", 1)) < 1e40:
        raise InputError(f"--temperature cannot be {temperature}. Give it in kelvin, or as a reduced kT.")
    if not 0 <= (step := request.given.get("time_step", 1)) < LARGEST:
        raise InputError(f"--time-step cannot be {step}. Give the time between two frames.")
    folder = SurveyFolder(request.run.output, request.run.overwrite, _IN_THE_REPORT)
    executor = Executor(request.run.scheduler or request.run.jobs, sends_frames=True)
    with (
        collecting() as caught,
        closing(executor),
        closing(surveyor := Surveyor(names, request, executor, caught, folder)),
    ):
        data, findings = SurveyedSystem(surveyor), surveyor.findings
        for title, part in _PARTS.items():
            with surveyor.guarding(title):
                part(surveyor, data)
        findings.opening = _opening(surveyor, data)
        if not findings.sections:
            raise InputError(next(each.reason for each in findings.left_out if each.has_failed))
    findings.sections.sort(key=lambda section: _IN_THE_REPORT.index(section.analysis))
    findings.gather_warnings(caught)
    folder.write(findings, list(map(str, surveyor.whole.source.files)), command_line("survey", names, request.given))
    for message in findings.all_warnings():
        emit(message)
    print(*findings.lines(), sep="\n")
    page = Path(request.given["output"], "report.html")
    print(f"Open '{page}' to see the plots, and the commands that refine them.", flush=True)


def _opening(surveyor: Surveyor, data: SurveyedSystem) -> list[str]:
    cell, units, clock = data.atoms.cell, data.units, surveyor.whole.times.first
    sides = " × ".join(f"{side:.4g}" for side in cell.lengths[:-1]) + f" × {units.amount(cell.lengths[-1], LENGTH)}"
    kind = "a periodic" if all(cell.periodic) else "a partly periodic" if any(cell.periodic) else "an open"
    molecules = f" in {data.movers.count:,} molecules" if data.of_movers else ""
    lines = [f"{particles_in(surveyor.whole)}{molecules}, in {kind} cell of {sides}; {when(surveyor.whole)}."]
    if "length" not in units.known:
        lines.append("The input does not state its units. For LAMMPS's, give --unit-system; or else --length-unit.")
    if not data.has_clock and len(data.frames) >= dynamics.FEWEST_FRAMES:
        first, last = (surveyor.whole.times.intervals(*data.frames[ends]) for ends in (slice(2), slice(-2, None)))
        is_even = all(math.isclose(first[kind], last.get(kind, 0), rel_tol=0.05) for kind in first)
        unit = "in frames" if is_even else "in the shortest interval between two frames, which is called a frame"
        remedy = "--md-step, the time of one step, or --time-step" if clock.steps else "--time-step"
        lines.append(f"Times are {unit}, because {clock.why_unknown}. Give {remedy}.")
    elif len(data.frames) >= dynamics.FEWEST_FRAMES and (source := surveyor.time_source):
        lines.append(source)
    if not data.atoms.species.labels and cell.dim == 3:
        lines.append("It has no types. If there is a topology, name it before the trajectory.")
    return lines
