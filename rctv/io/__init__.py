"""Cube files: ENVI, GeoTIFF, MATLAB, NumPy and folders of band images."""

import warnings
from math import prod
from os import PathLike

from rctv._memory import available_memory, format_size
from rctv.errors import InputError
from rctv.io._open import open_source
from rctv.io._scene import Metadata, Scene, stated
from rctv.io._source import whole

__all__ = ["Metadata", "Scene", "read"]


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
