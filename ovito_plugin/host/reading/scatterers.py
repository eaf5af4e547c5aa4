"""Particles as X-rays and neutrons see them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, Frame, Species
from .attributes import ELEMENTS, guess_warnings
from .particles import read_typed_frame
from .units import angstroms_in_a_length

if TYPE_CHECKING:
    from ...engines.scattering.weights import Weights

ANGSTROMS = "angstroms"  # Among a frame's numbers: in its unit of length.


def read_scatterers(
    data: DataCollection, types: str, only_selected: bool, fields: dict[str, Array] | None = None
) -> Frame:
    frame = read_typed_frame(data, types, only_selected, required=True, fields=fields)
    frame.warnings += guess_warnings(data, ELEMENTS)
    frame.numbers[ANGSTROMS] = angstroms_in_a_length(data)
    return frame


def weights_for(modifier: Any, first: Frame, q_max: float) -> "Weights":
    """From its `weighting`, `isotopes` and `wavelength`. They are tried at once, so that no work is lost."""
    from ...engines.scattering.weights import Weights

    weights = Weights(modifier.weighting, modifier.isotopes, first.numbers[ANGSTROMS], modifier.wavelength)
    labels = Species.of(first).labels
    for label in labels:
        weights.of(label, np.array([q_max]))
    weights.require_known(labels)
    return weights
