"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io import _variables
from rctv.io._raw import C_ORDER, FORTRAN_ORDER, Layout, RawSink, RawSource
from rctv.io._scene import Metadata
from rctv.io._source import Shape, Source, check_length


def open_npy(path: Path) -> Source:
    with path.open("rb") as file:
        layout = _layout(file)
    if layout.dtype.hasobject:
        raise InputError(
            f"{path} holds pickled Python objects, which are never loaded because they can run "
            "code. Save a plain numeric array instead."
        )
    source = RawSource(path, "NumPy .npy", layout)
    check_length(path, path.stat().st_size, layout.end)
    return source


def open_npz(path: Path, variable: str | None) -> Source:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
            yield file

    def load(name: str) -> Array:
        with member(name) as file:
            return npy.read_array(file, allow_pickle=False)

    layouts, sizes = {}, {}
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if entry.filename.endswith(".npy"):
                with archive.open(entry) as file:
                    layouts[entry.filename[:-4]] = _layout(file)
                sizes[entry.filename[:-4]] = entry.file_size
    variables = {
        name: _variables.Variable(one.shape, "text" if one.dtype.kind == "U" else one.dtype.name)
        for name, one in layouts.items()
    }
    name = _variables.choose(path, variables, variable, None)
    source = RawSource(path, f"NumPy .npz, variable {name}", layouts[name], lambda: member(name))
    check_length(path / name, sizes[name], layouts[name].end)
    source.metadata = _variables.to_metadata(variables, load, name, source.shape[2])
    return source


def _layout(file: IO[bytes]) -> Layout:
    first = npy.read_magic(file) == (1, 0)
    header: Any = npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)
    shape, fortran, dtype = header
    return Layout(shape, dtype, FORTRAN_ORDER if fortran else C_ORDER, file.tell())


class NpySink(RawSink):
    def __init__(
        self, paths: list[Path], shape: Shape, dtype: np.dtype[Any], metadata: Metadata
    ) -> None:
        head = io.BytesIO()
        described = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(head, described)
        super().__init__(paths[0], Layout(shape, dtype, C_ORDER, head.tell()), head.getvalue())


class NpzSink(NpySink):
    """An archive cannot be written out of order, so the cube goes to a .npy file first."""

    def __init__(
        self, paths: list[Path], shape: Shape, dtype: np.dtype[Any], metadata: Metadata
    ) -> None:
        self._archive, self._metadata = paths[0], metadata
        super().__init__([paths[0].with_suffix(".npy")], shape, dtype, metadata)

    def finish(self) -> None:
        cube, beside = _variables.from_metadata(self._metadata)
        with zipfile.ZipFile(self._archive, "w") as archive:
            with (
                self._path.open("rb") as values,
                archive.open(f"{cube}.npy", "w", force_zip64=True) as file,
            ):
                shutil.copyfileobj(values, file)
            for name, array in beside.items():
                with archive.open(f"{name}.npy", "w") as file:
                    npy.write_array(file, array, allow_pickle=False)
