"""Order in a liquid crystal: find the director and the layers, then look inside the layers.

It saves nematic.png and smectic.png, into the folder that is given.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from ovito.io import import_file
from scipy.spatial.transform import Rotation

from ovito_plugin import LayerBondOrderModifier, NematicOrderModifier, SmecticOrderModifier

data = import_file(str(Path(__file__).parent / "data" / "rods.dump.gz")).compute(4)
data.apply(NematicOrderModifier())
data.apply(SmecticOrderModifier())
hkl = [int(index) for index in data.attributes["Smectic.hkl"].split(".")]
data.apply(LayerBondOrderModifier(layers_hkl=hkl))

for name in "Nematic.P2", "Nematic.Director", "Smectic.tau", "Smectic.hkl", "BondOrder.psi6":
    print(name, "=", data.attributes[name])

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
places, axes = data.particles.positions[...], Rotation.from_quat(np.array(data.particles.orientations)).apply([0, 0, 1])
director, k = (np.array(data.attributes[name]) for name in ("Nematic.Director", "Smectic.k"))


def beside_the_rods(colors, label, **look):
    """Seen along y. Returns the figure, the axes with the rods, and empty ones."""
    figure = Figure(figsize=(9.6, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    ends = np.stack([places - 0.7 * axes, places + 0.7 * axes], axis=1)[..., [2, 0]]
    figure.colorbar(left.add_collection(LineCollection(ends, array=colors, linewidths=1.5, **look)), label=label)
    left.set(aspect="equal", xlabel="z (σ)", ylabel="x (σ)")
    left.autoscale()
    return figure, left, right


angles = np.degrees(np.arccos(np.abs(axes @ director)))
figure, rods, spread = beside_the_rods(angles, "Angle to the director (°)", clim=(0, 60))
tail, head = (places.mean(axis=0)[[2, 0]] + side * director[[2, 0]] for side in (-4, 4))
rods.annotate("", head, tail, arrowprops={"arrowstyle": "<->", "color": "red", "linewidth": 3})
rods.set_title(f"The director, and P2 = {data.attributes['Nematic.P2']:.2f}")
spread.hist(angles, np.arange(0, 91, 3), density=True, label="These rods")
spread.plot(np.arange(91), np.radians(np.sin(np.radians(np.arange(91)))), "k--", label="Without order")
spread.set(xlabel="Angle to the director (°)", ylabel="Share per degree")
spread.legend()
figure.savefig(output / "nematic.png", dpi=100)

tau, spacing = data.attributes["Smectic.tau"], 2 * np.pi / np.linalg.norm(k)
phases = np.angle(np.exp(1j * places @ k) / np.exp(1j * places @ k).mean())
figure, rods, wave = beside_the_rods(np.cos(phases), "Within a layer (1), or between two (−1)", cmap="coolwarm")
rods.set_title(f"The layers {tuple(hkl)}, {spacing:.2f} σ apart")
counts, edges = np.histogram(phases, 12, (-np.pi, np.pi))
wave.stairs(counts / counts.mean(), edges / (2 * np.pi), fill=True, alpha=0.6, label="These rods")
turn = np.linspace(-0.5, 0.5, 100)
wave.plot(turn, 1 + 2 * tau * np.cos(2 * np.pi * turn), "k--", label=f"1 + 2τ cos, τ = {tau:.2f}")
wave.set(xlabel="Distance from a layer, in spacings", ylabel="Density over its mean")
wave.legend(loc="lower center")
figure.savefig(output / "smectic.png", dpi=100)
