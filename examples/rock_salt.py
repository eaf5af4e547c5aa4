"""Pair distributions by element from a two-atom cell, out to many cell lengths.

The command does the same and writes text files:
    ovito-correlate pdf examples/data/NaCl.POSCAR --r-min 2 --cutoff 30 --dr 0.05 --output results
"""

from pathlib import Path

from ovito_plugin import analyze

result = analyze("pdf", Path(__file__).parent / "data" / "NaCl.POSCAR", r_min=2, cutoff=30, dr=0.05)

print("Columns:", *result.tables["pair-distribution"].columns[1:])
for pair in "Na-Cl", "Na-Na":
    count, distance = (
        result.values.value[f"PairDistribution.{name}.{pair}"] for name in ("coordination", "first_peak")
    )
    print(f"{pair}: {count:g} neighbours at {distance:.2f}")
