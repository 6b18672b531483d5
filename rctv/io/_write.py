"""Choosing the writer for a path, and checking all that can be checked before any work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from math import prod
from os import PathLike, sep
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.disk import Disk
from rctv.io._core.format import formats
from rctv.io._core.scene import PER_BAND, Metadata, nodata_as, same_fields, stated
from rctv.io._core.sink import NewCube, Writer
from rctv.io._core.source import Shape, Source, Window, window_shape
from rctv.io._core.staging import check_folder, check_target, staged, writing

Write = Callable[[Window, Array, Array | None], None]

_AUX = ".aux.xml"
_SIDECARS = (_AUX, ".ovr", ".msk")  # GDAL would apply an older file's to the new one


class Output:
    """A cube file to be written. `dtype` and `metadata` are what the format can hold of them.

    Given the `source` of the cube and its metadata unchanged, a file of the same kind is written
    back as itself.
    """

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
        dtype = _storable(dtype)
        source = source if source is not None and source.shape == tuple(shape) else None
        itself = None
        if source is not None and same_fields(metadata, source.metadata):
            itself = source.rewriter(path, dtype)
        self._writer = writer = itself or _writer_for(path)
        with writing(path):
            self._targets = writer.files(path)
        self.files = list(self._targets)
        for file in self.files:
            check_target(file, overwrite=True, protected=protected)
        for file in self.files:
            check_target(file, overwrite=overwrite)
        self._overwrite, self._has_mask = overwrite, has_mask
        self.dtype = writer.dtype(dtype)
        self.metadata = _fitted(metadata, shape[2], self.dtype)
        self._shape, self._geolocation = shape, source.geolocation if source else None
        self.notes = [] if itself else self._notes(source)

    def _notes(self, source: Source | None) -> list[str]:
        writer, name = self._writer, self.path.name
        lost = writer.lost(self.metadata) + ["mask"] * (self._has_mask and not writer.holds_mask)
        if source is not None:
            if source.geolocation is not None and not writer.holds_geolocation:
                lost.append("geolocation (the latitude and longitude of each pixel)")
            lost += ["flags of bad values"] * (source.flagged is not None) + source.unread
        notes = [f"{name} cannot hold the input's {', '.join(lost)}."] if lost else []
        if hidden := writer.hidden(self.metadata):
            notes.append(f"The input's {', '.join(hidden)}: kept in {writer.hidden_in}.")
        if source is not None and source.band_axis in (0, 1) and writer.is_bare_array:
            notes.append(
                f"The output is written as (rows, columns, bands), unlike {source.path.name}."
            )
        return notes

    @contextmanager
    def open(self) -> Iterator[Write]:
        """Yield `write(window, block, masked)`. The file appears only if the block succeeds.

        Each pixel is written once. The last one completes the file, so that of several outputs,
        none is put in place before all are known to fit on the disk.
        """
        size = self._writer.disk_bytes(prod(self._shape) * self.dtype.itemsize)
        disk = Disk()
        cube = NewCube(self._shape, self.dtype, self.metadata, disk, self._geolocation)

        unwritten = self._shape[0] * self._shape[1]

        def write(window: Window, block: Array, masked: Array | None) -> None:
            nonlocal unwritten
            with writing(self.path), disk.guarded():
                sink.write(window, block.astype(self.dtype, copy=False))
                if masked is not None and self._has_mask:
                    sink.write_mask(window, masked)
                if (unwritten := unwritten - prod(window_shape(window))) == 0:
                    finish()

        def finish() -> None:
            sink.finish()
            disk.close()

        with staged(
            self._targets, overwrite=self._overwrite, size=size, sidecars=_SIDECARS
        ) as paths:
            try:
                with writing(self.path), disk.guarded():
                    sink = self._writer.create(paths, cube)
                yield write
                if unwritten:
                    with writing(self.path), disk.guarded():
                        finish()
            finally:
                with suppress(Exception), disk.guarded():  # the first failure is the one to report
                    disk.close()
        aux = Path(f"{self._targets[0]}{_AUX}")
        self.files = self._targets + [aux] * aux.exists()


def _writer_for(path: Path) -> Writer:
    writers = {one.name: one.writer for one in formats() if one.writer is not None}
    for writer in writers.values():
        if path.suffix.lower() in writer.suffixes:
            return writer
    choices = ", ".join(f"{writer.suffixes[0]} ({name})" for name, writer in writers.items())
    raise InputError(
        f"The name {path.name} does not say which format to write. End it in one of {choices}."
    )


def _storable(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")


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
