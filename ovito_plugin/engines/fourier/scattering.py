"""How strongly an element scatters X-rays and neutrons."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...core.arrays import Array, frozen
from ...core.elements import element_named
from ...core.errors import InputError

# The fits behind the form factors hold up to sin(θ)/λ = 6 per ångström.
_XRAY_Q_MAX = 24 * np.pi


@lru_cache(maxsize=128)
def amplitudes(label: str, radiation: str, q_min: float, q_max: float, nodes: int) -> Array:
    """f at equal steps of q (in 1/Å): the X-ray form factor, or the coherent neutron scattering length."""
    element, charge = _element(label, radiation)
    if radiation == "neutron":
        if element.neutron.b_c is None:
            raise InputError(f"No neutron scattering length is known for '{label}'. Use another weighting.")
        return frozen(np.full(nodes, element.neutron.b_c))
    if q_max > _XRAY_Q_MAX:
        raise InputError(
            f"q_max = {q_max:g} is beyond the X-ray form factors, which end at {_XRAY_Q_MAX:.1f} per angstrom. "
            "Lower it, and check that lengths are in angstrom."
        )
    element = getattr(element, "element", element)  # An isotope has its element's electrons.
    try:
        return frozen((element.ion[charge] if charge else element).xray.f0(np.linspace(q_min, q_max, nodes)))
    except (KeyError, ValueError):
        raise InputError(
            f"No X-ray form factor is known for '{label}'. Name a neutral atom, or use another weighting."
        ) from None


def _element(label: str, radiation: str) -> tuple[Any, int]:
    if (found := element_named(label)) is not None:
        return found
    raise InputError(
        f"The type '{label}' names no chemical element, so it has no {radiation} weight. "
        "Name the types by their symbols (Na, Cl, D, O2-) with --types or in load, or use the weighting 'none'."
    )
