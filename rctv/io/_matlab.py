"""MATLAB files: version 5 (and 7) through SciPy, and 7.3, which is HDF5 with the axes reversed."""

import io
import struct
import warnings
from dataclasses import replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io import _variables
from rctv.io._raw import FORTRAN_ORDER, Layout, RawSink
from rctv.io._scene import Metadata
from rctv.io._source import Shape, Sink, Source, Window, check_length, window_shape
from rctv.io._variables import Variable

_KINDS = {"double": "float64", "single": "float32", "char": "text", "logical": "bool"}
_CLASSES = {kind: name for name, kind in _KINDS.items()}
_V5_MAX_BYTES = (1 << 31) - 1024
# The format's codes for an array's class and for its stored values.
_V5_CODES = {
    **{"float64": (6, 9), "float32": (7, 7), "int8": (8, 1), "uint8": (9, 2), "int16": (10, 3)},
    **{"uint16": (11, 4), "int32": (12, 5), "uint32": (13, 6), "int64": (14, 12)},
    "uint64": (15, 13),
}
_V5_INT8, _V5_INT32, _V5_UINT32, _V5_MATRIX, _V5_COMPRESSED = 1, 5, 6, 14, 15
_HDF5_USER_BLOCK = 512


def open_matlab(path: Path, variable: str | None) -> Source:
    import h5py

    if h5py.is_hdf5(path):
        return Hdf5Source(path, variable)
    with path.open("rb") as file:
        if (mark := file.read(128)[126:]) not in (b"IM", b"MI"):
            raise InputError(
                f"{path} is not a MATLAB file of version 5, 7 or 7.3. Save it again with "
                "save(..., '-v7'), or download it again."
            )
        _check_variables_complete(path, file, "<" if mark == b"IM" else ">")
    return Version5Source(path, variable)


def _check_variables_complete(path: Path, file: BinaryIO, byte_order: str) -> None:
    size = path.stat().st_size
    while len(tag := file.read(8)) == 8:
        code, length = struct.unpack(f"{byte_order}II", tag)
        if code not in (_V5_MATRIX, _V5_COMPRESSED):
            return
        check_length(path, size, file.seek(length, io.SEEK_CUR))


def _cube_shape(shape: tuple[int, ...], size: tuple[int, int] | None) -> tuple[int, ...]:
    if len(shape) == 2 and size is not None and prod(size) in shape:
        return (*size, prod(shape) // prod(size))
    return (*shape, 1)[:3]


class Version5Source(Source):
    """The format compresses a variable as one stream, so the cube is loaded whole, on first use."""

    def __init__(self, path: Path, wanted: str | None) -> None:
        from scipy.io import whosmat

        self.path = path
        with path.open("rb") as file:
            listed = whosmat(file)
        variables = {name: Variable(shape, _KINDS.get(kind, kind)) for name, shape, kind in listed}
        self._size = _variables.image_size(variables, self._load)
        self._name = name = _variables.choose(path, variables, wanted, self._size)
        shape = _cube_shape(variables[name].shape, self._size)
        super().__init__(path, f"MATLAB 5, variable {name}", shape, variables[name].kind)
        self.resident_bytes = prod(shape) * self.dtype.itemsize
        self.metadata = _variables.to_metadata(variables, self._load, name, shape[2])

    def _load(self, name: str) -> Array:
        from scipy.io import loadmat

        with self.path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = loadmat(file, variable_names=[name])[name]
        if isinstance(values, str):  # SciPy returns its complaint in place of the variable
            raise ValueError(values)
        if values.dtype.kind == "c":
            raise InputError(f"In {self.path}, {name} is complex. Save real numbers instead.")
        return values

    @cached_property
    def _cube(self) -> Array:
        return _variables.as_image(self._load(self._name), self._size)

    def _read(self, window: Window) -> Array:
        return self._cube[window]


class Hdf5Source(Source):
    def __init__(self, path: Path, wanted: str | None) -> None:
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            names = [n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            variables = {n: _describe(file[n]) for n in names if not n.startswith("#")}

            def load(name: str) -> Array:
                values = np.asarray(file[name]).T
                if variables[name].kind != "text":
                    return values
                rows = np.atleast_2d(values).astype("<u2")
                return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])

            self._size = _variables.image_size(variables, load)
            self._name = name = _variables.choose(path, variables, wanted, self._size)
            shape = _cube_shape(variables[name].shape, self._size)
            super().__init__(path, f"MATLAB 7.3, variable {name}", shape, variables[name].kind)
            metadata = _variables.to_metadata(variables, load, name, shape[2])
        self.metadata = replace(metadata, extra={**metadata.extra, "hdf5": True})

    def _read(self, window: Window) -> Array:
        import h5py

        rows, columns = window
        with h5py.File(self.path, "r", locking=False) as file:
            stored = file[self._name]
            if stored.ndim == 3:
                return stored[:, columns, rows].T
            if self._size is None or prod(self._size) not in stored.shape:
                return stored[columns, rows].T[..., None]
            block = np.empty((*window_shape(window), self.shape[2]), self.dtype)
            pixels_first = stored.shape[0] == prod(self._size)
            for index, column in enumerate(range(columns.start, columns.stop)):
                top = column * self.shape[0]
                pixels = slice(top + rows.start, top + rows.stop)
                block[:, index] = stored[pixels] if pixels_first else stored[:, pixels].T
            return block


def _describe(node: Any) -> Variable:
    given = node.attrs.get("MATLAB_class", b"")
    name = given.decode() if isinstance(given, bytes) else str(given)
    if not hasattr(node, "dtype"):
        return Variable((), name or "group")
    if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
        return Variable((), "empty")
    if name in ("char", "logical"):
        return Variable(node.shape[::-1], _KINDS[name])
    return Variable(node.shape[::-1], "complex" if node.dtype.names else node.dtype.name)


def create_matlab(
    paths: list[Path], shape: Shape, dtype: np.dtype[Any], metadata: Metadata
) -> Sink:
    """Version 5, which every program reads, unless the cube came from 7.3 or is too large."""
    name, beside = _variables.from_metadata(metadata)
    if metadata.extra.get("hdf5") or prod(shape) * dtype.itemsize > _V5_MAX_BYTES:
        return Hdf5Sink(paths[0], name, shape, dtype, beside)
    return _version5_sink(paths[0], name, shape, dtype, beside)


def _version5_sink(
    path: Path, name: str, shape: Shape, dtype: np.dtype[Any], beside: dict[str, Array]
) -> Sink:
    """SciPy writes the small variables; the cube follows uncompressed, to be filled in windows."""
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
    head.write(struct.pack("=II", _V5_MATRIX, len(start) + size + padding) + start)
    return RawSink(path, Layout(shape, dtype, FORTRAN_ORDER, head.tell()), head.getvalue(), padding)


class Hdf5Sink(Sink):
    def __init__(
        self, path: Path, name: str, shape: Shape, dtype: np.dtype[Any], beside: dict[str, Array]
    ) -> None:
        import h5py

        self._path = path
        self._file = h5py.File(path, "w", userblock_size=_HDF5_USER_BLOCK, locking=False)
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

    def finish(self) -> None:
        self.close()
        text = b"MATLAB 7.3 MAT-file, Created by: rctv, HDF5 schema 1.00 ."
        with self._path.open("r+b") as file:
            file.write(text.ljust(116) + bytes(8) + b"\x00\x02IM")

    def close(self) -> None:
        self._file.close()
