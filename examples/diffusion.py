"""The diffusion coefficient of a liquid by the Einstein and by the Green-Kubo route."""

from pathlib import Path

from ovito_plugin import analyze

path = Path(__file__).parent / "data" / "lj_liquid.dump.gz"
msd, velocities = (analyze(name, path, time_step=0.05).values for name in ("msd", "time"))

print(f"Einstein:   D = {msd.value['MSD.D']:.4f} +- {msd.error['MSD.D']:.4f}")
print(f"Optimal:    D = {msd.value['MSD.optimal.D']:.4f} +- {msd.error['MSD.optimal.D']:.4f}")
print(f"Green-Kubo: D = {velocities.value['TimeCorrelation.plateau']:.4f}")
