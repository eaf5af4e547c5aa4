"""The diffusion coefficient of a liquid by the Einstein and by the Green-Kubo route."""

from pathlib import Path

from ovito.io import import_file

from ovito_plugin import MeanSquareDisplacementModifier, TimeCorrelationModifier

pipeline = import_file(str(Path(__file__).parent / "data" / "lj_liquid.dump.gz"))
pipeline.modifiers.append(MeanSquareDisplacementModifier(time_step=0.05))
pipeline.modifiers.append(TimeCorrelationModifier(time_step=0.05))
attributes = pipeline.compute().attributes

print(f"Einstein:   D = {attributes['MSD.D']:.4f} +- {attributes['MSD.D.Error']:.4f}")
print(f"Optimal:    D = {attributes['MSD.optimal.D']:.4f} +- {attributes['MSD.optimal.D.Error']:.4f}")
print(f"Green-Kubo: D = {attributes['TimeCorrelation.plateau']:.4f}")
