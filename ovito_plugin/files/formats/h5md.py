"""H5MD files. `h5md_reader` reads their frames."""

import importlib.util

from ...core.errors import InputError
from ...core.input_file import InputFile
from ..format_protocol import Format, Hints, Prepared
from ..h5md_reader import _H5mdReader, dataset_of, frame_count, is_time_dependent, particle_group, unit_factor
from ..temporary_copies import readable


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    if importlib.util.find_spec("h5py") is None:
        raise InputError(f"'{file.name}' is an H5MD file. To read it, install this package with the extra [h5md].")
    path = readable(file).path
    prepared = Prepared(path, frame_count(str(path)), is_exact=False, options={"input_format": _H5mdReader})
    with particle_group(str(path)) as group:
        if unit_factor(dataset_of(group["position"])) is None:
            prepared.units, prepared.system = "as written", "unknown"
        elif not (
            is_time_dependent(group["position"]) and "time" in group["position"] and unit_factor(group["position/time"])
        ):
            prepared.system = "angstrom"
        if len(others := [name for name, other in group.parent.items() if other != group and "position" in other]):
            prepared.notes.append(f"read the largest group of particles, and not {', '.join(others)}")
    return prepared


def _recognizes(file: InputFile) -> bool:
    return file.start.startswith(b"\x89HDF") and (b"h5md" in file.start or file.suffix == ".h5md")


H5MD = Format(
    "H5MD",
    "Å, ps, if the file names its units",
    _recognizes,
    _prepare,
    has_origin=False,
    may_be_fitted=True,
    system="angstrom-ps",
    states_units=True,
)
