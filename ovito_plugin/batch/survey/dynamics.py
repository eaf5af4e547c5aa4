"""The survey of how the particles move."""

from typing import Any

import numpy as np

from ...core.diagnostics import CorrelationWarning
from ...core.dimensions import LENGTH, TIME
from ...host.reading.units import looks_like_kelvin_without_units
from .surveyor import Surveyor, Trial, found
from .system import SurveyedSystem, has_velocities, of_type

FEWEST_FRAMES = 10
_NOT_STATIONARY = "The run is not stationary."
_MOST_TYPES = 4
_PROBED = 101  # Frames. Some programs write velocities into only a few.
_HARDLY_MOVED = 0.06  # An MSD, in squared spacings. Frames up to there say little about the relaxation.
_MOST_PAIRS = 2e6  # In a frame, as the default memory budget of the lifetimes allows.
# By the code of a warning: the parameter that removes its cause, and what the report then says.
_REMEDIES = {
    "flow": ("remove_flow", "The motion with the sheared cell is left out."),
    "drift": ("remove_drift", "The drift of the centre of mass is left out."),
}


def motion(surveyor: Surveyor, data: SurveyedSystem) -> None:
    """The mean squared displacement tells what else can be seen."""
    title, frames = "Diffusion, relaxation and lifetimes", data.cost_model.spread
    too_few = f"They need {FEWEST_FRAMES} frames or more, and there {'are' if len(frames) > 1 else 'is'} {len(frames)}."
    if not surveyor.is_stationary:
        return surveyor.leave_out(title, _NOT_STATIONARY)
    if len(frames) < 5:
        return surveyor.leave_out(title, too_few)
    own, notes = data.of_movers, list[str]()
    trial = surveyor.attempt("Diffusion", "msd", frames, **own)
    for code, (trait, note) in _REMEDIES.items():
        if trial and trial.warns(code):
            own, notes = own | {trait: True}, [*notes, note]
            trial = surveyor.attempt("Diffusion", "msd", frames, **own)
    if not trial:
        return surveyor.leave_out("Relaxation and lifetimes", "They follow the particles, as the diffusion does.")
    data.is_solid = any(_is_of_a_solid(each) for each in trial.results.warnings)
    msd = trial.results.tables[0].y
    if data.is_solid:
        level = data.units.amount(float(f"{np.nanmean(msd[len(msd) // 2 :, 0]):.2g}"), LENGTH**2)
        reason = f"This is a solid that does not diffuse: the mean squared displacement stays near {level}."
        return surveyor.leave_out(title, " ".join([reason, *notes]))
    if trial.warns("confined/everywhere"):
        return surveyor.leave_out(title, "The particles stay together, as in one molecule, a droplet or a cavity.")
    if len(frames) < FEWEST_FRAMES:
        return surveyor.leave_out(title, too_few)
    _diffusion(surveyor, data, trial, " ".join(notes))
    if any(each.facts.get("caged") for each in trial.results.warnings):
        return surveyor.leave_out(
            "Relaxation and lifetimes", "Some types stay in place. Choose the others with --select."
        )
    slow = int(np.count_nonzero(msd[1:, 0] < _HARDLY_MOVED * data.movers.spacing**2)) * (
        frames.step // data.frames.step
    )
    tau = _relaxation(surveyor, data, slow, own)
    _collective(surveyor, data, tau)
    _lifetime(surveyor, data)


def _is_of_a_solid(warning: CorrelationWarning) -> bool:
    return bool(warning.facts.get("caged")) and not warning.facts["type"]


def _diffusion(surveyor: Surveyor, data: SurveyedSystem, trial: Trial, note: str) -> None:
    species, whose = data.movers.species, f" of the {data.noun}" if data.noun == "molecules" else ""
    labels = [species.labels[n] for n in np.argsort(-species.counts, kind="stable")] if species.labels[1:] else []
    labels.sort(key=lambda label: bool(trial.results.reason(f"MSD.optimal.D.{label}")))
    names = {f"MSD.optimal.D.{label}": f"Diffusion coefficient{of_type(label)}" for label in labels[:_MOST_TYPES]}
    if "MSD.unconfined.D" in trial.results.attributes:
        names = {"MSD.unconfined.D": "Diffusion coefficient along the free directions"}
    values = surveyor.reliable(trial, names or {"MSD.optimal.D": f"Diffusion coefficient{whose}"})
    sentence = (
        f"How far the {data.noun} get in a time t: where it is a straight line they diffuse, and its slope gives D."
    )
    data.diffuses = not trial.results.reason("MSD.optimal.D")
    surveyor.keep(trial, values, {"msd": sentence}, note)


def _relaxation(surveyor: Surveyor, data: SurveyedSystem, stride: int, own: dict[str, Any]) -> float:
    """Returns the relaxation time in frames, if those are evenly spaced."""
    frames, title = data.cost_model.for_decay("van-hove", data.movers.count, stride), "Structural relaxation"
    if not (trial := surveyor.attempt(title, "van-hove", frames, **own)):
        return np.nan
    q = data.units.amount(float(f"{trial['VanHove.q']:.3g}"), LENGTH**-1)
    if not (values := found(trial, {"VanHove.tau": f"Relaxation time at q = {q}"})):
        surveyor.leave_out(title, trial.why_not("VanHove.tau"))
        return np.nan
    sentence = "How long a particle stays in place, on the scale of the main peak of S(q): a shoulder means caging."
    surveyor.keep(trial, values, {"self-scattering": sentence})
    return float(trial["VanHove.tau"] / trial.results.tables[0].x_values[1] * frames.step / data.frames.step)


def _collective(surveyor: Surveyor, data: SurveyedSystem, tau: float) -> None:
    frames, title = data.cost_model.for_decay("fqt", data.atoms.count), "Dynamic structure factor"
    if not all(data.movers.cell.periodic):
        return surveyor.leave_out(title, "The cell is not periodic.")
    if not 4 <= tau <= len(frames) / 20:
        reason = "It needs even frames, several within the relaxation time, over some twenty such times."
        reason += " So many take long: run fqt." if 4 <= tau <= len(data.frames) / 20 else ""
        return surveyor.leave_out(title, reason)
    if trial := surveyor.attempt(title, "fqt", frames, **data.of_movers):
        sentence = (
            "How density waves of each q die away: slowest at the main peak of S(q), and ringing as sound at low q."
        )
        surveyor.keep(trial, plots={"intermediate-scattering": sentence})


def _lifetime(surveyor: Surveyor, data: SurveyedSystem) -> None:
    atoms, title, own = data.atoms, "Lifetime of neighbours", data.of_movers
    if atoms.has_hydrogen_bonds:
        title, own = "Lifetime of hydrogen bonds", {"hydrogen_bonds": True}
    elif data.has_ions and len(labels := data.movers.species.labels) == 2:
        title, own = "Lifetime of ion pairs", own | {"types1": labels[0], "types2": labels[1]}
    if (0.7 * atoms.count if atoms.has_hydrogen_bonds else 7 * data.movers.count) > _MOST_PAIRS:
        return surveyor.leave_out(title, "So many pairs take much memory. Run lifetime with a larger --memory-budget.")
    if not (trial := surveyor.attempt(title, "lifetime", data.cost_model.for_decay("lifetime", atoms.count), **own)):
        return
    if not (values := found(trial, {"Lifetime.intermittent": title})):
        surveyor.leave_out(title, trial.why_not("Lifetime.intermittent"))
        if not trial.warns("short-run"):
            return
    sentence = "The share of the pairs that are together again a time t later, and of those that never parted."
    surveyor.keep(
        trial, values + found(trial, ["Lifetime.count"] * atoms.has_hydrogen_bonds), {"pair-lifetime": sentence}
    )


def velocities(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Velocity correlation"
    if len(data.frames) < FEWEST_FRAMES:
        return surveyor.leave_out(title, f"It needs {FEWEST_FRAMES} frames or more.")
    frames = data.cost_model.for_decay("time", data.atoms.count)
    if not any(has_velocities(surveyor.whole.read(frame)) for frame in frames[1:_PROBED]):
        only_first = has_velocities(data.atoms.data)
        return surveyor.leave_out(
            title, f"{'Only the first frame holds' if only_first else 'The file holds no'} velocities."
        )
    if not has_velocities(data.atoms.data):  # The run began at rest.
        frames = frames[1:]
    trial = surveyor.attempt(title, "time", frames)
    if trial and trial.warns("drift"):
        trial = surveyor.attempt(title, "time", frames, subtract_mean=True)
    if not trial:
        return
    if trial.warns("decay-too-fast"):
        return surveyor.leave_out(title, "The frames are too far apart: a velocity is forgotten between two of them.")
    # Its integral is D only if the velocities and the times have one unit.
    is_d = data.has_clock and data.diffuses and not trial.results.warnings
    values = found(trial, {"TimeCorrelation.plateau": "Diffusion coefficient from the velocities"}) * is_d
    plots = {"time-correlation": "How long a particle keeps its velocity: below 0, it has bounced off its neighbours."}
    plots |= {"power-spectrum": "The same by frequency: the particles' vibrations."} if data.is_solid else {}
    surveyor.keep(trial, values, plots)


def rotation(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Rotation"
    if data.movers.direction is None or len(data.frames) < FEWEST_FRAMES or not surveyor.is_stationary:
        return
    name, own = data.movers.direction
    options = {**data.of_movers, "property1": name, **own, "legendre": 2}
    if not (trial := surveyor.attempt(title, "time", data.cost_model.for_decay("time", data.atoms.count), **options)):
        return
    axis = "the line from a molecule's first atom to its last" if name == "Axis" else "an axis"
    if not (values := found(trial, {"TimeCorrelation.plateau": "Rotational relaxation time (P2)"})):
        return surveyor.leave_out(title, trial.why_not("TimeCorrelation.plateau"))
    surveyor.keep(trial, values, {"time-correlation": f"How long {axis} keeps its direction."}, name="rotation")


def conductivity(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Ionic conductivity"
    if not data.has_ions:
        return surveyor.leave_out(title, "There are no ions of both signs, or the file has no charges.")
    reason = _lacks(surveyor, data) or ("The ions do not diffuse." if data.is_solid else "")
    if not reason and data.has_real_lengths and not (data.has_clock and data.units.to_si(TIME)):
        reason = "The time between frames is not known. Give --md-step or --time-step, and its unit."
    if reason:
        return surveyor.leave_out(title, reason)
    own = data.of_movers | {"temperature": data.options["temperature"]}
    if not (trial := surveyor.attempt(title, "conductivity", data.cost_model.spread, **own)):
        return
    if not (values := surveyor.reliable(trial, ["Conductivity.sigma", "Conductivity.nernst_einstein"])):
        return
    sentence = "How far all charge moves: its slope gives the conductivity, and the self part that of independent ions."
    surveyor.keep(trial, values, {"charge-msd": sentence})


def dielectric(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title, movers = "Dielectric constant", data.movers
    if not (movers.varies("Dipole Orientation") and data.has_neutrals):
        return surveyor.leave_out(title, "There are no neutral molecules with a dipole, or the file has no charges.")
    if reason := _lacks(surveyor, data) or (
        "It is that of a periodic volume." if sum(movers.cell.periodic) < 3 else ""
    ):
        return surveyor.leave_out(title, reason)
    if trial := surveyor.attempt(title, "dielectric", data.cost_model.spread, temperature=data.options["temperature"]):
        sentence = "The estimate as frames are added: it can be trusted once it has levelled."
        surveyor.keep(trial, surveyor.reliable(trial, ["Dielectric.epsilon"]), {"dielectric-convergence": sentence})


def _lacks(surveyor: Surveyor, data: SurveyedSystem) -> str:
    """What a response to a field needs."""
    temperature, has_units = data.options.get("temperature"), "length" in data.units.known
    if len(data.frames) < FEWEST_FRAMES:
        return f"It needs {FEWEST_FRAMES} frames or more."
    if not surveyor.is_stationary:
        return _NOT_STATIONARY
    if not temperature:
        return "The temperature is missing. Give --temperature" + (", and --unit-system.", ".")[has_units]
    lacks_units = looks_like_kelvin_without_units(temperature, data.units)
    return "The file does not state its units. Give --unit-system." if lacks_units else ""
