"""The numbers that GROMACS gives the residues of a system, in a GRO file and in `gmx select`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core import Array


def as_in_gromacs(stated: Array, molecules: Array) -> Array:
    """By residue. Those of a chain keep their numbers, and molecules of one residue count on from the highest."""
    is_alone = (np.bincount(molecules)[molecules] == 1) & (molecules[-1] > 0)
    return np.where(is_alone, stated[~is_alone].max(initial=0) + np.cumsum(is_alone), stated)


@contextmanager
def noting_numbers() -> Iterator[list[list[int]]]:
    """Those in each molecule type of a TPR file. MDAnalysis reads past them, and counts the residues from 1."""
    from MDAnalysis.topology.tpr import utils

    original, noted = utils.do_resinfo, []

    def noting(data: Any, symbols: Any, version: int, count: int) -> Any:
        start = data.get_position()
        if version >= 63:  # A name, a number and an insertion code each.
            noted.append([(data.unpack_int(), data.unpack_int(), data.unpack_uchar())[1] for _ in range(count)])
        data.set_position(start)
        return original(data, symbols, version, count)

    utils.do_resinfo = noting
    try:
        yield noted
    finally:
        utils.do_resinfo = original


def restore_numbers(universe: Any, noted: list[list[int]]) -> None:
    """GROMACS stores the molecule types in the order of their first use."""
    residues = universe.residues
    by_name = dict(zip(dict.fromkeys(residues.moltypes), noted, strict=False))
    firsts = np.unique(residues.molnums, return_index=True)[1]
    stated = [number for name in residues.moltypes[firsts] for number in by_name.get(name, ())]
    if len(stated) == len(residues):
        residues.resids = residues.resnums = as_in_gromacs(np.array(stated), residues.molnums - residues.molnums[0])
