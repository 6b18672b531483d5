"""What every writer offers: a new file that is filled window by window."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._core.disk import Disk
from rctv.io._core.scene import Geolocation, Metadata, Shape, Window


class Sink(ABC):
    @abstractmethod
    def write(self, window: Window, block: Array) -> None: ...

    def write_mask(self, window: Window, masked: Array) -> None:  # noqa: B027
        """Hide pixels, in a format that has a mask."""

    def finish(self) -> None:  # noqa: B027
        """Complete the file after the last window."""


@dataclass(frozen=True)
class NewCube:
    """A cube to be written. A C library opens its files through `disk`, which closes them."""

    shape: Shape
    dtype: np.dtype[Any]
    metadata: Metadata
    disk: Disk
    geolocation: Geolocation | None = None


@dataclass(frozen=True, kw_only=True)
class Writer:
    """How a format is written. `create` gets temporary paths, one for each of `files`.

    `lost` names the metadata that the format cannot hold, and `hidden` what it keeps only in
    `hidden_in`. `disk_bytes` gives the room needed for values of so many bytes.
    """

    create: Callable[[list[Path], NewCube], Sink]
    suffixes: tuple[str, ...] = ()
    files: Callable[[Path], list[Path]] = lambda path: [path]
    dtype: Callable[[np.dtype[Any]], np.dtype[Any]] = lambda dtype: dtype
    lost: Callable[[Metadata], list[str]] = lambda metadata: []
    hidden: Callable[[Metadata], list[str]] = lambda metadata: []
    hidden_in: str = "a form that other programs do not apply"
    disk_bytes: Callable[[int], int] = lambda size: size
    is_bare_array: bool = False  # so nothing in the file says which axis is which
    holds_mask: bool = False
    holds_geolocation: bool = False
