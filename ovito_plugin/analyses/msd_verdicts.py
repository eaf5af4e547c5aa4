"""Which diffusion coefficients are reliable."""

import numpy as np

from ..core import Array, Results
from ..core.dimensions import LENGTH, TIME, Quantity
from ..core.reliability import CAGED, STEP, check_rate
from .msd_diagnostics import Line

D = Quantity("MSD.D", LENGTH**2 / TIME, "Diffusion coefficient")
OPTIMAL_D = Quantity("MSD.optimal.D", D.dimension, "Optimally fitted diffusion coefficient")
UNCONFINED_D = Quantity("MSD.unconfined.D", D.dimension, "Diffusion coefficient along the free directions")

# By the code of a warning: why it leaves no reliable D.
_CAUSES = {
    "flow": "the flow of the deforming cell counts as motion",
    "sliding-layers": "two layers slide against each other",
    "vapor": "the particles in the vapour count too",
    "confined": "the particles are confined",
    "wrapped-without-cell": "the coordinates are wrapped, and there is no cell",
    "short-fit-range": "the fit range holds fewer than two lags",
}


def judge(results: Results, lines: list[Line], time: Array, drift: Array, steps: Array) -> None:
    """A cause that has a warning comes first. The total's verdict also holds for its tensor, and for its fit's start.

    `drift` is its share of the MSD by lag. `steps` are the shortest ones' squares and their number, by block of time.
    """
    names = {line.label: (D.of(line.label), OPTIMAL_D.of(line.label)) for line in lines}
    isotropic = [name for own in names.values() for name in own]
    directed = [name for name in results.attributes if name.startswith(("MSD.tensor.", UNCONFINED_D))]
    has_free_directions = UNCONFINED_D in results.attributes
    for warning in results.warnings:
        if warning.code == "confined" and (labels := warning.facts.get("labels")):
            results.reject([name for label in ("", *labels) for name in names[label]], _CAUSES["confined"])
        elif warning.code == "confined" and has_free_directions:
            results.reject(isotropic, _CAUSES["confined"])
        elif warning.code == "few-stay-selected":
            results.reject([plain for plain, _ in names.values()], "it is that of the few particles that stay selected")
        elif warning.code == "drift":
            for own, (value, error, start) in zip(names.values(), (line.optimal for line in lines), strict=True):
                is_biased = np.interp(4 * start, time, drift) * value > error  # The optimal fit rests on early lags.
                results.reject(own if is_biased else own[:1], "the centre of mass drifts")
        else:
            results.reject([*isotropic, *directed], _CAUSES.get(warning.code, ""))
    if not lines[0].is_caged:
        check_rate(results, [*isotropic, *directed], STEP, *steps)
    caged = [line.is_caged for line in lines[1:]]
    results.reject(names[""], "some types diffuse and others do not" if any(caged) and not all(caged) else "")
    for line in lines:
        own = names[line.label]
        results.reject(own, CAGED if line.is_caged else line.flaw)
        results.reject(own, "the MSD's slope does not settle" if np.isnan(line.optimal.value) else "")
        results.reject(own[:1], "" if line.is_straight else "the motion is not diffusive in the fit range")
        results.reject(own[:1], "it disagrees with the optimal fit" if line.disagrees else "")
    results.reject([] if has_free_directions else directed, results.reason(D))
    results.reject(["MSD.optimal.start"], results.reason(OPTIMAL_D))
