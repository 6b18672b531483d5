"""What every reader offers: windows of a cube."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import MAX_BANDS, Array
from rctv._input.fill import Fill, filled_pixels
from rctv._runtime.memory import format_size
from rctv.errors import InputError, UnavailableError
from rctv.io._core.scene import Geolocation, Metadata, Shape, Window, nodata_as
from rctv.io._core.sink import Writer

MAX_STATED_BANDS = 1 << 16  # GDAL's own limit, and far above what the denoisers take
_MAX_BYTES = 10**12
_MAX_COMPRESSION, _ALWAYS_PLAUSIBLE_BYTES = 2000, 10**9  # deflate stops at 1032 to 1
_NEEDS_A_LIBRARY = re.compile(r"binary incompatibility|requires the '\w+' package")


class Source(ABC):
    """A cube in a file. No file stays open between reads."""

    resident_bytes = 0  # memory held for a format that cannot be read in windows
    has_mask = False
    output_suffix = ".tif"  # for an output that the user did not name
    band_axis: int | None = None  # as stored; None where the format fixes the axes
    axes_assumed = False
    fills: Sequence[Fill] = ()  # pixels with one of these spectra are masked
    # Where values are missing besides nodata. They are read as nodata, or as NaN.
    also_missing: Callable[[Array], Array] | None = None
    # Reads, for a window, which single values the product flags as bad. They stay as stored.
    flagged: Callable[[Window], Array] | None = None
    geolocation: Geolocation | None = None
    _last_filled: tuple[Window, Array] | None = None

    def __init__(self, path: Path, kind: str, shape: tuple[int, ...], dtype: Any) -> None:
        dtype = np.dtype(dtype)
        if dtype.kind not in "biuf":
            raise InputError(f"{path} holds values of type {dtype}. Save real numbers instead.")
        if len(shape) != 3 or min(shape) < 1:
            raise InputError(
                f"{path} holds an array of shape {shape}, not a cube. "
                "Save it as (rows, columns, bands)."
            )
        self.path, self.kind = path, kind
        self.shape: Shape = (int(shape[0]), int(shape[1]), int(shape[2]))
        self.dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")
        self.files = [path]
        self.metadata = Metadata()
        self.notes: list[str] = []  # what was assumed or left out, for the user
        self.unread: list[str] = []  # what only writing the file back as itself keeps
        check_bands(path, self.shape[2])
        if self.nbytes > _MAX_BYTES:
            raise InputError(
                f"{self._stated_size()}, and the limit is {format_size(_MAX_BYTES)}. "
                "If the file is damaged, copy it again; else crop it."
            )

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize

    def check_plausible(self, stored_bytes: int) -> None:
        """Refuse a large cube that so few bytes cannot hold."""
        if self.nbytes > max(_ALWAYS_PLAUSIBLE_BYTES, _MAX_COMPRESSION * stored_bytes):
            raise InputError(
                f"{self._stated_size()}, but holds only {format_size(stored_bytes)}. "
                "It is damaged or almost empty: copy it again, or crop it to its data."
            )

    def _stated_size(self) -> str:
        size = format_size(self.nbytes)
        return f"{self.path} claims {'×'.join(map(str, self.shape))} values ({size})"

    def read(self, window: Window) -> Array:
        """Return the stored values of a window, as a C-contiguous (rows, columns, bands) array."""
        with reading(self.path):
            block = np.ascontiguousarray(self._read(window), self.dtype)
        if self.also_missing is not None:
            marker = nodata_as(self.metadata.nodata, self.dtype)
            block = np.where(self.also_missing(block), np.nan if marker is None else marker, block)
        if self.fills:
            self._last_filled = window, filled_pixels(block, self.fills)
        return block

    def read_mask(self, window: Window) -> Array | None:
        """Mark the pixels that the file's own mask hides or that hold fill, if there are any."""
        if not self.fills:
            return None
        if self._last_filled is None or self._last_filled[0] != window:
            return filled_pixels(self.read(window), self.fills)
        return self._last_filled[1]

    def rewriter(self, path: Path, dtype: np.dtype[Any]) -> Writer | None:
        """Return the writer that makes `path` this very file with other values, if it can."""
        return None

    @abstractmethod
    def _read(self, window: Window) -> Array: ...


def whole(shape: tuple[int, ...]) -> Window:
    return slice(0, shape[0]), slice(0, shape[1])


def window_shape(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def check_bands(path: Path, count: int | str) -> None:
    """Refuse a number of bands that no instrument has. A text is a number known to be too high."""
    if isinstance(count, str) or count > MAX_STATED_BANDS:
        raise InputError(
            f"{path} claims {count} bands, but at most {MAX_STATED_BANDS} are read, and "
            f"{MAX_BANDS} denoised. If another axis holds the bands, name it with --band-axis "
            "(in Python, band_axis=). If the file is damaged, copy it again."
        )


def check_length(path: Path, actual: int, expected: int) -> None:
    if actual < expected:
        raise InputError(
            f"{path} holds {actual} bytes, but its header calls for {expected} bytes. "
            "Copy or download it again, or correct the header."
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: permission denied. Check its permissions, "
            "and close any program that has it open."
        ) from error
    except Exception as error:
        if count := re.match(r"Invalid band count ?: ?(\d+)", cause(error)):  # from GDAL
            check_bands(path, int(count[1]))
        # A wheel that was built for another NumPy fails to import with a ValueError.
        if isinstance(error, ImportError) or _NEEDS_A_LIBRARY.search(str(error)):
            raise UnavailableError(
                f"A library that reads {path} cannot be loaded: {cause(error)}. "
                "Install or upgrade it."
            ) from error
        raise InputError(
            f"Cannot read {path}: {cause(error)}. If it is damaged or cut short, copy it again."
        ) from error


def cause(error: BaseException) -> str:
    """Return the innermost message of a chain of errors, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")


def some(names: Sequence[str], most: int = 6) -> str:
    """Join the first few names for a message, and count the rest."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")
