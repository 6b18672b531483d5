"""NumPy's archive of named arrays. Nothing is ever unpickled."""

import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.format import Format, Request
from rctv.io._core.sink import NewCube, Writer
from rctv.io._core.source import Source, check_length, some
from rctv.io._fields.variables import (
    Variable,
    band_counts,
    choose_cube,
    metadata_in,
    only_in_extra,
    variables_for,
)
from rctv.io._formats.npy import NpySink, array_source, stored_layout


def open_npz(request: Request) -> Source:
    path = request.path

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
                    layouts[entry.filename[:-4]] = stored_layout(file)
                sizes[entry.filename[:-4]] = entry.file_size
        if not layouts:
            raise InputError(
                f"{path} is a zip archive of {some(archive.namelist()) or 'nothing'}. "
                "Unpack it, and name the cube's file or folder."
            )
    variables = {
        name: Variable(one.shape, "text" if one.dtype.kind == "U" else one.dtype.name)
        for name, one in layouts.items()
    }
    name = choose_cube(path, variables, request.variable, None)
    check_length(path / name, sizes[name], layouts[name].end)
    counts = band_counts(variables)
    source = array_source(request, ".npz", layouts[name], counts, lambda: member(name))
    source.kind += f", variable {name}"
    source.metadata = metadata_in(variables, load, name, source.shape[2], source.notes)
    return source


class NpzSink(NpySink):
    """An archive cannot be written out of order, so the cube goes to a .npy file first."""

    def __init__(self, paths: list[Path], cube: NewCube) -> None:
        self._archive, self._metadata = paths[0], cube.metadata
        super().__init__([paths[0].with_suffix(".npy")], cube)

    def finish(self) -> None:
        cube, beside = variables_for(self._metadata)
        with zipfile.ZipFile(self._archive, "w") as archive:
            with (
                self._path.open("rb") as values,
                archive.open(f"{cube}.npy", "w", force_zip64=True) as file,
            ):
                shutil.copyfileobj(values, file)
            for name, array in beside.items():
                with archive.open(f"{name}.npy", "w") as file:
                    npy.write_array(file, array, allow_pickle=False)


FORMAT = Format(
    name="NumPy archive",
    open=open_npz,
    suffixes=(".npz",),
    signatures=(b"PK\x03\x04",),
    has_variables=True,
    writer=Writer(
        create=NpzSink,
        suffixes=(".npz",),
        hidden=only_in_extra,
        is_bare_array=True,
        disk_bytes=lambda size: 2 * size,
    ),
)
