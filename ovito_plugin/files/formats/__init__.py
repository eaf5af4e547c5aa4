"""One module for each format's quirks."""

from ...core import InputFile
from ..format_protocol import Format
from . import cif, converted, dcd, gro, gsd, hdf5, lammps, netcdf, others, pdb, poscar, xdatcar, xdr, xyz

TABLE = Format("Table of coordinates", "as written", lambda file: file.suffix in (".csv", ".tsv"))
OTHER = Format("Other", "as OVITO's manual gives them", lambda file: True)

# The first that recognises a file has it.
FORMATS = (
    TABLE,
    *(dcd.DCD, xdr.XTC, xdr.TRR, hdf5.H5MD, netcdf.NETCDF, hdf5.MDTRAJ, others.ASE, gsd.GSD),
    *(converted.VASP_OUTPUT, converted.MDCRD),
    *(lammps.DUMP, lammps.DATA, lammps.OTHER_DUMP, others.TPR, others.TOP, others.PSF, others.PRMTOP),
    *(others.CASTEP, others.HISTORY, others.XSF, others.AIMS, others.ESPRESSO, others.CFG, cif.CIF),
    *(xdatcar.XDATCAR, poscar.POSCAR, gro.GRO, xyz.XYZ, pdb.PDB),
    OTHER,
)


def format_of(file: InputFile) -> Format:
    return next(kind for kind in FORMATS if kind.recognizes(file))
