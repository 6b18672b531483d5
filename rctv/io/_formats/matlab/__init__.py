"""MATLAB files: version 5 (and 7) through SciPy, and 7.3, which is HDF5 with the axes reversed.

A field of a struct is a variable named like `scene.data`, and a cell one like `scenes{2}`.
"""

import io
import posixpath
import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.format import Claim, Format, Request
from rctv.io._core.sink import Writer
from rctv.io._core.source import Source, Window, check_length, window_shape
from rctv.io._fields.variables import (
    Load,
    Variable,
    Variables,
    as_image,
    band_counts,
    choose_cube,
    image_size,
    metadata_in,
    only_in_extra,
)
from rctv.io._formats.matlab import output
from rctv.io._formats.matlab.output import KINDS, V5_MATRIX
from rctv.io._tree.dimensions import Axes, find_axes
from rctv.io._tree.hdf5 import SIGNATURE, Hdf5Tree
from rctv.io._tree.node import Node

_V5_COMPRESSED, _V5_HEADER_BYTES = 15, 128
_ENOUGH_TO_LIST = 1 << 18  # of a variable's bytes, to get at its name and size
_SMALL_STRUCT_BYTES, _MOST_ELEMENTS, _MOST_NESTING = 1 << 22, 64, 8


def open_matlab(request: Request) -> Source:
    import h5py

    return Hdf5Source(request) if h5py.is_hdf5(request.path) else Version5Source(request)


class _MatlabSource(Source):
    output_suffix = ".mat"

    def __init__(self, request: Request, version: str, variables: Variables, load: Load) -> None:
        path = request.path
        self._size = size = image_size(variables, load)
        self._name = name = choose_cube(path, variables, request.variable, size)
        shape = variables[name].shape
        self._axes: Axes | None = None
        if len(shape) > 2:
            counts = band_counts(variables)
            label = f"{name} in {path.name}"
            self._axes = find_axes(label, shape, request.band_axis, band_counts=counts)
            shape = self._axes.shape
        elif size is not None and prod(size) in shape:
            shape = (*size, prod(shape) // prod(size))
        kind = f"MATLAB {version}, variable {name}"
        super().__init__(path, kind, (*shape, 1)[:3], variables[name].kind)
        if self._axes is not None:
            self._axes.tell(self)
        self.metadata = metadata_in(variables, load, name, self.shape[2], self.notes)


class Version5Source(_MatlabSource):
    """A cube in a version 5 file. It is one compressed stream, so it is loaded whole when used."""

    def __init__(self, request: Request) -> None:
        self.path = request.path
        self._fields: dict[str, Array] = {}
        variables, lengths = _list_version5(request.path)
        has_cube = any(len(one.shape) == 3 and one.shape[2] > 4 for one in variables.values())
        for name, variable in list(variables.items()):
            if variable.kind not in ("struct", "cell"):
                continue
            asked = (request.variable or "").lstrip("/").startswith(name)
            if asked or not has_cube or lengths[name] < _SMALL_STRUCT_BYTES:
                self._fields |= _flattened(name, self._load_variable(name, mat_dtype=True))
        for name, values in self._fields.items():
            kind = "text" if values.dtype.kind == "U" else values.dtype.name
            variables[name] = Variable(values.shape, kind)
        super().__init__(request, "5", variables, self._load)
        self._fields = {n: values for n, values in self._fields.items() if n == self._name}
        self.resident_bytes = self.nbytes

    def _load(self, name: str) -> Array:
        values = self._fields[name] if name in self._fields else self._load_variable(name)
        if values.dtype.kind == "c":
            raise InputError(f"In {self.path}, {name} is complex. Save real numbers instead.")
        return values

    def _load_variable(self, name: str, mat_dtype: bool = False) -> Array:
        from scipy.io import loadmat

        with self.path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # Asking for MATLAB's own types would drop an imaginary part.
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            try:
                values = loadmat(file, variable_names=[name], mat_dtype=mat_dtype)[name]
            except np.exceptions.ComplexWarning:
                return self._load_variable(name)
        if isinstance(values, str):  # SciPy returns its complaint in place of the variable
            raise ValueError(values)
        return values

    @cached_property
    def _cube(self) -> Array:
        return as_image(self._load(self._name), self._size)

    def _read(self, window: Window) -> Array:
        if self._axes is None:
            return self._cube[window]
        return self._axes.to_cube(self._cube[self._axes.index(window)])


def _list_version5(path: Path) -> tuple[dict[str, Variable], dict[str, int]]:
    """List the variables and their bytes. SciPy lists them one at a time, since it fails on a
    string, a table or any other object."""
    from scipy.io import whosmat

    variables: dict[str, Variable] = {}
    lengths, size = {}, path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_V5_HEADER_BYTES)
        if header[126:] not in (b"IM", b"MI"):
            raise InputError(
                f"{path} is not a MATLAB file of version 5, 7 or 7.3. Save it again with "
                "save(..., '-v7'), or download it again."
            )
        while len(tag := file.read(8)) == 8:
            code, length = struct.unpack("<II" if header[126:] == b"IM" else ">II", tag)
            if code not in (V5_MATRIX, _V5_COMPRESSED):
                if variables:
                    break
                raise ValueError("it does not begin with a variable")
            start = file.tell()
            check_length(path, size, start + length)
            alone = io.BytesIO(header + tag + file.read(min(length, _ENOUGH_TO_LIST)))
            file.seek(start + length)
            try:
                name, shape, kind = whosmat(alone)[0]
            except TypeError:  # an object has no dimensions
                continue
            if not name.startswith("__"):
                variables[name], lengths[name] = Variable(shape, KINDS.get(kind, kind)), length
    return variables, lengths


def _flattened(name: str, values: Any) -> Iterator[tuple[str, Array]]:
    """Return the plain arrays within a struct or a cell array, as SciPy loads it."""
    if type(values) is not np.ndarray:
        return
    if not values.dtype.hasobject:
        yield name, values
    elif values.dtype.names:
        for number, element in enumerate(values.ravel("F")[:_MOST_ELEMENTS], 1):
            prefix = name if values.size == 1 else f"{name}({number})"
            for field in values.dtype.names:
                yield from _flattened(f"{prefix}.{field}", element[field])
    else:
        cells = list(values.ravel("F"))
        if cells and all(getattr(cell, "dtype", np.dtype(int)).kind == "U" for cell in cells):
            yield name, np.array(["".join(cell.ravel()) for cell in cells])
            return
        for number, cell in enumerate(cells[:_MOST_ELEMENTS], 1):
            yield from _flattened(f"{name}{{{number}}}", cell)


class Hdf5Source(_MatlabSource):
    def __init__(self, request: Request) -> None:
        self._tree = tree = Hdf5Tree(request.path)
        self._nodes = dict(_members(tree, "/", "", 0))
        variables = {name: _describe(node) for name, node in self._nodes.items()}
        if not any(len(one.shape) > 2 for one in variables.values()):
            for name in tree.outside:
                tree.refuse_outside(name)

        def load(name: str) -> Array:
            values = tree.load(self._nodes[name].name).T
            if variables[name].kind != "text":
                return values
            rows = np.atleast_2d(values).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])

        super().__init__(request, "7.3", variables, load)
        self.metadata = replace(self.metadata, extra={**self.metadata.extra, "hdf5": True})

    def _read(self, window: Window) -> Array:
        rows, columns = window
        with self._tree.opened(self._nodes[self._name].name) as stored:
            if self._axes is not None:
                return self._axes.to_cube(stored[self._axes.index(window)[::-1]].T)
            if self._size is None or prod(self._size) not in stored.shape:
                return stored[columns, rows].T[..., None]
            block = np.empty((*window_shape(window), self.shape[2]), self.dtype)
            pixels_first = stored.shape[0] == prod(self._size)
            for index, column in enumerate(range(columns.start, columns.stop)):
                top = column * self.shape[0]
                pixels = slice(top + rows.start, top + rows.stop)
                block[:, index] = stored[pixels] if pixels_first else stored[:, pixels].T
            return block


def _members(tree: Hdf5Tree, path: str, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    """Yield the arrays at or within `path` by their names in MATLAB, following references.

    A cell array holds a reference to each cell. So does each field of an array of structs.
    """
    if depth > _MOST_NESTING:
        return
    if (node := tree.arrays.get(path)) is not None:
        yield name, node
        if node.attrs.get("MATLAB_class") == "cell":
            for number, target in _elements(tree, node):
                yield from _members(tree, target, f"{name}{{{number}}}", depth + 1)
        return
    for child in (*tree.arrays, *tree.groups):
        parent, field = posixpath.split(child)
        if parent != path or not field or field.startswith("#"):
            continue
        node = tree.arrays.get(child)
        if name and node and node.dtype.kind == "O" and "MATLAB_class" not in node.attrs:
            for number, target in _elements(tree, node):
                element = name if prod(node.shape) == 1 else f"{name}({number})"
                yield from _members(tree, target, f"{element}.{field}", depth + 1)
        else:
            yield from _members(tree, child, f"{name}.{field}".lstrip("."), depth + 1)


def _elements(tree: Hdf5Tree, node: Node) -> Iterator[tuple[int, str]]:
    return enumerate(tree.referenced(node.name, _MOST_ELEMENTS), 1)


def _describe(node: Node) -> Variable:
    name = str(node.attrs.get("MATLAB_class", ""))
    if node.attrs.get("MATLAB_empty"):
        return Variable((), "empty")
    if "MATLAB_object_decode" in node.attrs or name == "cell":
        return Variable((), name)
    if name in ("char", "logical"):
        return Variable(node.shape[::-1], KINDS[name])
    return Variable(node.shape[::-1], "complex" if node.dtype.names else node.dtype.name)


def _claims(path: Path, start: bytes) -> Claim:
    is_bare_hdf5 = start.startswith(SIGNATURE) and path.suffix.lower() == ".mat"
    return Claim.CERTAIN if is_bare_hdf5 else Claim.NONE


FORMAT = Format(
    name="MATLAB",
    open=open_matlab,
    suffixes=(".mat",),
    signatures=(b"MATLAB",),
    claims=_claims,
    has_variables=True,
    writer=Writer(
        create=output.create,
        suffixes=(".mat",),
        hidden=only_in_extra,
        is_bare_array=True,
    ),
)
