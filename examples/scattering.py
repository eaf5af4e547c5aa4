"""Rock salt's first two reflections as X-rays and as neutrons see them. Lengths must be in ångström."""

from pathlib import Path

from ovito_plugin import analyze

path = Path(__file__).parent / "data" / "NaCl.POSCAR"
for weighting in "xray", "neutron":
    result = analyze("sq", path, q_min=1.8, q_max=2.4, bins=2, weighting=weighting)
    weak, strong = result.tables["static-structure-factor"]["Total"]
    print(f"{weighting}: S(111) = {weak:.3f}, S(200) = {strong:.3f}")
