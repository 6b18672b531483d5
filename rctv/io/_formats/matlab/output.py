"""Writing MATLAB files window by window."""

import io
import struct
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._core.raw import FORTRAN_ORDER, Layout, RawSink
from rctv.io._core.sink import NewCube, Sink
from rctv.io._core.source import Shape, Window
from rctv.io._fields.variables import variables_for

KINDS = {"double": "float64", "single": "float32", "char": "text", "logical": "bool"}
_CLASSES = {kind: name for name, kind in KINDS.items()}
_V5_MAX_BYTES = (1 << 31) - 1024
# The format's codes for an array's class and for its stored values.
_V5_CODES = {
    **{"float64": (6, 9), "float32": (7, 7), "int8": (8, 1), "uint8": (9, 2), "int16": (10, 3)},
    **{"uint16": (11, 4), "int32": (12, 5), "uint32": (13, 6), "int64": (14, 12)},
    "uint64": (15, 13),
}
_V5_INT8, _V5_INT32, _V5_UINT32, V5_MATRIX = 1, 5, 6, 14
_HDF5_USER_BLOCK = 512
_HDF5_TITLE = b"MATLAB 7.3 MAT-file, Created by: rctv, HDF5 schema 1.00 ."
_HDF5_HEADER = _HDF5_TITLE.ljust(116) + bytes(8) + b"\x00\x02IM"


def create(paths: list[Path], cube: NewCube) -> Sink:
    """Start a file of version 5, which every program reads, unless the cube needs or had 7.3."""
    shape, dtype, metadata = cube.shape, cube.dtype, cube.metadata
    name, beside = variables_for(metadata)
    if metadata.extra.get("hdf5") or prod(shape) * dtype.itemsize > _V5_MAX_BYTES:
        return Hdf5Sink(paths[0], name, cube, beside)
    return _version5_sink(paths[0], name, shape, dtype, beside)


def _version5_sink(
    path: Path, name: str, shape: Shape, dtype: np.dtype[Any], beside: dict[str, Array]
) -> Sink:
    """Start a version 5 file: the small variables, then room for the uncompressed cube."""
    from scipy.io import savemat

    def element(code: int, content: bytes) -> bytes:
        return struct.pack("=II", code, len(content)) + content + bytes(-len(content) % 8)

    head = io.BytesIO()
    savemat(head, beside)
    array_class, value_code = _V5_CODES[dtype.name]
    size = prod(shape) * dtype.itemsize
    padding = -size % 8
    start = (
        element(_V5_UINT32, struct.pack("=II", array_class, 0))
        + element(_V5_INT32, struct.pack("=3i", *shape))
        + element(_V5_INT8, name.encode())
        + struct.pack("=II", value_code, size)
    )
    head.write(struct.pack("=II", V5_MATRIX, len(start) + size + padding) + start)
    return RawSink(path, Layout(shape, dtype, FORTRAN_ORDER, head.tell()), head.getvalue(), padding)


class Hdf5Sink(Sink):
    def __init__(self, path: Path, name: str, cube: NewCube, beside: dict[str, Array]) -> None:
        shape, dtype = cube.shape, cube.dtype
        self._file = cube.disk.open_hdf5(path, "w", userblock_size=_HDF5_USER_BLOCK)
        with path.open("r+b") as file:  # HDF5 leaves the user block alone
            file.write(_HDF5_HEADER)
        for other, values in beside.items():
            self._store(other, values)
        chunks = (min(shape[2], 16), min(shape[1], 64), min(shape[0], 64))
        self._cube = self._file.create_dataset(name, shape[::-1], dtype, chunks=chunks)
        self._cube.attrs["MATLAB_class"] = np.bytes_(_CLASSES.get(dtype.name, dtype.name))

    def _store(self, name: str, values: Array) -> None:
        kind, width = values.dtype.name, 0
        if values.dtype.kind == "U":
            rows = [str(text).encode("utf-16-le") for text in values.ravel()]
            longest = max(2, *map(len, rows))
            padded = [row + b" \0" * ((longest - len(row)) // 2) for row in rows]
            values, kind, width = np.array([np.frombuffer(row, "<u2") for row in padded]), "text", 2
        elif kind == "bool":
            values, width = values.astype(np.uint8), 1
        stored = self._file.create_dataset(name, data=np.atleast_2d(values).T)
        stored.attrs["MATLAB_class"] = np.bytes_(_CLASSES.get(kind, kind))
        if width:
            stored.attrs["MATLAB_int_decode"] = np.int32(width)

    def write(self, window: Window, block: Array) -> None:
        self._cube[:, window[1], window[0]] = block.T
