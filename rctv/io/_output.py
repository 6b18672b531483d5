"""Choosing the writer for a path, and checking all that can be checked before any work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from math import prod
from os import PathLike, sep
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io import _envi
from rctv.io._matlab import create_matlab
from rctv.io._numpy import NpySink, NpzSink
from rctv.io._scene import PER_BAND, Metadata, nodata_as, stated
from rctv.io._source import Shape, Sink, Source, Window
from rctv.io._staging import check_folder, check_target, staged, writing
from rctv.io._tiff import TiffSink

Write = Callable[[Window, Array, Array | None], None]
Create = Callable[[list[Path], Shape, np.dtype[Any], Metadata], Sink]

_WRITERS: dict[str, Create] = {
    **dict.fromkeys((".hdr", *_envi.DATA_SUFFIXES), _envi.create_envi),
    **{".tif": TiffSink, ".tiff": TiffSink},
    **{".mat": create_matlab, ".npy": NpySink, ".npz": NpzSink},
}
_SIDECARS = (".aux.xml", ".ovr", ".msk")  # GDAL would apply an older file's to the new one
_NPY_LOSES = {
    "wavelengths": "wavelengths",
    "band_names": "band names",
    "good_bands": "bad-band list",
    "nodata": "nodata marker",
    "scales": "scales",
    "transform": "georeferencing",
}


class Output:
    """A cube file to be written. `dtype` and `metadata` are what the format can hold of them."""

    def __init__(
        self,
        path: str | PathLike[str],
        shape: Shape,
        dtype: np.dtype[Any],
        metadata: Metadata,
        *,
        overwrite: bool,
        protected: Sequence[Path] = (),
        has_mask: bool = False,
        source: Source | None = None,
    ) -> None:
        if str(path).endswith(("/", sep)):
            raise InputError(f"{path} names a folder. Give the name of a file to write.")
        self.path = path = Path(path).expanduser()
        check_folder(path)
        if (create := _WRITERS.get(path.suffix.lower())) is None:
            raise InputError(
                f"The name {path.name} does not say which format to write. End it in .tif "
                "(GeoTIFF), .hdr or .img (ENVI), .mat (MATLAB), .npy or .npz (NumPy)."
            )
        envi = create is _envi.create_envi
        with writing(path):
            self.files = _envi.output_files(path) if envi else [path]
        for file in self.files:
            check_target(file, overwrite=True, protected=protected)
        for file in self.files:
            check_target(file, overwrite=overwrite)
        self._create, self._shape, self._overwrite = create, shape, overwrite
        self.dtype = _storable(dtype, envi)
        self.metadata = _fitted(metadata, shape[2], self.dtype)
        lost = _envi.lost_in_envi(self.metadata) if envi else []
        if create is NpySink:
            lost += [text for name, text in _NPY_LOSES.items() if name in stated(metadata)]
        if has_mask and create is not TiffSink:
            lost.append("mask")
        self.notes = [f"{path.name} cannot hold the input's {', '.join(lost)}."] if lost else []

    @contextmanager
    def open(self) -> Iterator[Write]:
        """Yield `write(window, block, masked)`. The file appears only if the block succeeds."""
        size = prod(self._shape) * self.dtype.itemsize * (2 if self._create is NpzSink else 1)
        with (
            staged(self.files, overwrite=self._overwrite, size=size) as paths,
            ExitStack() as stack,
        ):
            with writing(self.path):
                sink = self._create(paths, self._shape, self.dtype, self.metadata)
            stack.callback(_close, sink)

            def write(window: Window, block: Array, masked: Array | None) -> None:
                with writing(self.path):
                    sink.write(window, block.astype(self.dtype, copy=False))
                    if masked is not None:
                        sink.write_mask(window, masked)

            yield write
            with writing(self.path):
                sink.finish()
        for suffix in _SIDECARS if self._overwrite else ():
            with suppress(OSError):
                self.files[0].with_name(self.files[0].name + suffix).unlink()


def _close(sink: Sink) -> None:
    with suppress(OSError, RuntimeError):  # the failure that led here is the one to report
        sink.close()


def _storable(dtype: np.dtype[Any], envi: bool) -> np.dtype[Any]:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    return np.dtype(np.int16) if envi and dtype == np.int8 else dtype.newbyteorder("=")


def _fitted(metadata: Metadata, bands: int, dtype: np.dtype[Any]) -> Metadata:
    values = stated(metadata)
    for name in PER_BAND:
        if name in values and len(values[name]) != bands:
            raise InputError(
                f"The metadata has {len(values[name])} {name}, but the cube has {bands} bands. "
                "Give it one entry a band."
            )
    if metadata.nodata is not None:
        marker = nodata_as(metadata.nodata, dtype)
        if marker is None or (dtype.kind == "f" and abs(marker) == np.finfo(dtype).max):
            values["nodata"] = None if marker is None else marker.item()
    return Metadata(**values)
