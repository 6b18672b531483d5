"""HDF5, and so NetCDF-4 and HDF-EOS5."""

from pathlib import Path

from rctv.io._core.format import Claim, Format, Request
from rctv.io._core.source import Source
from rctv.io._tree.hdf5 import SIGNATURE, Hdf5Tree
from rctv.io._tree.source import TreeSource


def open_hdf5(request: Request) -> Source:
    return TreeSource(Hdf5Tree(request.path), request)


def _claims(path: Path, start: bytes) -> Claim:
    after_a_user_block = start[512:].startswith(SIGNATURE) and not start.startswith(b"MATLAB")
    is_matlab = path.suffix.lower() == ".mat"
    return Claim.SIGNATURE if after_a_user_block and not is_matlab else Claim.NONE


FORMAT = Format(
    name="HDF5",
    open=open_hdf5,
    suffixes=(".h5", ".hdf5", ".he5", ".nxs"),
    signatures=(SIGNATURE,),
    claims=_claims,
    has_variables=True,
)
