"""The dipoles of whole, neutral molecules, or of single particles."""

from typing import Any, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ...core import Array, Cell, Frame, InputError, Warnings, diagnostic
from ...engines.molecules.centers import Centers, WeightedSum, Whole
from ...engines.molecules.grouping import Molecules
from ...engines.molecules.m_site import MSite
from ...engines.scale import mean_spacing
from .attributes import DIPOLES, TIP4P_STYLE, attribute_of, guess_warnings
from .molecules import Grouped, molecule_numbers, properties_for_molecules, read_molecules
from .particles import identifiers_of, particles_of, read_cell, read_property, read_scalar, read_selection, values_of
from .topology_cache import topology_cache_of

_OWN = "Dipole Orientation"
_NEUTRAL = 0.05  # Of the largest charge. Rounded partial charges add up to less.


class _Plan(NamedTuple):
    origin: Molecules | None  # While it is held, no other has its id.
    kept: Array | None
    of_charges: WeightedSum | None
    total: WeightedSum
    warnings: Warnings
    m_site: MSite


def read_dipoles(data: DataCollection, modifier: Any) -> Frame:
    """A frame whose field "dipoles" has a row for each molecule. `modifier` has the molecules' traits."""
    particles, cell = particles_of(data), read_cell(data)
    if cell is None or cell.dim == 2:
        remedy = "the cell is 2D. Use --3d, if it is not" if cell else "there is no cell. Give one (--cell, or load)"
        raise InputError(f"The dielectric constant is that of a volume, and {remedy}.")
    charges = read_scalar(particles, "Charge") if "Charge" in particles else np.zeros(particles.count)
    if not (_OWN in particles or charges.any()):
        raise InputError(
            f"The input has neither charges nor '{_OWN}'. Give a topology with charges, such as a TPR, PSF or "
            "LAMMPS data file (--topology), or write them to the trajectory."
        )
    is_told = modifier.molecule_property or modifier.molecules_by != "auto"
    needs_molecules = _OWN not in particles or is_told or (charges.any() and molecule_numbers(data) is not None)
    grouped = read_molecules(data, modifier) if needs_molecules else None
    cache, only_selected = topology_cache_of(modifier, "dipoles"), modifier.only_selected
    key = grouped and id(grouped.molecules), only_selected, _OWN in particles, modifier.m_site
    if (plan := cache.find(data, key)) is None:
        names = [*properties_for_molecules(modifier), "Charge", *["Selection"] * only_selected]
        plan = cache.keep(data, names, _plan(data, cell, grouped, charges, modifier), key)
    frame = Frame.build(positions := values_of(particles.positions), cell, {}, plan.kept)
    dipoles = plan.total.of(Whole(read_property(particles, _OWN))) if _OWN in particles else np.zeros(3)
    if grouped is not None and plan.of_charges is not None:
        dipoles = dipoles + plan.m_site.moved(
            plan.of_charges.of(Whole(positions, grouped.shifts(plan.kept), cell.vectors))
        )
        frame.warnings += grouped.warnings
    if not np.isfinite(dipoles).all():
        raise InputError("Some dipoles are NaN or infinite. Correct them, or select the other particles.")
    frame.fields["dipoles"] = dipoles
    frame.warnings += plan.warnings
    return frame


def _plan(data: DataCollection, cell: Cell, grouped: Grouped | None, charges: Array, modifier: Any) -> _Plan:
    particles, origin = data.particles, None if grouped is None else grouped.molecules
    molecules = origin or Molecules.by_number(np.arange(1, particles.count + 1), identifiers_of(particles))
    molecules = molecules.only(read_selection(particles)) if modifier.only_selected else molecules
    if not np.isfinite(own := charges[molecules.order]).all():
        raise InputError("Some charges are NaN or infinite. Correct them, or select the other particles.")
    largest = np.abs(own).max()
    if _OWN in particles:  # The charges of neutral molecules' centres are only rounding.
        moments = np.abs(read_property(particles, _OWN))
        largest = max(largest, np.fmax.reduce(moments, None) / mean_spacing(cell, particles.count))
    is_charged = np.abs(np.add.reduceat(own, molecules.starts[:-1])) > _NEUTRAL * largest
    if is_charged.all():
        raise InputError(
            "Every molecule has a net charge, so none has a dipole of its own. Check the charges and which atoms "
            "make a molecule, and select molecules whole."
        )
    kept = np.zeros(particles.count, bool)
    kept[molecules.order] = ~is_charged.repeat(molecules.sizes)
    centers = Centers(molecules.only(kept), np.ones(particles.count))
    warning = diagnostic("charged-molecules", count=np.count_nonzero(is_charged))
    total = centers.mean._replace(weights=np.ones(np.count_nonzero(kept)))
    of_charges = None if grouped is None else centers.dipole(charges)
    distance = 0.0 if _OWN in particles and molecules.sizes.max() < 3 else modifier.m_site  # Centres have used it.
    m_site = MSite.of(molecules.only(kept), charges, distance, attribute_of(data, TIP4P_STYLE))
    warnings = [warning] * bool(is_charged.any()) + guess_warnings(data, DIPOLES)
    warnings += [diagnostic("m-site", reason=m_site.doubt)] if m_site.doubt else []
    return _Plan(origin, None if kept.all() else kept, of_charges, total, warnings, m_site)
