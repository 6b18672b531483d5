"""Choosing the reader for a path."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io import _envi
from rctv.io._folder import FolderSource
from rctv.io._matlab import open_matlab
from rctv.io._numpy import open_npy, open_npz
from rctv.io._source import Source, Window, reading
from rctv.io._tiff import open_tiff

_SUFFIXES = (".hdr", ".tif", ".tiff", ".mat", ".npy", ".npz")
_SIGNATURES = {
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), ".tif"),
    b"MATLAB": ".mat",
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".npz",
}


def open_source(
    path: str | PathLike[str],
    variable: str | None = None,
    *,
    band_axis: int | None = None,
    nodata: float | None = None,
    inspect: bool = True,
) -> Source:
    """Check a cube file and read its metadata."""
    source = _open(Path(path).expanduser(), variable)
    if band_axis is not None and band_axis % 3 != 2:
        source = _Turned(source, band_axis % 3)
    if nodata is not None:
        source.metadata = replace(source.metadata, nodata=nodata)
    return source


class _Turned(Source):
    def __init__(self, stored: Source, axis: int) -> None:
        self._stored, self._axis = stored, axis
        sizes = list(stored.shape)
        sizes.append(sizes.pop(axis))
        super().__init__(stored.path, stored.kind, tuple(sizes), stored.dtype)
        self.files = stored.files

    def _read(self, window: Window) -> Array:
        spans = [window[0]]
        spans.insert(self._axis, slice(0, self.shape[2]))
        block = self._stored.read((spans[0], spans[1]))[..., window[1]]
        return np.moveaxis(block, self._axis, 2)


def list_cubes(folder: Path) -> list[Path]:
    """One path for each cube directly in `folder`."""
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)


def _open(path: Path, variable: str | None) -> Source:
    with reading(path):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        kind = "folder" if path.is_dir() else _kind(path)
        if kind == ".mat":
            return open_matlab(path, variable)
        if kind == ".npz":
            return open_npz(path, variable)
        if variable is not None:
            raise InputError(
                f"{path} has no variables: only MATLAB and .npz files do. Leave out --variable."
            )
        if kind == "folder":
            return FolderSource(path)
        if kind == ".npy":
            return open_npy(path)
        if kind in (".tif", ".tiff"):
            return open_tiff(path)
        if kind == ".hdr":
            return _envi.open_envi(path)
        if header := _envi.header_of(path):
            return _envi.open_envi(header, path)
    raise InputError(
        f"{path} is not a GeoTIFF, MATLAB or NumPy file, and there is no ENVI header "
        f"({path.stem}.hdr) beside it. Convert it to one of these, or add the header."
    )


def _kind(path: Path) -> str | None:
    """The format's usual suffix: by content where that is certain, else by name."""
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save the cube to a file first.")
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES and _envi.header_of(path):
        return None  # raw values can begin with anything
    with path.open("rb") as file:
        start = file.read(64)
    if not start:
        raise InputError(f"{path} is empty. Copy or download it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is only a Git LFS pointer. Fetch the data with 'git lfs pull'.")
    found = (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature))
    return next(found, suffix if suffix in _SUFFIXES else None)
