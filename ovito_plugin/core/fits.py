"""The straight lines through a mean square displacement, for its plot."""

import math
from collections.abc import Mapping
from typing import Any

from .results import Fit


def msd_fits(attributes: Mapping[str, Any], suffix: str = "") -> tuple[Fit, ...]:
    def value(name: str) -> float:
        return attributes.get(f"MSD.{name}{suffix}", math.nan)

    per_d = 6 if f"MSD.tensor.ZZ{suffix}" in attributes else 4
    fits = (
        Fit("Straight line", value("fit.start"), value("fit.end"), per_d * value("D"), from_start=False),
        Fit("Optimal fit", value("optimal.start"), math.inf, per_d * value("optimal.D"), from_start=True),
    )
    return tuple(fit for fit in fits if math.isfinite(fit.slope))
