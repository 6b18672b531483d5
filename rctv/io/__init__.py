"""Cube files: ENVI, TIFF, HDF5, NetCDF, Zarr, MATLAB, NumPy, band images and more."""

import warnings
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube
from rctv._input.fill import filled_pixels
from rctv._runtime.memory import available_memory, format_size
from rctv.errors import InputError
from rctv.io._core.scene import Metadata, Origin, Scene, stated
from rctv.io._core.source import Source, whole
from rctv.io._inspection import inspect_values
from rctv.io._read import open_source
from rctv.io._write import Output

__all__ = ["Metadata", "Scene", "read", "write"]


def read(
    path: str | PathLike[str],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    nodata: float | None = None,
) -> Scene:
    """Read a whole cube and its metadata. Whatever had to be assumed is reported as a warning.

    Args:
        path: A cube file, an ENVI header, a Zarr store or a folder of band images.
        variable: The cube's name or path, in a file that holds several.
        band_axis: The axis of the stored array that holds the bands, from 0. By default it is the
            one that the file names or that its wavelengths identify, or else the last.
        nodata: The stored value that marks missing data, in place of the file's own.

    Returns:
        The scene. Its `data` is (rows, columns, bands) with the values as stored: nodata is not
        replaced, and scales and offsets are not applied. Its `invalid` covers undeclared fill too.

    Raises:
        InputError: The file is damaged, holds no cube, points at a URL or exceeds the free memory.

    Example:
        >>> np.save("planes.npy", np.arange(60).reshape(3, 4, 5))
        >>> scene = read("planes.npy", band_axis=0, nodata=0)
        >>> scene.data.shape, int(scene.invalid.sum())
        ((4, 5, 3), 1)
    """
    source = open_source(path, variable, band_axis=band_axis, nodata=nodata, inspect=False)
    if source.nbytes > (available := available_memory()):
        raise InputError(
            f"{path} holds {format_size(source.nbytes)}, but only {format_size(available)} of "
            "memory is free. The command 'rctv denoise' works through such a file in tiles."
        )
    window = whole(source.shape)
    data = source.read(window)
    inspect_values(source, nodata_given=nodata is not None, cube=data)
    for note in source.notes:
        warnings.warn(note, stacklevel=2)
    file = Path(path).expanduser().absolute()
    origin = Origin(file, variable, band_axis, file.stat().st_mtime_ns, source.metadata)
    return Scene(
        data=data,
        _masked=filled_pixels(data, source.fills) if source.fills else source.read_mask(window),
        _has_mask=source.has_mask,
        _flagged=None if source.flagged is None else source.flagged(window),
        _origin=origin,
        **stated(source.metadata),
    )


def write(
    path: str | PathLike[str],
    cube: ArrayLike,
    *,
    like: Metadata | None = None,
    overwrite: bool = False,
) -> None:
    """Write a cube in the format that the suffix names. The file appears only when it is complete.

    Args:
        path: The new file. With the suffix of the HDF5 or NetCDF file that `like` was read from,
            it is a copy of that file with only the cube changed.
        cube: (rows, columns, bands). It keeps its type, or gets the next wider one that the format
            has. A masked array's masked values become nodata, or NaN.
        like: The metadata to store. A warning names what the format cannot hold.
        overwrite: Whether an existing file may be replaced.

    Raises:
        InputError: The file exists or cannot be written, or `like` has other bands than `cube`.

    Example:
        >>> like = Metadata(wavelengths=np.array([450.0, 550.0, 650.0]))
        >>> write("scene.tif", np.arange(60.0).reshape(4, 5, 3), like=like)
        >>> read("scene.tif").wavelengths
        array([450., 550., 650.])
    """
    array = as_cube(cube, finite=False)
    rows, columns, bands = array.shape
    scene = like if isinstance(like, Scene) else None
    masked = None if scene is None else scene._masked
    if masked is not None and masked.shape != (rows, columns):
        masked = None
    output = Output(
        path,
        (rows, columns, bands),
        array.dtype,
        like or Metadata(),
        overwrite=overwrite,
        has_mask=masked is not None and scene is not None and scene._has_mask,
        source=None if scene is None else _reopened(scene),
    )
    if np.ma.is_masked(cube):
        array = _marked(
            array.astype(output.dtype), np.ma.getmaskarray(np.ma.asarray(cube)), output, scene
        )
    for note in output.notes:
        warnings.warn(note, stacklevel=2)
    with output.open() as write_window:
        write_window(whole(array.shape), array, masked)


def _reopened(scene: Scene) -> Source | None:
    """Return the file that `scene` was read from, unless it has changed or gone."""
    if (origin := scene._origin) is None:
        return None
    with suppress(OSError, InputError):
        if origin.path.stat().st_mtime_ns == origin.modified:
            source = open_source(
                origin.path, origin.variable, band_axis=origin.band_axis, inspect=False
            )
            source.metadata = origin.metadata
            return source
    return None


def _marked(array: Array, mask: Array, output: Output, scene: Scene | None) -> Array:
    """Return `array` with a marker under `mask`. Fill and flagged values are put back."""
    nodata = output.metadata.nodata
    if scene is not None and scene.data.shape == array.shape:
        kept = np.zeros_like(mask) if scene._flagged is None else mask & scene._flagged
        can_be_marked = scene._has_mask and (nodata is not None or array.dtype.kind == "f")
        if scene._masked is not None and not can_be_marked:
            kept |= mask & scene._masked[..., None]
        array[kept], mask = scene.data[kept], mask & ~kept
    if not mask.any():
        return array
    if nodata is None and array.dtype.kind != "f":
        raise InputError("Masked integers need a marker. Pass like=Metadata(nodata=...).")
    array[mask] = np.nan if nodata is None else nodata
    return array
