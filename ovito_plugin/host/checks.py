"""Numbers that no setting can be, and settings that have no effect."""

import math
from functools import cache
from typing import Any

from ..core.errors import InputError
from ..core.limits import LARGEST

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


def of_idle(modifier: Any, reasons: dict[str, str]) -> dict[str, str]:
    """A warning for each of these traits that was set. A 0 that `--auto` would set does not count."""
    defaults = _defaults(modifier.__class__)
    return {
        name: f"{name} has no effect, because {reason}."
        for name, reason in reasons.items()
        if getattr(modifier, name) not in (defaults[name], 0)
    }


def idle_if(condition: object, reason: str, *names: str) -> dict[str, str]:
    return dict.fromkeys(names if condition else (), reason)
