"""TOP files and residue numbers, as GROMACS has them. Where gmx is installed, its own TPR is compared too."""

import shutil
import subprocess

import pytest
from numpy.testing import assert_allclose
from systems import refused

from ovito_plugin import load

PLAIN = """[ defaults ]
1 2 yes 0.5 0.8333
[ atomtypes ]
c  c  6  12.011 0.3 A 0.34 0.36
o  8  15.999 0.0 A 0.30 0.88
[ bondtypes ]
c o 1 0.12 400000
[ moleculetype ]
PAIR 3
[ atoms ]
1 c 7 AAA C1 1
2 o 9 BBB O1 2 -0.3 15.999
[ bonds ]
1 2 1
[ moleculetype ]
LONE 3
[ atoms ]
1 o 1 CCC O1 1 0
[ system ]
x
[ molecules ]
PAIR 2
LONE 2
"""
ATOMS = [("7AAA", "C1"), ("9BBB", "O1")] * 2 + [("10CCC", "O1"), ("11CCC", "O1")]
GRO = "t\n6\n{}3 3 3\n".format(
    "".join(f"{own:>8}  {name:>5}{n:5}{0.13 * n:8.3f}   0.500   0.500\n" for n, (own, name) in enumerate(ATOMS, 1))
)
OXYGEN = "2 o 9 BBB O1 2 -0.3 15.999"
VARIANTS = {
    "plain": ("", ""),
    "bond without function": ("1 2 1\n", "1 2\n"),
    "capitals": ("[ bonds ]", "[ BONDS ]"),
    "underscore": ("[ moleculetype ]", "[molecule_type]"),
    "case of a molecule": ("PAIR 2", "Pair 2"),
    "continued line": ("O1 2 -0.3", "O1 2 \\\n -0.3"),
    "comment in latin-1": ("[ defaults ]", "; not \xc5\n[ defaults ]"),
    "text before it": ("[ defaults ]", "* a banner\n[ defaults ]"),
    "digit in a type": ("c  c  6", "2C 2C 6 1 0 A 0.3 0.3\nc  c  6"),
    "between molecules": ("LONE 2\n", "LONE 2\n[ intermolecular_interactions ]\n[ bonds ]\n1 3 6 1.0 10\n"),
    "undef": (OXYGEN, f"#define HEAVY\n#undef HEAVY\n#ifdef HEAVY\n2 o 9 BBB O1 2 -0.3 18\n#else\n{OXYGEN}\n#endif"),
    "nested": (OXYGEN, f"#ifdef A\n#ifndef B\n#error no\n#else\n#error no\n#endif\n#else\n{OXYGEN}\n#endif"),
    "macro": (OXYGEN, "#define Q_O -0.3 15.999\n2 o 9 BBB O1 2 Q_O"),
    "second folder": (OXYGEN, '#include "oxygen.itp"'),
}


@pytest.fixture
def saved_top(saved, monkeypatch, tmp_path):
    (tmp_path / "one").mkdir()
    (tmp_path / "oxygen.itp").write_text(OXYGEN + "\n")
    monkeypatch.setenv("GMXLIB", f"{tmp_path / 'one'}:{tmp_path}")
    return lambda old, new: (saved("conf.gro", GRO), saved("topol.top", PLAIN.replace(old, new, 1).encode("latin-1")))


def assert_is_the_system(gro, topology):
    particles = load(gro, topology=topology).compute().particles
    assert_allclose(particles.masses[...], [12.011, 15.999] * 2 + [15.999] * 2, rtol=1e-6)
    assert_allclose(particles["Charge"][...], [0.3, -0.3] * 2 + [0, 0], atol=1e-6)
    assert sorted(map(sorted, particles.bonds.topology[...].tolist())) == [[0, 1], [2, 3]]
    assert particles["Molecule Identifier"][...].tolist() == [1, 1, 2, 2, 3, 4]
    for number, chosen in (7, [1, 3]), (11, [6]):
        kept = load(gro, topology=topology, atoms=f"resid {number}").compute().particles
        assert kept.identifiers[...].tolist() == chosen


@pytest.mark.parametrize("variant", VARIANTS)
def test_what_gromacs_takes_is_read_alike(variant, saved_top):
    gro, top = saved_top(*VARIANTS[variant])
    assert_is_the_system(gro, top)
    if shutil.which("gmx"):
        (top.parent / "grompp.mdp").write_text("")
        subprocess.run(["gmx", "grompp", "-maxwarn", "9"], cwd=top.parent, check=True, capture_output=True)
        assert_is_the_system(gro, top.parent / "topol.tpr")


def test_a_tpr_file_keeps_its_residue_numbers(cases, saved):
    assert_is_the_system(saved("conf.gro", GRO), cases / "topology" / "numbered.tpr")


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("[ bonds ]", "[ bands ]", "line 13 .*no known directive"),
        (OXYGEN, f"#if A > 1\n{OXYGEN}\n#endif", "#if A > 1"),
        (OXYGEN, f"#ifndef A\n{OXYGEN}", "#endif is missing"),
        (OXYGEN, "#error stop", "#error stop"),
        (OXYGEN, '#include "topol.top"', "defined again"),
        ("1 2 1\n", "1 3 1\n", "leads to no atom"),
        ("PAIR 2", "PEAR 2", "no molecule PEAR"),
        ("-0.3", "Q_O", "no number"),
    ],
)
def test_anything_else_is_refused(old, new, cause, saved_top):
    gro, top = saved_top(old, new)
    with refused(f"{cause}.*Give the TPR"):
        load(gro, topology=top)
