"""Traits as the desktop panel wants them, and checks of their values. The same descriptions make the help."""

import math
from functools import cache
from typing import Any

import ovito
from ovito.traits import FilePath, OvitoObject, PropertyReference, Vector3
from ovito.vis import VoxelGridVis
from traits.api import Bool, Enum, Range, Str

from ..core import InputError, Warnings, diagnostic
from ..core.limits import LARGEST, MAX_BINS
from ..core.species import TYPE_PROPERTY

# For a trait that only changes how finished sums are presented: changing it keeps the cached sums.
PRESENTATION = {"ovito_invalidate_cache": False}
AUTOMATIC = " (0 = automatic)"  # The end of a label.


def in_desktop() -> bool:
    return bool(getattr(ovito, "gui_mode", False))


def switch(default: bool, label: str, group: str, desc: str, **more: Any) -> Any:
    return Bool(default, label=label, ovito_group=group, desc=desc, **more)


def choice(options: tuple[str, ...], label: str, group: str, desc: str, **more: Any) -> Any:
    """The first option is the default."""
    return Enum(*options, label=label, ovito_group=group, desc=desc, **more)


def integer(default: int, label: str, group: str, desc: str, low: int = 1, high: int = MAX_BINS) -> Any:
    return Range(low, high, default, label=label, ovito_group=group, desc=desc)


def number(default: float, label: str, group: str, desc: str, high: float | None = None, **more: Any) -> Any:
    """Positive. It may be zero if that is its default, or with `exclude_low=False`."""
    return Range(0.0, high, default, label=label, ovito_group=group, desc=desc, **{"exclude_low": default > 0, **more})


def from_data(default: float, label: str, group: str, desc: str) -> Any:
    """A length or a wave number. The modifier lists it in `_from_data`."""
    return number(default, label + AUTOMATIC, group, f"{desc}; 0 takes it from the data", exclude_low=False)


def count_from_data(default: int, label: str, group: str, desc: str) -> Any:
    return integer(default, label + AUTOMATIC, group, f"{desc}; 0 takes it from the data", low=0)


def particle_property(default: str, label: str, group: str, desc: str, mode: str = "PropertiesAndComponents") -> Any:
    return PropertyReference(
        default_value=default, mode=PropertyReference.Mode[mode], label=label, ovito_group=group, desc=desc
    )


def text(label: str, group: str, desc: str, placeholder: str, default: str = "") -> Any:
    return Str(default, label=label, ovito_group=group, desc=desc, ovito_placeholder=placeholder)


def triple(default: tuple[float, float, float], label: str, group: str, desc: str, **more: Any) -> Any:
    return Vector3(default, label=label, ovito_group=group, desc=desc, **more)


def whole_numbers(modifier: Any, name: str, low: int = -MAX_BINS) -> tuple[int, ...]:
    """A `triple` of integers. The panel has a widget for three floats only, so they are checked on use."""
    values = getattr(modifier, name)
    if not all(float(x).is_integer() and low <= x <= MAX_BINS for x in values):
        raise InputError(f"{name} is {values}. Give three whole numbers from {low} to {MAX_BINS}.")
    return tuple(int(x) for x in values)


# Traits that several modifiers have.
PARTIAL = switch(True, "Also by particle type", "Input", "also give results by type")
TYPES_FROM = particle_property(
    TYPE_PROPERTY, "Type property", "Input", "the property that holds the types", "Properties"
)
CUTOFF = from_data(5.0, "Cutoff", "Bins", "end of the last bin")
BIN_COUNT = count_from_data(100, "Number of bins", "Bins", "number of bins")
LAYERS_FOR_PAIRS = triple(
    (0, 0, 0), "Layers h k l (0 = all pairs)", "Layers", "count only pairs within these layers; 0 0 0 counts all"
)
_INTERVAL = "time between two stored frames, or the shortest if they vary; 0 takes the file's own, and 1 counts frames"
TIME_STEP = number(1.0, "Time between frames (0 = from the file)", "Time", _INTERVAL, exclude_low=False, **PRESENTATION)
_STEP = "time of one integration step, for a file that counts steps; if not 0, it replaces the time step"
MD_STEP = number(0.0, "Or time of one MD step", "Time", _STEP, **PRESENTATION)
MAX_LAG_FRACTION = number(
    0.5, "Longest lag", "Time", "the longest lag, as a fraction of the frame range", 1.0, ovito_unit="percent"
)
MEMORY_BUDGET = number(
    1000.0, "Memory budget (MB)", "Time", "megabytes beyond which a temporary file is used", **PRESENTATION
)
TEMPERATURE = number(
    0.0, "Temperature", "Units", "the temperature in kelvin, or kT in reduced units; required", **PRESENTATION
)
M_SITE = number(
    0.0,
    "M-site distance (0 = none)",
    "Molecules",
    "for TIP4P water with three atoms, the distance from the oxygen to its charge; 0 turns it off",
)
WHILE_SELECTED = switch(False, "Only while selected", "Input", "count a particle only as long as it stays selected")
SURVIVAL = "with while_selected, the share of the selected particles that are still selected at each lag"
WEIGHTING = choice(
    ("none", "xray", "neutron"),
    "Weighting",
    "Input",
    "the scattering weights of the total, which follow from each type's element",
)
ISOTOPES = text(
    "Isotopes", "Input", "the isotopes for neutrons, by type or element, such as H=D, H=0.5D or Li=Li-7", "natural"
)
WAVELENGTH = number(
    0.0,
    "Wavelength (Å)",
    "Input",
    "the beam's wavelength in Å, for nuclei that depend on it and for a measured curve against 2θ",
)
COORDINATES = choice(
    ("auto", "wrapped", "unwrapped"),
    "Stored positions are",
    "Input",
    "how the positions are stored; any choice but auto also ignores image flags",
)
# The panel's property picker loses its empty entry after the first choice. These two take that entry's place.
FIRST_FACTOR = choice(("property", "constant"), "First factor", "Input", "what P1 is: property1, or the constant 1")
SECOND_FACTOR = choice(
    ("property", "same", "constant"),
    "Second factor",
    "Input",
    "what P2 is: property2, the same as P1, or the constant 1",
)
PROPERTY_KIND = choice(
    ("auto", "vector", "tensor"),
    "Kind of property",
    "Input",
    "whether the property is a vector or a tensor; auto decides by the names of its components",
)
TENSOR_PART = choice(
    ("full", "isotropic", "deviatoric"),
    "Tensor part",
    "Input",
    "the part of a tensor A to correlate: all of it, tr A/d, or A - I tr A/d",
)


def shell_edges(group: str) -> Any:
    return text(
        "Shell edges",
        group,
        "the radii at which the neighbor shells end, separated by commas; empty takes the minima of g(r)",
        "minima of g(r)",
    )


def window_switch(group: str) -> Any:
    return switch(True, "Apply window", group, "weight particles with a Hann window along open directions")


def edge_switch(group: str) -> Any:
    return switch(True, "Edge correction", group, "correct for the missing surroundings along open directions")


def unused_time_step(modifier: Any) -> dict[str, str]:
    return unused_if(modifier.md_step, "md_step replaces it. Give only one of the two", "time_step")


def megabytes(modifier: Any) -> float:
    """Its `memory_budget`, as far as sizes can be reckoned from it."""
    return float(min(modifier.memory_budget, 1e12))


def listed_names(text: str) -> tuple[str, ...]:
    """From a trait that separates them by commas."""
    return tuple(filter(None, map(str.strip, text.split(","))))


def unused_isotopes(modifier: Any, neutrons: tuple[str, ...] = ("neutron",)) -> dict[str, str]:
    names = ["isotopes", *["wavelength"] * (not getattr(modifier, "measured_file", ""))]
    return unused_if(modifier.weighting not in neutrons, "weighting is not 'neutron'", *names)


def input_file(label: str, group: str, desc: str, kinds: str) -> Any:
    filters = [kinds, "All files (*)"]
    return FilePath(label=label, ovito_group=group, desc=desc, ovito_file_exists=True, ovito_file_filter=filters)


def grid_vis(is_all: bool = False) -> Any:
    """One for each of a modifier's grids, in their order, and with a name that ends in "_vis".

    It starts switched off, because it would hide the particles; but not in the desktop program if it `is_all` to see.
    """

    def new(**settings: Any) -> VoxelGridVis:
        return VoxelGridVis(enabled=is_all and in_desktop(), **settings)

    trait = OvitoObject(VoxelGridVis, factory=new)
    trait._metadata |= {"visible": False, **PRESENTATION}  # It has its own place in the pipeline editor.
    return trait


def factors(modifier: Any) -> tuple[str, str]:
    """P1 and P2, as a script would spell them in `property1` and `property2`."""
    first = "1" if modifier.factor1 == "constant" else modifier.property1
    return first, {"same": "", "constant": "1"}.get(modifier.factor2, modifier.property2)


_STARTS = ("r_min", "q_min", "fit_start", "focal_point", "layering_point", "value_range")  # Tiny is as good as 0.
# In this direction, the analysis has a limit of its own, and names the nearest value that works.
_MAY_BE_TINY, _MAY_BE_HUGE = ("grid_spacing", *_STARTS), ("cutoff", "neighbor_cutoff", "q_max", "memory_budget")


@cache
def _defaults(cls: Any) -> dict[str, Any]:
    return {name: getattr(fresh, name) for fresh in [cls()] for name in cls.class_visible_traits()}


def require_usable(modifier: Any, may_be_infinite: tuple[str, ...] = ()) -> None:
    for name, default in _defaults(modifier.__class__).items():
        if isinstance(default, float | tuple) and (value := getattr(modifier, name)) != default:
            for size in map(abs, value if isinstance(value, tuple) else [value]):
                if not (math.isfinite(size) or (size == math.inf and name in may_be_infinite)):
                    raise InputError(f"{name} is {value}. Give a finite number.")
                if (0 < size < 1 / LARGEST and name not in _MAY_BE_TINY) or (
                    size > LARGEST and name not in _MAY_BE_HUGE
                ):
                    raise InputError(
                        f"{name} is {value}. Give a number whose size is from {1 / LARGEST:g} to {LARGEST:g}."
                    )


def of_unused(modifier: Any, reasons: dict[str, str]) -> Warnings:
    """A warning for each of these traits that was set. A 0 that `--auto` would set does not count."""
    defaults = _defaults(modifier.__class__)
    return [
        diagnostic("unused-parameter", parameter=name, reason=reason)
        for name, reason in reasons.items()
        if getattr(modifier, name) not in (defaults[name], 0)
    ]


def unused_if(condition: object, reason: str, *names: str) -> dict[str, str]:
    return dict.fromkeys(names if condition else (), reason)
