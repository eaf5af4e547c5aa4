"""Formats that OVITO does not read, so that they get a copy in one that it does: VASP's output, and AMBER's mdcrd."""

import importlib.util
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Array, InputError, InputFile, printable
from ...core.errors import FullDiskError, naming_full_disk
from ...host.reading.clocks import NO_CLOCK
from ..format_protocol import Format, Hints, Prepared
from ..read_errors import quietly
from ..temporary_copies import copy_of, unpacked


def _vasp_setting(head: str, name: str) -> float | None:
    """The last one is that which VASP used; the first may only repeat the INCAR."""
    found = re.findall(rf'(?:name="{name}"[^>]*>|\b{name}\s*=)\s*([+-]?[\d.]+(?:[eE][+-]?\d+)?)', head)
    return float(found[-1]) if found else None


_Structure = tuple[
    Sequence[str], Array, Array
]  # The elements, the cell, and the positions with any forces beside them.


def _in_vasprun(path: Path, is_whole: bool) -> Iterator[_Structure]:
    """ASE's reader holds the whole file in memory, and refuses one without k-points."""
    from xml.etree import ElementTree

    def rows(element: Any) -> Array:
        return np.array([row.text.split() for row in element], float)

    elements, last = list[str](), list[Array]()
    try:
        for _, element in ElementTree.iterparse(path):
            if element.tag == "atominfo":
                elements = [str(row[0].text).strip() for row in element.iterfind("array[@name='atoms']/set/rc")]
            elif element.tag == "structure" and "name" not in element.attrib:
                yield from [(elements, last[0], np.hstack(last[1:]))] if last else []
                cell = rows(element.find("crystal/varray[@name='basis']"))
                last = [cell, rows(element.find("varray[@name='positions']")) @ cell]
            elif element.get("name") == "forces" and len(last) == 2:
                last.append(rows(element))
            if element.tag in ("structure", "calculation"):
                element.clear()
    except ElementTree.ParseError:
        if is_whole:
            raise
    yield from [(elements, last[0], np.hstack(last[1:]))] if last else []


def _in_outcar(path: Path) -> Iterator[_Structure]:
    if importlib.util.find_spec("ase") is None:
        raise InputError(f"'{path.name}' is an OUTCAR file. To read it, install this package with the extra [ase].")
    import ase.io

    for atoms in ase.io.iread(path, ":", "vasp-out"):
        yield list(atoms.symbols), atoms.cell[:], np.hstack([atoms.positions, atoms.calc.results["forces"]])


def _prepare_vasp(file: InputFile, hints: Hints) -> Prepared:
    is_xml, plain = "<modeling>" in file.head, unpacked(file)
    with plain.path.open("rb") as stream:
        head = re.split("<calculation>|-- Iteration", stream.read(2**23).decode("latin-1"))[0]
        stream.seek(max(0, plain.size - 5000))
        is_whole = (b"</modeling>" if is_xml else b"General timing") in stream.read()
    step = (_vasp_setting(head, "POTIM") or 0) * (_vasp_setting(head, "ML_OUTBLOCK") or 1)
    has_times, frames = step > 0 and _vasp_setting(head, "IBRION") == 0, 0

    def as_xyz() -> Iterator[bytes]:
        nonlocal frames
        for elements, cell, rows in _in_vasprun(plain.path, is_whole) if is_xml else _in_outcar(plain.path):
            comment = f'Lattice="{" ".join(map(repr, cell.ravel().tolist()))}" Properties=species:S:1:pos:R:3'
            comment += (":forces:R:3" if rows.shape[1] > 3 else "") + (f" Time={frames * step!r}" if has_times else "")
            lines = (" ".join([symbol, *map(repr, row)]) for symbol, row in zip(elements, rows.tolist(), strict=True))
            yield "\n".join([str(len(rows)), comment, *lines, ""]).encode()
            frames += 1

    try:
        with quietly():
            prepared = Prepared(copy_of(file, as_xyz()).path, system="vasp-fs" if has_times else None)
    except (InputError, FullDiskError, MemoryError):
        raise
    except Exception as error:  # ASE's parsers raise whatever their failing line does.
        cause = printable(str(error) or type(error).__name__)
        raise InputError(f"'{file.name}' is damaged ({cause}). Use a complete copy, or the XDATCAR.") from None
    prepared.frames = frames
    if not is_whole:
        prepared.cut_off(file.name)
    return prepared


VASP_OUTPUT = Format(
    "VASP vasprun.xml or OUTCAR",
    "Å; fs, for molecular dynamics",
    lambda file: re.match(r"\s*(<\?xml.*\s*)?<modeling>|\s*vasp\.\d+\.\d+", file.head),
    _prepare_vasp,
    reader="xyz",
    system="vasp",
    states_units=True,
)


def _prepare_mdcrd(file: InputFile, hints: Hints) -> Prepared:
    """It does not even say how many atoms a frame has. MDAnalysis's reader misreads the cell as MDTraj writes it."""
    if hints.topology is None:
        raise InputError(f"'{file.name}' is an mdcrd file, which does not count its atoms. Name its topology first.")
    count, angles = hints.topology()
    rows, lines = -(-3 * count // 10), filter(None, map(bytes.rstrip, itertools.islice(file.lines(), 1, None)))
    has_cell = count > 1 and [len(line.split()) for line in itertools.islice(file.lines(), rows + 1, rows + 2)] == [3]
    if has_cell and angles is None:
        raise InputError(f"'{file.name}' lacks the angles of its triclinic cell. Convert it to NetCDF with cpptraj.")
    prepared, frames, width = Prepared(copy_of(file, []).path), 0, 0
    prepared.fixups.append(("constants", {NO_CLOCK: "the file has no times"}))
    with quietly(), naming_full_disk():
        from MDAnalysis.lib.formats.libdcd import DCDFile

        with DCDFile(str(prepared.path), "w") as copy:
            copy.write_header("mdcrd", count, 0, 1, 1.0, has_cell)
            while frame := list(itertools.islice(lines, rows + has_cell)):
                try:
                    positions = np.frombuffer(b"".join(frame[:rows]), "S8").astype(np.float32).reshape(count, 3)
                    if len(frame) < rows + has_cell or len(frame[-1]) < width:
                        raise ValueError
                    cell = np.array([*frame[-1].split(), *(angles or ())], float).reshape(6) if has_cell else None
                except ValueError:
                    if frames and next(lines, None) is None:
                        break
                    raise InputError(
                        f"Frame {frames} of '{file.name}' does not hold the topology's {count:,} atoms. Give its own "
                        "topology, or a copy that is not damaged."
                    ) from None
                copy.write(positions, None if cell is None else cell[[0, 5, 1, 4, 3, 2]])
                frames, width = frames + 1, len(frame[-1])
    prepared.frames = frames
    if frame or file.cut_off:
        prepared.cut_off(file.name)
    return prepared


MDCRD = Format(
    "AMBER mdcrd",
    "Å; time_step in ps",
    lambda file: re.match(r".*\n(?:[ \d-]{3}\d\.\d{3}){9,10} *\n(?:[ \d-]{3}\d\.\d{3})+ *\n", file.head),
    _prepare_mdcrd,
    reader="dcd",
    has_origin=False,
    is_centered=True,
    may_be_fitted=True,
    system="amber",
)
