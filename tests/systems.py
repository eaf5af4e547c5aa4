"""Small systems to test on, and short ways to run a modifier."""

import atexit
import functools
import io
import itertools
import json
import lzma
import re
import shutil
import tarfile
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import ovito
import pytest
from hypothesis import strategies as st
from ovito.io import import_file
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource, StaticSource
from traits.api import Any

from ovito_plugin import InputError, from_arrays, load

ROOT = Path(__file__).parents[1]
DATA = ROOT / "examples" / "data"
LIQUID = str(DATA / "lj_liquid.dump.gz")
SPCE = DATA / "spce.tpr", DATA / "spce.xtc"
WATER = [str(DATA / "water.data.gz"), str(DATA / "water.dcd")]
RODS = str(DATA / "rods.dump.gz")


@dataclass
class System:
    positions: np.ndarray
    vectors: np.ndarray  # Rows.
    pbc: tuple
    origin: np.ndarray | float = 0.0

    @property
    def dim(self):
        return len(self.vectors)

    @property
    def count(self):
        return len(self.positions)

    @property
    def volume(self):
        return abs(np.linalg.det(self.vectors))

    @property
    def fractional(self):
        return (self.positions - self.origin) @ np.linalg.inv(self.vectors)

    @property
    def width(self):
        return 1 / np.linalg.norm(np.linalg.inv(self.vectors), axis=0).max()

    def data(self, **properties):
        matrix = np.eye(3, 4)
        matrix[: self.dim, : self.dim] = self.vectors.T
        matrix[: self.dim, 3] = self.origin
        return from_arrays(self.positions, matrix, self.pbc, **properties)

    def transformed(self, matrix):
        origin = np.broadcast_to(self.origin, self.dim) @ matrix
        return System(self.positions @ matrix, self.vectors @ matrix, self.pbc, origin)

    def moved_to(self, positions):
        return replace(self, positions=positions)

    def doubled(self):
        """Twice as long along the first direction."""
        vectors = self.vectors.copy()
        vectors[0] *= 2
        return replace(self, positions=np.vstack([self.positions, self.positions + self.vectors[0]]), vectors=vectors)


def random_system(seed, count=40, pbc=(True, True, True), size=6.0, tilt=0.3):
    """Triclinic, of either handedness, with particles outside the cell along periodic directions."""
    rng = np.random.default_rng(seed)
    dim = len(pbc)
    vectors = size * (np.diag(rng.uniform(0.8, 1.3, dim)) + tilt * rng.uniform(-1, 1, (dim, dim)) * (1 - np.eye(dim)))
    vectors[0] *= rng.choice([-1, 1])
    origin = rng.uniform(-size, size, dim)
    fractional = rng.random((count, dim)) + np.array(pbc) * rng.integers(-2, 3, (count, dim))
    return System(fractional @ vectors + origin, vectors, tuple(pbc), origin)


def gas(seed, count, lengths, pbc=True):
    lengths = np.array(lengths, float)
    positions = np.random.default_rng(seed).random((count, len(lengths))) * lengths
    return System(positions, np.diag(lengths), tuple(np.broadcast_to(pbc, len(lengths)).tolist()))


def fcc(cells, a):
    corners = np.array(list(itertools.product(range(cells), repeat=3)))
    basis = np.array([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
    return System(a * (corners[:, None] + basis).reshape(-1, 3), a * cells * np.eye(3), (True,) * 3)


def rotation(seed, dim=3):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]


seeds = st.integers(0, 10**6)
boundaries = st.lists(st.booleans(), min_size=2, max_size=3).map(tuple)
periodic_boundaries = st.sampled_from([(True, True), (True, True, True)])


ONLY_3D = ("dielectric", "total-scattering", "steinhardt")


def elements_for(analysis, count):
    """The property that total scattering cannot do without."""
    return {"Particle_Type": (["Si", "O"] * count)[:count]} if analysis == "total-scattering" else {}


def liquid(frame=0):
    return import_file(LIQUID).compute(frame)


class Frames(PipelineSourceInterface):
    """A trajectory of `count` frames, each made by `make(frame)`."""

    make = Any()
    count = Any()

    def compute_trajectory_length(self, **kwargs):
        return self.count

    def create(self, data, *, frame, **kwargs):
        del data.objects[:]
        for item in self.make(frame).objects:
            data.objects.append(item)


def pipeline_of(source, *modifiers):
    """`source` is a data collection, a list of them, or a file name."""
    if isinstance(source, list):
        pipeline = Pipeline(source=PythonSource(delegate=Frames(make=source.__getitem__, count=len(source))))
    elif isinstance(source, str | Path):
        pipeline = import_file(str(source))
    else:
        pipeline = Pipeline(source=StaticSource(data=source))
    for modifier in modifiers:
        pipeline.modifiers.append(modifier)
    return pipeline


def compute(source, *modifiers, frame=0):
    return pipeline_of(source, *modifiers).compute(frame)


def column(data, identifier, component=None, name=None):
    table = data.tables[identifier]
    values = table.y if name is None else table[name]
    if component is None:
        return np.array(values)
    return np.array(values).reshape(len(values), -1)[:, list(values.component_names).index(component)]


def x_of(data, identifier):
    return data.tables[identifier].xy()[:, 0]


def refused(match):
    return pytest.raises(InputError, match=match)


def assert_same_tables(one, other, tolerance=1e-9, identifiers=None):
    for identifier in identifiers or other.tables:
        expected = other.tables[identifier].xy()
        np.testing.assert_allclose(
            one.tables[identifier].xy(), expected, rtol=tolerance, atol=tolerance, err_msg=identifier
        )


def dump_text(system, step=0, **columns):
    """One frame of a LAMMPS dump with a rectangular cell."""
    flags = " ".join("pp" if flag else "ff" for flag in system.pbc)
    columns = {"id": np.arange(1, system.count + 1), "type": np.ones(system.count, int)} | columns
    columns |= dict(zip("xyz", system.positions.T, strict=True))
    lines = ["ITEM: TIMESTEP", step, "ITEM: NUMBER OF ATOMS", system.count, f"ITEM: BOX BOUNDS {flags}"]
    lines += [f"0 {side}" for side in system.vectors.diagonal()]
    lines += [
        "ITEM: ATOMS " + " ".join(columns),
        *(" ".join(map(str, row)) for row in zip(*columns.values(), strict=True)),
    ]
    return "".join(f"{line}\n" for line in lines)


def assert_same_folders(one, other, tolerance=1e-12):
    records = [json.loads((folder / "results.json").read_text()) for folder in (one, other)]
    assert records[0]["files"] == records[1]["files"]
    assert records[0]["attributes"].keys() == records[1]["attributes"].keys()
    assert_has_attributes(*records, tolerance)
    for path in other.glob("*.txt"):
        np.testing.assert_allclose(np.loadtxt(one / path.name), np.loadtxt(path), rtol=tolerance, atol=tolerance)


def assert_same_results(one, other, tolerance=1e-12, same_codes=True):
    def assert_close(found, expected):
        assert list(found) == list(expected)
        for name in expected:
            scale = np.nan_to_num(np.abs(expected[name])).max(initial=0)
            np.testing.assert_allclose(found[name], expected[name], tolerance, tolerance * scale, err_msg=name)

    assert (one.tables.keys(), one.grids.keys()) == (other.tables.keys(), other.grids.keys())
    for name, table in other.tables.items():
        assert one.tables[name].attrs["units"] == table.attrs["units"]
        assert_close(one.tables[name], table)
    for name, grid in other.grids.items():
        assert one.grids[name].units == grid.units
        assert_close(one.grids[name].columns, grid.columns)
        assert_close(one.grids[name].axes, grid.axes)
    assert list(one.values.index) == list(other.values.index)
    for name, row in other.values.iterrows():
        found, is_text = one.values.loc[name], isinstance(row.value, str)
        assert (found.title, found.unit, found.si_unit) == (row.title, row.unit, row.si_unit)
        assert found.value == (row.value if is_text else pytest.approx(row.value, tolerance, 1e-13, nan_ok=True)), name
        assert found.error == pytest.approx(row.error, 10 * tolerance, 1e-13, nan_ok=True), name
        if not is_text:
            assert found.si * row.value == pytest.approx(row.si * found.value, 1e-12, 0, nan_ok=True), name
    assert len(one.warnings) == len(other.warnings)
    assert not same_codes or [each.code for each in one.warnings] == [each.code for each in other.warnings]


def trajectory(paths, cell=10.0, steps=None, pbc=True, seed=0, **properties):
    """Each frame in another order. A property is given once, or for each frame."""
    rng, frames = np.random.default_rng(seed), []
    for t, positions in enumerate(paths):
        order = rng.permutation(len(positions))
        given = {name: (values[t] if np.ndim(values) > 1 else values) for name, values in properties.items()}
        columns = {name: np.asarray(values)[order] for name, values in given.items()}
        data = from_arrays(
            positions[order], cell(t) if callable(cell) else cell, pbc, Particle_Identifier=3 * order + 1, **columns
        )
        if steps is not None:
            data.attributes["Timestep"] = int(steps[t])
        frames.append(data)
    return frames


def glass():
    """A Kob-Andersen mixture, in logarithmically spaced frames."""
    stored = np.load(io.BytesIO(lzma.decompress((ROOT / "tests" / "data" / "glass.npz.xz").read_bytes())))
    paths = np.cumsum(stored["moves"], axis=0) / 100
    return trajectory(paths % 7.469, 7.469, stored["steps"], Particle_Type=stored["types"])


def quaternions(seed, count):
    """Not normalised, and exact in the single precision in which OVITO stores them."""
    return np.random.default_rng(seed).normal(size=(count, 4)).astype(np.float32).astype(float)


def grid_of(data, identifier, name=None):
    """With the grid's three axes."""
    grid = data.grids[identifier]
    return np.array(grid[name or next(iter(grid.keys()))]).reshape(grid.shape, order="F")


def assert_has_attributes(record, expected, tolerance):
    for name, value in expected["attributes"].items():
        close = value if isinstance(value, str | None) else pytest.approx(value, rel=tolerance, abs=tolerance)
        assert record["attributes"][name] == close


def contents(path, **options):
    """Per frame: the cell, the positions, and the type names."""
    pipeline, frames = load(path, **options), []
    for frame in range(pipeline.num_frames):
        data = pipeline.compute(frame)
        types = data.particles.particle_types
        names = None if types is None else [types.type_by_id(n).name or str(n) for n in types[...]]
        frames.append((None if data.cell is None else np.array(data.cell), np.array(data.particles.positions), names))
    return frames


def assert_same_contents(found, expected, names=True):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        assert (one[0] is None) == (other[0] is None)
        if one[0] is not None:
            np.testing.assert_allclose(one[0], other[0], atol=1e-5)
        np.testing.assert_allclose(one[1], other[1], atol=1e-5)
        assert not names or one[2] == other[2]


def printed_table(text, identifier):
    return np.loadtxt(text.split(f"# {identifier}\n")[1].split("\n\n")[0].splitlines())


def printed_value(text, name):
    return float(re.search(rf"(?m)^(?:# )?{re.escape(name)} = (\S+)", text)[1])


needs_trr = pytest.mark.skipif(ovito.version < (3, 17), reason="OVITO 3.12 does not read TRR files")
# For tests of the sums themselves, on grids that are small enough to check.
coarse = pytest.mark.filterwarnings("ignore:grid_spacing = .* is too coarse. (C|the)")
# For tests of a correlation in time, on runs that are too short for its integral.
unsettled = pytest.mark.filterwarnings("ignore:.*the plateau is NaN")


def quietly(analysis, source, **options):
    """The result keeps its warnings."""
    from ovito_plugin import analyze

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return analyze(analysis, source, **options)


def codes(result):
    return {warning.code for warning in result.warnings}


def unpacked(archive, folder):
    with tarfile.open(archive) as packed:
        packed.extractall(folder, **{"filter": "data"} if hasattr(tarfile, "data_filter") else {})
    return folder


@functools.cache
def _unpacked_releases():
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    for archive in ROOT.glob("tests/stored/*/results.tar.xz"):
        unpacked(archive, folder / archive.parent.name)
    return folder


def stored_files(pattern):
    """What the releases stored, whether it is packed or not."""
    return [path for root in (ROOT / "tests" / "stored", _unpacked_releases()) for path in sorted(root.glob(pattern))]
