"""The survey of where the particles are."""

from typing import Any

import numpy as np

from ...analyses import correlation_length
from ...analyses.short_range_order import ALPHA
from ...analyses.spatial_diagnostics import of_scattering
from ...core.reliability import ROUNDING
from ...core.results import Table
from ...core.shells import EMPTY
from ...core.species import TYPE_PROPERTY, VIRTUAL_SITE, element_named
from ...host.reading.particles import read_property
from .surveyor import Surveyor, Trial, found
from .system import ParticleSummary, SurveyedSystem, has_velocities, of_type

_PEAK, _COORDINATION = "PairDistribution.first_peak", "PairDistribution.coordination"
_FIRST_SHELL = 1.3  # Times the distance to the nearest partner.
_FEWEST_NEIGHBORS, _MOST_SHELLS, _FEW_TYPES = 0.75, 8, 3
_MOST_PROPERTIES = 4
_DENSE_LATTICES = 8, 12, 14  # Nearest neighbors.
_FEWEST_MEMBERS = 30  # With fewer, the correlation of charges or species has a pair in only a few bins.
_LARGEST_CLUSTER = 300_000
_EMPTY_CELL = 50  # Times the volume that the particles take.


def state(surveyor: Surveyor, data: SurveyedSystem) -> None:
    """It comes first, because it reads the frames in their order."""
    if not (trial := surveyor.attempt("Density and cell", "observables", data.cost_model.spread)):
        return
    has_shapes = any(name in data.atoms.particles for name in ("Radius", "Aspherical Shape"))
    density = "System.mass_density" if "System.mass_density" in trial.results.attributes else "System.rho"
    names = [*dict.fromkeys([density, "System.rho"]), *["System.packing_fraction"] * has_shapes]
    names = [*names * all(data.atoms.cell.periodic), "System.E"]
    changes = any(trial.results.errors.get(name, 0) > ROUNDING * abs(trial[name]) for name in (density, "System.E"))
    plots = {"time-series": "Frame by frame: a drift means that the run was not yet in equilibrium."}
    if (values := surveyor.reliable(trial, names)) or (names[1:] and trial.warns("not-stationary")):
        surveyor.keep(trial, values, plots if changes else {})
    surveyor.is_stationary = not trial.warns("not-stationary/cell")


def pairs(surveyor: Surveyor, data: SurveyedSystem) -> None:
    atoms, between = data.atoms, {"pairs": "intermolecular"} if data.of_movers else {}
    frames = data.cost_model.for_average("pdf", atoms.count)
    if not (trial := surveyor.attempt("Radial distribution function", "pdf", frames, **between)):
        return
    order = [] if between else _chemical_order(trial)
    values = found(trial, dict.fromkeys(order, "") | _shells(trial, atoms, bool(between)))
    if not values and surveyor.is_stationary:
        surveyor.leave_out("Coordination numbers", "No first shell of neighbours can be told reliably from g(r).")
    whose = "atoms of different molecules" if between else data.noun
    sentence = (
        f"How much more often than by chance two {whose} are a distance r apart: each peak is a shell of neighbours."
    )
    plots = {"short-range-order": "Warren-Cowley α, shell by shell: it is 0 in a random alloy."} if order else {}
    surveyor.keep(trial, values, plots | {"pair-distribution": sentence})


def _chemical_order(trial: Trial) -> list[str]:
    """The attributes to put forward, if it is a crystalline alloy: its atoms share the sites of a dense lattice."""
    results, neighbors = trial.results, trial[_COORDINATION]
    table = results.named_outputs["pair-distribution"]
    assert isinstance(table, Table)
    depth = np.interp(trial["PairDistribution.first_minimum"], table.x_values, table.y[:, 0])
    if not (depth < EMPTY and np.abs(np.subtract(_DENSE_LATTICES, neighbors)).min() < 0.35):
        return []
    return [name for name in results.attributes if name.startswith(ALPHA) and name not in results.minor]


def _shells(trial: Trial, atoms: ParticleSummary, between_molecules: bool) -> dict[str, str]:
    """The titles of each type's distance to its nearest partners, and of their number, by attribute.

    Those are bonds, or the shell around an ion. Between molecules, hydrogen only follows the atom that it is bound to.
    """
    labels, counts = atoms.species.labels, dict(zip(atoms.species.labels, atoms.species.counts, strict=False))
    if len(labels) < 2:
        return dict.fromkeys([_PEAK, _COORDINATION], "")
    if between_molecules and len(labels) > _FEW_TYPES and sum(map(bool, map(element_named, labels))) < len(labels) / 2:
        return {}  # The many kinds of beads in a coarse-grained molecule have no shells of their own.
    real = [label for label in labels if not VIRTUAL_SITE.fullmatch(label)]
    heavy = [label for label in real if not (between_molecules and label in ("H", "D"))] or real
    shells: list[tuple[str, str, str]] = []
    for a in sorted(heavy, key=lambda label: -counts[label]):
        peaks = {b: f"{_PEAK}.{'-'.join(sorted([a, b], key=labels.index))}" for b in heavy}
        nearest = np.fmin.reduce([trial[name] for name in peaks.values()])
        partners = [b for b in heavy if trial[peaks[b]] < _FIRST_SHELL * nearest]
        shells += [(a, b, peaks[b]) for b in partners if trial[f"{_COORDINATION}.{a}-{b}"] >= _FEWEST_NEIGHBORS]
    titles: dict[str, str] = {}
    for a, b, peak in shells[:_MOST_SHELLS]:
        titles |= {peak: "", f"{_COORDINATION}.{a}-{b}": f"Coordination number{of_type(b)} around{of_type(a)[3:]}"}
    return titles


def structure_factor(surveyor: Surveyor, data: SurveyedSystem) -> None:
    if data.atoms.capacity > _EMPTY_CELL * data.atoms.count:
        reason = f"The particles fill less than {1 / _EMPTY_CELL:.0%} of the cell, so S(q) would show their outline."
        return surveyor.leave_out("Structure factor", f"{reason} Run sq if that is wanted.")
    frames = data.cost_model.for_average("sq", data.atoms.capacity, len(data.atoms.species.counts))
    if trial := surveyor.attempt("Structure factor", "sq", frames):
        sentence = "Order by length scale: a peak at q is a spacing of 2π/q, broad in a liquid and sharp in a crystal."
        surveyor.keep(trial, plots={"static-structure-factor": sentence})


def total_scattering(surveyor: Surveyor, data: SurveyedSystem) -> None:
    atoms, title = data.atoms, "X-ray scattering"
    if atoms.cell.dim == 2:
        return surveyor.leave_out(title, "The system is 2D.")
    if sites := list(filter(VIRTUAL_SITE.fullmatch, atoms.species.labels)):
        chosen = " && ".join(f'ParticleType != "{name}"' for name in sites)
        return surveyor.leave_out(title, f"Virtual sites are no atoms. Run total-scattering --select '{chosen}'.")
    if atoms.elements is None or data.units["length"].symbols == (("σ", 1),):
        return surveyor.leave_out(
            title, "The particles are not all named as atoms of elements. --types 1=Na,2=Cl does that."
        )
    if any(data.options.get(name) for name in ("select", "atoms", "group", "only_selected", "molecules")):
        return surveyor.leave_out(title, "An instrument sees all atoms, and the survey is of a part.")
    is_cluster = bool(of_scattering(atoms.frame))
    if is_cluster and (any(atoms.cell.periodic) or atoms.count > _LARGEST_CLUSTER):
        reason = (
            "The atoms do not fill the cell. For a nanoparticle, run total-scattering --pbc none --no-edge-correction."
        )
        return surveyor.leave_out(title, reason)
    frames = data.cost_model.for_average("total-scattering", atoms.count, more=1e-9 * atoms.count**2 * is_cluster)
    if trial := surveyor.attempt(title, "total-scattering", frames, **{"edge_correction": False} if is_cluster else {}):
        sentence = "The S(Q) that an X-ray instrument would deliver; --measured-file lays a measurement over it."
        surveyor.keep(trial, plots={"total-structure-factor": sentence})


def profile(surveyor: Surveyor, data: SurveyedSystem) -> None:
    atoms, title = data.atoms, "Density profile"
    if not (axes := atoms.uneven_axes[:2]):
        return surveyor.leave_out(title, "The first frame shows no slab, droplet or interface.")
    per_spacing, most = (5, 300) if len(axes) == 1 else (1, 60)
    sizes = dict(zip(axes, per_spacing * atoms.cell.face_distances[axes] / atoms.spacing, strict=True))
    bins = tuple(int(np.clip(sizes[axis], 10, most)) if axis in axes else 1 for axis in range(3))
    own: dict[str, Any] = {"bins": bins, "real_lengths": True}
    own |= {"partial": True} if len(axes) == 1 and len(atoms.species.labels) > 1 else {}
    frames, note = data.cost_model.for_average("density", atoms.count), ""
    trial = surveyor.attempt(title, "density", frames, **own)
    for warning in (each for each in trial.results.warnings if each.code == "moving-profile") if trial else ():
        tracker, note = tuple(warning.facts["wavenumbers"]), "The pattern moves, and the profile follows it."
        trial = surveyor.attempt(title, "density", frames, **own, tracker_wavenumbers=tracker)
    if trial:
        sentence = "Where in the cell the particles are, along the directions in which that varies."
        surveyor.keep(trial, plots={"density-histogram": sentence}, note=note)


def properties(surveyor: Surveyor, data: SurveyedSystem) -> None:
    """Of molecules, the dipoles say more than their atoms' charges."""
    wanted: list[tuple[str, ParticleSummary, dict[str, Any]]] = []
    if data.of_movers and data.movers.varies("Dipole Orientation"):
        wanted.append(("Dipole Orientation", data.movers, data.of_movers))
    if data.has_ions and data.ion_count >= _FEWEST_MEMBERS:
        wanted.append(("Charge", data.movers, data.of_movers))
    has_other_charges = data.noun == "particles" and not data.has_ions
    wanted += [(name, data.atoms, {}) for name in data.atoms.correlatable if name != "Charge" or has_other_charges]
    if data.atoms.neighbors_move_together():
        wanted.insert(0, ("Velocity", data.atoms, {}))
    species = _species(data)
    if not (wanted or species):
        reason = "The particles have no property that varies, such as an energy, a charge or a dipole."
        reason += " Neighbours' velocities are unrelated." if has_velocities(data.atoms.data) else ""
        surveyor.leave_out("Spatial correlation", reason)
    if others := [name for name, *_ in wanted[_MOST_PROPERTIES:]]:
        reason = f"Only the first {_MOST_PROPERTIES} properties are taken. Name another in spatial --property1."
        surveyor.leave_out(f"Spatial correlation of {', '.join(others)}", reason)
    for name, whose, own in wanted[:_MOST_PROPERTIES]:
        own = own | ({"property_kind": "tensor"} if name in whose.tensors else {})
        frames = data.cost_model.for_average("spatial", whose.capacity, read_property(whose.particles, name).shape[1])
        meaning = f"two {data.noun} at distance r tend to be alike in {name}; below 0, opposite"
        _correlate(surveyor, name, meaning, frames, own | {"property1": name})
    for label in species:
        name = of_type(label).removeprefix(" of ")
        frames = data.cost_model.for_average("spatial", data.movers.capacity, 1)
        meaning = f"the {data.noun} of {name} gather at distance r; below 0, they mix with the others"
        _correlate(surveyor, name, meaning, frames, data.of_movers | {"property1": f"{TYPE_PROPERTY}.{label}"})


def _correlate(surveyor: Surveyor, name: str, meaning: str, frames: range, own: dict[str, Any]) -> None:
    own = own | {"subtract_mean": True, "normalize_by_rdf": True}
    if trial := surveyor.attempt(f"Spatial correlation of {name}", "spatial", frames, **own):
        lengths = found(trial, {each: f"{each.words} of {name}" for each in correlation_length.NAMES})
        surveyor.keep(
            trial, lengths, {"correlation-connected": f"Where it is above 0, {meaning}."}, name=name.removesuffix("[*]")
        )


def _species(data: SurveyedSystem) -> list[str]:
    """Those of a mixture. The atoms within molecules are none. Of two species, one says all."""
    movers, bonds = data.movers, data.movers.particles.bonds
    if data.noun == "particles" and (movers.has_hydrogen_bonds or (bonds and bonds.count)):
        return []
    counts = dict(zip(movers.species.labels, movers.species.counts.tolist(), strict=False))
    labels = [a for a, count in counts.items() if _FEWEST_MEMBERS <= count <= movers.count - _FEWEST_MEMBERS]
    labels.sort(key=lambda label: -counts[label])
    return labels[-1:] if len(counts) == 2 else labels[:_FEW_TYPES]


def diffraction(surveyor: Surveyor, data: SurveyedSystem) -> None:
    title = "Diffraction pattern"
    if data.atoms.cell.dim == 3:
        return surveyor.leave_out(title, "In 3D it needs a choice of plane. Run map for that.")
    if trial := surveyor.attempt(title, "map", data.cost_model.for_average("map", data.atoms.count)):
        sentence = "S(q) by direction: rings are a liquid or a glass, and spots are a hexatic phase or a crystal."
        surveyor.keep(trial, plots={"structure-map": sentence})
