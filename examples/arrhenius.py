"""An activation energy from the diffusion coefficients at several temperatures.

The runs are made up here: ions that hop over a barrier of 0.30 eV. For real ones, put their paths in their place.
Writes a plot to the folder given as the argument (default: results).
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ovito_plugin import analyze, from_arrays

BOLTZMANN = 8.617333e-5  # eV/K
rng = np.random.default_rng(0)


def run_at(temperature, shape=(120, 200, 3)):
    """Frames 1 ps apart, with hops of 2.5 Å and a rattle of 0.3 Å."""
    rate = 10 * np.exp(-0.30 / (BOLTZMANN * temperature))
    hops = rng.poisson(rate, shape) - rng.poisson(rate, shape)
    paths = rng.uniform(400, 600, shape[1:]) + 2.5 * np.cumsum(hops, axis=0) + rng.normal(0, 0.3, shape)
    return from_arrays(paths, cell=1000)


temperatures = np.array([550.0, 650, 800, 1000])
found = [analyze("msd", run_at(temperature)).values.loc["MSD.optimal.D"] for temperature in temperatures]
d, error = np.array([(row.value, row.error) for row in found]).T

# ln D = ln D0 − E/kT. Each point weighs by its own error, which also gives that of the slope.
inverse = 1 / (BOLTZMANN * temperatures)
line, covariance = np.polyfit(inverse, np.log(d), 1, w=d / error, cov="unscaled")
energy = f"E = {-line[0]:.4f} +- {np.sqrt(covariance[0, 0]):.4f} eV"
print(energy)

figure = Figure(figsize=(5, 3.6), layout="constrained")
axes = figure.subplots()
axes.errorbar(1000 / temperatures, d, error, fmt="o", markersize=4, capsize=4)
axes.semilogy(1000 / temperatures, np.exp(np.polyval(line, inverse)), color="black", linewidth=1)
axes.set(xlabel="1000 K / T", ylabel="D (Å²/ps)", title=energy.replace("+-", "±"))
output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
figure.savefig(output / "arrhenius.png", dpi=120)
