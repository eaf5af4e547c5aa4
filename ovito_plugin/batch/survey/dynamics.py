"""The survey of how the particles move."""

from typing import Any

import numpy as np

from ...core import Array
from ...core.dimensions import LENGTH, TIME
from ...host.reading.units import looks_like_kelvin_without_units
from .surveyor import Surveyor, Trial
from .system import SurveyedSystem, found, of_type

FEWEST_FRAMES = 10
_MOST_TYPES = 4
_CAGE = 0.3  # An MSD, in squared spacings, that does not take a particle past its neighbours.
_FLAT = 0.3  # An exponent of the MSD.
_MOST_PAIRS = 2e6  # In a frame, as the default memory budget of the lifetimes allows.
# By the code of a warning: the parameter that removes its cause, and what the report then says.
_REMEDIES = {
    "flow": ("remove_flow", "The motion with the sheared cell is left out."),
    "drift": ("remove_drift", "The drift of the centre of mass is left out."),
}
_WHY_NAN = ("decay-too-fast", "decay-too-slow", "not-diffusive", "zero-conductivity")


def motion(surveyor: Surveyor, data: SurveyedSystem) -> None:
    """The mean square displacement tells what else can be seen."""
    title, frames = "Diffusion, relaxation and lifetimes", data.cost_model.spread
    too_few = f"They need {FEWEST_FRAMES} frames or more, and there {'are' if len(frames) > 1 else 'is'} {len(frames)}."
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
    msd, cage = trial.results.tables[0].y, _CAGE * data.movers.spacing**2
    late = np.nanmax(msd[len(msd) // 2 :], initial=0)
    data.is_solid = bool(late < cage and (np.isfinite(trial["MSD.plateau"]) or abs(trial["MSD.exponent"]) < _FLAT))
    if data.is_solid:
        level = data.units.amount(float(f"{np.nanmean(msd[len(msd) // 2 :, 0]):.2g}"), LENGTH**2)
        reason = f"This is a solid that does not diffuse: the mean square displacement stays near {level}."
        return surveyor.leave_out(title, " ".join([reason, *notes]))
    if len(frames) < FEWEST_FRAMES:
        return surveyor.leave_out(title, too_few)
    _diffusion(surveyor, data, trial, " ".join(notes))
    slow = int(np.count_nonzero(msd[1:, 0] < cage / 5)) * (frames.step // data.frames.step)
    tau = _relaxation(surveyor, data, slow, own)
    _collective(surveyor, data, tau)
    _lifetime(surveyor, data)


def _diffusion(surveyor: Surveyor, data: SurveyedSystem, trial: Trial, note: str) -> None:
    labels, whose = data.movers.species.labels, f" of the {data.noun}" if data.noun == "molecules" else ""
    names = {f"MSD.optimal.D.{label}": f"Diffusion coefficient{of_type(label)}" for label in labels}
    if not 1 < len(labels) <= _MOST_TYPES:
        names = {"MSD.optimal.D": f"Diffusion coefficient{whose}"}
    if "MSD.unconfined.D" in trial.results.attributes:
        names = {"MSD.unconfined.D": "Diffusion coefficient along the free directions"}
    elif trial.warns("vapor", "confined"):
        names = {}
    curves = dict(zip(["", *labels], trial.results.tables[0].y.T, strict=False))
    is_caged = {name: _is_caged(curves[name.partition(".D.")[2]], data) for name in names}
    if lacking := [name for name in names if is_caged[name] or not np.isfinite(trial[name])]:
        are_caged = all(map(is_caged.get, lacking))
        cause = "They do not get past their neighbours" if are_caged else "The motion does not become diffusive"
        surveyor.leave_out(", ".join(names.pop(name) for name in lacking), f"{cause} within this run.")
    elif not names:
        surveyor.leave_out("Diffusion coefficient", "The particles are not free: see the warning beside the plot.")
    sentence = (
        f"How far the {data.noun} get in a time t: where it is a straight line they diffuse, and its slope gives D."
    )
    data.diffuses = bool(names) and not lacking
    surveyor.keep(trial, found(trial, names), {"msd": sentence}, note)


def _is_caged(msd: Array, data: SurveyedSystem) -> bool:
    """A crystal's vibrations can look straight for a while, but not for as long as the steps in a dilute system."""
    quarter = (len(msd) - 1) // 4
    is_straight = quarter > 1 and 3 * msd[quarter] < msd[4 * quarter] < 5 * msd[quarter]
    return not (is_straight or np.fmax.reduce(msd) > _CAGE * data.movers.spacing**2)


def _relaxation(surveyor: Surveyor, data: SurveyedSystem, stride: int, own: dict[str, Any]) -> float:
    """Returns the relaxation time in frames, if those are evenly spaced."""
    frames, title = data.cost_model.for_decay("van-hove", data.movers.count, stride), "Structural relaxation"
    if not (trial := surveyor.attempt(title, "van-hove", frames, **own)):
        return np.nan
    q = data.units.amount(float(f"{trial['VanHove.q']:.3g}"), LENGTH**-1)
    if not (values := found(trial, {"VanHove.tau": f"Relaxation time at q = {q}"})):
        surveyor.leave_out(title, _why(trial))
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
        return surveyor.leave_out(title, _why(trial))
    sentence = "The share of the pairs that are together again a time t later, and of those that never parted."
    surveyor.keep(
        trial, values + found(trial, ["Lifetime.count"] * atoms.has_hydrogen_bonds), {"pair-lifetime": sentence}
    )


def velocities(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Velocity correlation"
    if not data.atoms.has_velocities():
        return surveyor.leave_out(title, "The file holds no velocities.")
    if len(data.frames) < FEWEST_FRAMES:
        return surveyor.leave_out(title, f"It needs {FEWEST_FRAMES} frames or more.")
    frames = data.cost_model.for_decay("time", data.atoms.count)
    if all(surveyor.whole.read(frame).particles.velocities is None for frame in frames[1:]):
        return surveyor.leave_out(title, "Only the first frame holds velocities.")
    trial = surveyor.attempt(title, "time", frames)
    if trial and trial.warns("drift"):
        trial = surveyor.attempt(title, "time", frames, subtract_mean=True)
    if not trial:
        return
    if _is_gone_at_once(trial):
        return surveyor.leave_out(title, "The frames are too far apart: a velocity is forgotten between two of them.")
    # Its integral is D only if the velocities and the times have one unit.
    is_d = data.has_clock and data.diffuses and not trial.results.warnings
    values = found(trial, {"TimeCorrelation.plateau": "Diffusion coefficient from the velocities"}) * is_d
    plots = {"time-correlation": "How long a particle keeps its velocity: below 0, it has bounced off its neighbours."}
    plots |= {"power-spectrum": "The same by frequency: the particles' vibrations."} if data.is_solid else {}
    surveyor.keep(trial, values, plots)


def rotation(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Rotation"
    if data.movers.direction is None or len(data.frames) < FEWEST_FRAMES:
        return
    name, own = data.movers.direction
    options = {**data.of_movers, "property1": name, **own, "legendre": 2}
    if not (trial := surveyor.attempt(title, "time", data.cost_model.for_decay("time", data.atoms.count), **options)):
        return
    if _is_gone_at_once(trial):
        return surveyor.leave_out(title, "The frames are too far apart: an axis is forgotten between two of them.")
    axis = "the line from a molecule's first atom to its last" if name == "Axis" else "an axis"
    values = found(trial, {"TimeCorrelation.plateau": "Rotational relaxation time (P2)"})
    surveyor.keep(trial, values, {"time-correlation": f"How long {axis} keeps its direction."}, name="rotation")


def conductivity(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Ionic conductivity"
    if not data.has_ions:
        return surveyor.leave_out(title, "There are no ions of both signs, or the file has no charges.")
    reason = _lacks(data) or ("The ions do not diffuse." if data.is_solid else "")
    if not reason and data.has_real_lengths and not (data.has_clock and data.units.to_si(TIME)):
        reason = "The time between frames is not known. Give --md-step or --time-step, and its unit."
    if reason:
        return surveyor.leave_out(title, reason)
    own = data.of_movers | {"temperature": data.options["temperature"]}
    if not (trial := surveyor.attempt(title, "conductivity", data.cost_model.spread, **own)):
        return
    if not (values := found(trial, ["Conductivity.sigma", "Conductivity.nernst_einstein"])):
        return surveyor.leave_out(title, _why(trial))
    sentence = "How far all charge moves: its slope gives the conductivity, and the self part that of independent ions."
    surveyor.keep(trial, values, {"charge-msd": sentence})


def dielectric(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title, movers = "Dielectric constant", data.movers
    if not (movers.varies("Dipole Orientation") and data.has_neutrals):
        return surveyor.leave_out(title, "There are no neutral molecules with a dipole, or the file has no charges.")
    if reason := _lacks(data) or ("It is that of a periodic volume." if sum(movers.cell.periodic) < 3 else ""):
        return surveyor.leave_out(title, reason)
    if trial := surveyor.attempt(title, "dielectric", data.cost_model.spread, temperature=data.options["temperature"]):
        sentence = "The estimate as frames are added: it can be trusted once it has levelled."
        surveyor.keep(trial, found(trial, ["Dielectric.epsilon"]), {"dielectric-convergence": sentence})


def _lacks(data: SurveyedSystem) -> str:
    """What a response to a field needs."""
    temperature, has_units = data.options.get("temperature"), "length" in data.units.known
    if len(data.frames) < FEWEST_FRAMES:
        return f"It needs {FEWEST_FRAMES} frames or more."
    if not temperature:
        return "The temperature is missing. Give --temperature" + (", and --unit-system.", ".")[has_units]
    lacks_units = looks_like_kelvin_without_units(temperature, data.units)
    return "The file does not state its units. Give --unit-system." if lacks_units else ""


def _is_gone_at_once(trial: Trial) -> bool:
    curve = trial.results.tables[0].y[:, 0]
    return bool(curve[1] < 0.4 * curve[0])


def _why(trial: Trial) -> str:
    """Why its value is NaN."""
    return next((each.message for each in trial.results.warnings if each.code in _WHY_NAN), "The run does not show it.")
