"""Skipping through a gzip file gives the right frames.

OVITO's index has its first point after 4 MB. A leap over it may begin too early, and with frames of 4 kB that is
the start of another one.
"""

import gzip
from unittest.mock import Mock

import numpy as np
import pytest
from ovito.data import DataCollection
from ovito.io import import_file
from systems import column, printed_table

from ovito_plugin import DensityHistogramModifier, load
from ovito_plugin.host.reading import seeking

FRAMES, ATOMS, SIZE = 1070, 40, 4096
ROWS = (np.random.default_rng(0).random((FRAMES, ATOMS, 3)) * 4.9).round(2) + 0.02
WALKS = [range(first, FRAMES, 7) for first in range(1002, 1009)]
BOX = "ITEM: NUMBER OF ATOMS\n40\nITEM: BOX BOUNDS pp pp pp\n0 5\n0 5\n0 5"
PDB_ROW = "ATOM  {0:5}  O   HOH A   1    {1:8.3f}{2:8.3f}{3:8.3f}  1.00  0.00           O\n"
READERS = {"dump": "lammps/dump", "xyz": "xyz", "gro": "gro", "pdb": "pdb", "XDATCAR": "vasp"}
FORMATS = {  # The head, a row, the end, and the unit of length.
    "a.dump": ("ITEM: TIMESTEP\n{t}\n" + BOX + "{pad}\nITEM: ATOMS id x y z\n", "{} {:.2f} {:.2f} {:.2f}\n", "", 1),
    "v.dump": ("ITEM: TIMESTEP\n{t}\n" + BOX + "{pad}\nITEM: ATOMS id vx vy vz\n", "{} {:.2f} {:.2f} {:.2f}\n", "", 1),
    "a.xyz": ("40\nframe{pad}\n", "O {1:.2f} {2:.2f} {3:.2f}\n", "", 1),
    "a.gro": ("water{pad}\n40\n", "{0:5}SOL     OW{0:5}{1:8.3f}{2:8.3f}{3:8.3f}\n", "0.5 0.5 0.5\n", 10),
    "a.pdb": ("REMARK{pad}\n", PDB_ROW, "END\n", 1),
    "models.pdb": ("MODEL     {t:4}\nREMARK{pad}\n", PDB_ROW, "ENDMDL\n", 1),
    "XDATCAR": (
        "O{pad}\n1\n5 0 0\n0 5 0\n0 0 5\nO\n40\nDirect configuration= {t}\n",
        "{1:.3f} {2:.3f} {3:.3f}\n",
        "",
        5,
    ),
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    def write(name):
        head, row, end, unit = FORMATS[name]
        path = folder / f"{name}.gz"
        if not path.exists():
            frames = []
            for t, rows in enumerate((ROWS / unit).tolist()):
                body = "".join(row.format(n, *each) for n, each in enumerate(rows, 1)) + end
                frames.append(head.format(t=t, pad=" " * (SIZE - len(head.format(t=t, pad="") + body))) + body)
            path.write_bytes(gzip.compress("".join(frames).encode(), 1))
        return path

    folder = tmp_path_factory.mktemp("leaps")
    return write


@pytest.fixture
def closings(monkeypatch):
    calls = []
    monkeypatch.setattr(seeking, "import_file", lambda *given, **more: calls.append(import_file(*given, **more)))
    return calls


def imported(written, name):
    kind = name.rpartition(".")[2]
    return import_file(written(name), input_format=READERS[kind], **({"centering": False} if kind == "gro" else {}))


def profile(frames, weights=None):
    return np.histogram(ROWS[frames, :, 2], 4, (0, 5), weights=weights)[0] / len(frames) / (125 / 4)


def by_command(command, path, walk, *more):
    said = command("density", path, "--bins", 1, 1, 4, "--first-frame", walk.start, "--frame-step", walk.step, *more)
    return printed_table(said.out, "density-histogram")[:, 1]


@pytest.mark.parametrize("name", ["a.dump", "a.xyz", "a.gro", "a.pdb", "XDATCAR"])
@pytest.mark.parametrize("may_walk", [False, True])
def test_each_format_with_an_index(name, may_walk, written):
    pipeline = imported(written, name)
    for frame in (frame for walk in WALKS for frame in walk[2:7]):
        found = seeking.frame_of(pipeline.compute, frame, may_walk).particles.positions
        np.testing.assert_allclose(found, ROWS[frame], atol=1e-5)


@pytest.mark.parametrize("more", [(), ("--modifier", "WrapPeriodicImages")], ids=["plain", "with a modifier"])
def test_the_command(more, written, command):
    for walk in WALKS:
        np.testing.assert_allclose(by_command(command, written("a.dump"), walk, *more), profile(walk), rtol=1e-5)


@pytest.mark.parametrize("opener", [load, import_file])
def test_a_script(opener, written):
    pipeline = opener(written("a.dump"))
    pipeline.modifiers.append(modifier := DensityHistogramModifier(bins=(1, 1, 4), average_frames=True))
    for walk in WALKS:
        modifier.first_frame, modifier.frame_step = walk.start, walk.step
        np.testing.assert_allclose(column(pipeline.compute(), "density-histogram"), profile(walk), rtol=1e-9)


def test_a_modifier_that_looks_back(written, command):
    back = "CalculateDisplacements(use_frame_offset=True, frame_offset=-7, minimum_image_convention=False)"
    more = "--modifier", back, "--density-of", "Displacement.Z", "--last-frame", 1039
    frames = np.arange(1016, 1040)
    found = by_command(command, written("a.dump"), range(1016, 1040), *more)
    np.testing.assert_allclose(found, profile(frames, ROWS[frames, :, 2] - ROWS[frames - 7, :, 2]), atol=1e-6)


def test_velocities_from_a_second_file(written, saved):
    positions = saved("a.dump", gzip.decompress(written("a.dump").read_bytes()))
    pipeline = load(positions, velocities=written("v.dump"))
    for frame in (frame for walk in WALKS for frame in walk[2:7]):
        np.testing.assert_allclose(pipeline.compute(frame).particles.velocities, ROWS[frame], atol=1e-5)


def test_velocities_from_differences(written):
    pipeline = load(written("a.dump"), pbc=False, velocities="differences")
    for frame in (frame for first in range(1020, 1030) for frame in range(first, first + 3)):
        found = seeking.frame_of(pipeline.compute, frame).particles.velocities
        np.testing.assert_allclose(found, (ROWS[frame + 1] - ROWS[frame - 1]) / 2, atol=1e-5)


def test_a_frame_that_fails_is_read_once_more():
    data = DataCollection()
    assert seeking.frame_of(Mock(side_effect=[RuntimeError, data]), 5) is data
    with pytest.raises(RuntimeError, match="second"):
        seeking.frame_of(Mock(side_effect=[RuntimeError, RuntimeError("second"), data]), 5)


def test_damage_in_a_frame_that_is_skipped_does_not_matter(written, saved):
    text = bytearray(gzip.decompress(written("a.dump").read_bytes())[: 9 * SIZE])
    text[6 * SIZE - 5] = ord("x")
    pipeline = import_file(saved("a.dump.gz", gzip.compress(text)))
    for frame in 1, 4, 7:
        np.testing.assert_allclose(seeking.frame_of(pipeline.compute, frame, True).particles.positions, ROWS[frame])
    with pytest.raises(RuntimeError):
        seeking.frame_of(pipeline.compute, 5)


@pytest.mark.parametrize(
    "name, step, may_walk",
    [("a.dump", 1, False), ("a.dump", 7, True), ("models.pdb", 3, False)],
    ids=["no leap", "a short one", "no index"],
)
def test_the_file_stays_open_where_it_can(name, step, may_walk, written, closings):
    pipeline = imported(written, name)
    seeking.frame_of(pipeline.compute, 1000)
    closings.clear()
    for frame in range(1000 + step, FRAMES, step):
        found = seeking.frame_of(pipeline.compute, frame, may_walk).particles.positions
        np.testing.assert_allclose(found, ROWS[frame], atol=1e-5)
    assert not closings
