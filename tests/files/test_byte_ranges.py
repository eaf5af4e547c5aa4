"""Frames that are read by their byte ranges are those that OVITO finds in the whole file."""

import gzip
import pickle

import numpy as np
import pytest
from systems import dump_text, gas

from ovito_plugin import InputError
from ovito_plugin.core import InputFile, collecting
from ovito_plugin.files.byte_ranges import has_ranges
from ovito_plugin.files.options import InputOptions
from ovito_plugin.files.pipeline import open_files

NAMES = ["OHH", "COO", "ONH", "HHH", "NCO"]  # OVITO numbers them as it meets them.
DUMPS = [dump_text(gas(n, 3, (5 + n, 5, 5)), 10 * n, element=list(names)) for n, names in enumerate(NAMES)]


def xyz(comment):
    rows = (
        "".join(f"{name} {2 * row} {1.5 * row + n / 9} {row * 1.9}\n" for row, name in enumerate(names))
        for n, names in enumerate(NAMES)
    )
    return "".join(f"3\n{comment(n)}\n{text}" for n, text in enumerate(rows))


FILES = {
    "units in the first frame.dump": "ITEM: UNITS\nmetal\n" + "".join(DUMPS),
    "blank lines.dump": "\n".join(DUMPS),
    "cut off.dump": "".join(DUMPS)[:-70],
    "windows.dump": "".join(DUMPS).replace("\n", "\r\n"),
    "no last line break.dump": "".join(DUMPS)[:-1],
    "plain.xyz": xyz(lambda n: ""),
    "cells in comments.xyz": xyz(lambda n: f"{5 + n / 10} 5 5"),
    "some cells.xyz": xyz(lambda n: f'Lattice="{5 + n} 0 0 0 5 0 0 0 5" pbc="T F T" Time={n}' * (n % 3 > 0)),
}


def contents(data):
    particles, cell = data.particles, data.cell
    found = {
        name: (prop[...].tolist(), [(t.id, t.name, t.mass) for t in prop.types]) for name, prop in particles.items()
    }
    attributes = {name: value for name, value in data.attributes.items() if name != "SourceFile"}
    return found, attributes, cell and (cell[...].tolist(), cell.pbc, cell.is2D)


def seen(paths, index, **options):
    with collecting() as warnings:
        opened = open_files(paths, InputOptions(**options), index=index)
        count = opened.pipeline.num_frames
        frames = [contents(opened.reader.frames(n % count)) for n in (0, 0, 3, 1, 1, 2, 4, 0, 4, -1)]
    return frames, count, warnings, opened.notes, opened.guesses, opened.units


def assert_same_by_ranges(paths, monkeypatch, **options):
    expected, index = seen(paths, None, **options), {}
    assert seen(paths, index, **options) == expected
    assert len(index) == len(paths)
    with monkeypatch.context() as patched:
        patched.delattr("ovito_plugin.files.text_frames._survey")
        assert seen(paths, pickle.loads(pickle.dumps(index)), **options) == expected


@pytest.mark.parametrize("name", FILES)
def test_the_same_frames(name, saved, monkeypatch):
    assert_same_by_ranges([saved(name, FILES[name])], monkeypatch)


def test_several_files_and_options(saved, monkeypatch):
    paths = [saved("a.dump", "".join(DUMPS[:2])), saved("b.dump", DUMPS[2][:50]), saved("c.dump", "".join(DUMPS[2:]))]
    assert_same_by_ranges(paths, monkeypatch, types={"O": "S"}, velocities="differences", pbc=(True, True, False))


def test_files_of_real_programs(cases, monkeypatch):
    count = 0
    for path in sorted(path for path in cases.rglob("*") if path.suffix in (".dump", ".xyz", ".lammpstrj", ".extxyz")):
        try:
            seen([path], None)
        except InputError:
            continue
        if has_ranges(InputFile.sniff(path)):
            assert_same_by_ranges([path], monkeypatch)
            count += 1
    assert count > 10


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress("".join(DUMPS).encode()),
        "".join(DUMPS).encode("utf-16"),
        "".join(DUMPS).replace("element", "typelabel"),
    ],
    ids=["gzip", "utf-16", "type labels"],
)
def test_a_file_that_needs_a_copy_has_no_index(content, saved):
    paths, index = [saved("a.dump", content)], {}
    assert seen(paths, index) == seen(paths, None)
    assert not index


def test_only_the_frame_itself_is_read(saved):
    path, index = saved("a.dump", "".join(DUMPS)), {}
    read = open_files([path], InputOptions(), index=index).reader.frames
    expected, start = contents(read(2)), len("".join(DUMPS[:2]))
    path.write_bytes(bytes(start) + DUMPS[2].encode())
    assert contents(read(2)) == expected
    with pytest.raises(InputError, match="has become shorter"):
        read(3)


def test_a_damaged_frame_is_never_taken_for_another(saved):
    path = saved("a.dump", "".join(DUMPS).replace("1 1 C ", "1 1 C x"))
    read = open_files([path], InputOptions(), index={}).reader.frames
    for frame in np.random.default_rng(0).integers(0, 3, 40).tolist():
        if frame == 1:
            with pytest.raises(InputError, match=r"^Frame 1, in 'a.dump', cannot be read \(.* line 11 [^\n]*$"):
                read(frame)
        else:
            assert read(frame).attributes["Timestep"] == 10 * frame
