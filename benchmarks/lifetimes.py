"""Hydrogen bonds of 24,000 atoms of water and their lifetime: whole commands, beside GROMACS and MDAnalysis.

python benchmarks/lifetimes.py FOLDER [FRAMES FOR GROMACS] [FRAMES FOR MDANALYSIS]

It needs GROMACS, and 3 GB in FOLDER for the run that it makes. MDAnalysis keeps to its default of 20 lags, and the
others go up to half the run.
"""

import statistics
import sys
from pathlib import Path

from jobs import BARE, ours, seconds
from water_runs import water_run

INTERVAL = 0.02  # ps
MDANALYSIS = """
import sys, MDAnalysis
from MDAnalysis.analysis.hydrogenbonds import HydrogenBondAnalysis
frames = int(sys.argv[1])
bonds = HydrogenBondAnalysis(
    MDAnalysis.Universe("md.tpr", "md.xtc"),
    hydrogens_sel="name HW*",
    acceptors_sel="name OW",
    d_a_cutoff=3.5,
    d_h_a_angle_cutoff=138,  # At the hydrogen, this is about 30 degrees at the donor.
    update_selections=False,
)
print(bonds.run(stop=frames).lifetime())
"""


def main(root, for_gromacs=1000, for_mdanalysis=1000):
    folder = water_run(Path(root), 24_000, 1000, every=10)
    gromacs = f"echo 0 0 | gmx -nobackup hbond -f md.xtc -s md.tpr -ac -e {INTERVAL * (int(for_gromacs) - 0.5)}"
    peers = (
        ("bare reading", 1000, [sys.executable, "-c", BARE, "md.xtc"]),
        ("gmx hbond -ac", int(for_gromacs), ["sh", "-c", gromacs]),
        ("MDAnalysis", int(for_mdanalysis), [sys.executable, "-c", MDANALYSIS, str(for_mdanalysis)]),
    )
    for name, frames, peer in peers:
        command = ours(["lifetime", "md.tpr", "md.xtc", "--hydrogen-bonds", "--auto", "--last-frame", str(frames - 1)])
        own, other = statistics.median(seconds(command, folder) for _ in range(3)), seconds(peer, folder)
        print(f"{frames} frames   ours {own:6.2f} s   {name:14} {other:7.2f} s   {other / own:6.2f}x", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
