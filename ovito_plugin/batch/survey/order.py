"""The survey of orientational order."""

from .surveyor import Surveyor, found
from .system import SurveyedSystem

_NEMATIC, _LAYERED = 0.25, 0.4


def orientations(surveyor: Surveyor, data: SurveyedSystem) -> None:
    movers, cost_model = data.movers, data.cost_model
    if movers.direction is None:
        return surveyor.leave_out("Orientational order", f"The {data.noun} have no axes, or all have the same one.")
    name, own = movers.direction
    own = data.of_movers | ({"direction_property": name} if name == "Dipole Orientation" else own)
    frames = cost_model.for_average("nematic", data.atoms.count)
    if not (trial := surveyor.attempt("Nematic order", "nematic", frames, **own)):
        return
    order = trial["Nematic.P2"]
    data.is_nematic = abs(order) > _NEMATIC and not trial.results.reason("Nematic.P2")
    if data.is_nematic or name == "Orientation":
        sentence = "Frame by frame: P2 is near 0 for axes that point anywhere, and 1 for parallel ones."
        surveyor.keep(trial, found(trial, ["Nematic.P2"]), {"time-series": sentence})
        frames = cost_model.for_average("orientation", movers.count)
        if near := surveyor.attempt("Orientation correlation", "orientation", frames, **own, function="p2"):
            sentence = f"How parallel the axes of two {data.noun} at distance r are: it levels at the square of P2."
            surveyor.keep(near, plots={"pair-average": sentence})
    if not data.is_nematic:
        what = "Smectic order" if name == "Orientation" else "Nematic and smectic order"
        surveyor.leave_out(what, f"The axes of the {data.noun} share no direction: P2 is {round(order, 2) + 0:.2f}.")


def layers(surveyor: Surveyor, data: SurveyedSystem) -> None:
    count, own, title = data.movers.count, data.of_movers, "Bond order"
    if data.is_nematic and (
        trial := surveyor.attempt("Smectic order", "smectic", data.cost_model.for_average("smectic", count), **own)
    ):
        hkl = tuple(map(int, trial["Smectic.hkl"].split(".")))
        if sum(map(abs, hkl)) == 1:
            return surveyor.leave_out("Smectic and bond order", "The cell holds only one layer, such as a membrane.")
        sentence = "Frame by frame, the strongest density wave: its size is 1 for perfect layers."
        surveyor.keep(trial, surveyor.reliable(trial, ["Smectic.tau", "Smectic.hkl"]), {"time-series": sentence})
        if trial["Smectic.tau"] > _LAYERED and data.movers.cell.dim == 3:
            own = own | {"layers_hkl": hkl}
    if data.movers.cell.dim == 3 and "layers_hkl" not in own:
        return surveyor.leave_out(title, "It is for 2D systems and smectic layers.")
    if trial := surveyor.attempt(title, "bond-order", data.cost_model.for_average("bond-order", count), **own):
        sentence = "Sixfold order: the local value is high for hexagonal shells, the global one only if they line up."
        surveyor.keep(
            trial, surveyor.reliable(trial, ["BondOrder.psi6", "BondOrder.psi6_global"]), {"time-series": sentence}
        )
