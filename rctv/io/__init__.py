"""Cube files: ENVI, GeoTIFF, MATLAB, NumPy and folders of band images."""

import warnings
from math import prod
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import as_cube
from rctv._runtime.memory import available_memory, format_size
from rctv.errors import InputError
from rctv.io._open import open_source
from rctv.io._output import Output
from rctv.io._scene import Metadata, Scene, stated
from rctv.io._source import whole

__all__ = ["Metadata", "Scene", "read", "write"]


def read(path: str | PathLike[str], *, variable: str | None = None) -> Scene:
    """Read a whole cube and its metadata. `variable` picks one from a MATLAB or .npz file.

    Values are as stored: nodata is not replaced, and scales and offsets are not applied.
    Whatever had to be assumed is reported as a warning, and an unusable file as an InputError.
    """
    source = open_source(path, variable)
    size, available = prod(source.shape) * source.dtype.itemsize, available_memory()
    if size > available:
        raise InputError(
            f"{path} holds {format_size(size)}, but only {format_size(available)} of memory is "
            "free. The command 'rctv denoise' works through such a file in tiles."
        )
    for note in source.notes:
        warnings.warn(note, stacklevel=2)
    window = whole(source.shape)
    return Scene(
        data=source.read(window), _masked=source.read_mask(window), **stated(source.metadata)
    )


def write(
    path: str | PathLike[str],
    cube: ArrayLike,
    *,
    like: Metadata | None = None,
    overwrite: bool = False,
) -> None:
    """Write a cube in the format that the suffix names, with the metadata of `like`.

    The cube keeps its type, or gets the next wider one that the format has. A masked array's masked
    values become nodata, or NaN. The file appears only when it is complete.
    """
    array = as_cube(cube, finite=False)
    rows, columns, bands = array.shape
    masked = like._masked if isinstance(like, Scene) else None
    if masked is not None and masked.shape != (rows, columns):
        masked = None
    output = Output(
        path,
        (rows, columns, bands),
        array.dtype,
        like or Metadata(),
        overwrite=overwrite,
        has_mask=masked is not None,
    )
    if np.ma.is_masked(cube):
        nodata = output.metadata.nodata
        if nodata is None and output.dtype.kind != "f":
            raise InputError("Masked integers need a marker. Pass like=Metadata(nodata=...).")
        array = array.astype(output.dtype)
        array[np.ma.asarray(cube).mask] = np.nan if nodata is None else nodata
    for note in output.notes:
        warnings.warn(note, stacklevel=2)
    with output.open() as write_window:
        write_window(whole(array.shape), array, masked)
