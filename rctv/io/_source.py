"""What every reader and writer offers: windows of a cube."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._scene import Metadata

Shape = tuple[int, int, int]
Window = tuple[slice, slice]  # rows and columns, each with its start and stop given


class Source(ABC):
    """A cube in a file. No file stays open between reads."""

    resident_bytes = 0  # memory held for a format that cannot be read in windows
    has_mask = False

    @property
    def output_suffix(self) -> str:
        """The suffix that keeps most of this file, for an output that the user did not name."""
        if self.kind.startswith("ENVI"):
            return ".hdr"
        return ".tif" if self.path.is_dir() else self.path.suffix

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

    def read(self, window: Window) -> Array:
        """The stored values of a window, as a C-contiguous (rows, columns, bands) array."""
        with reading(self.path):
            return np.ascontiguousarray(self._read(window), self.dtype)

    def read_mask(self, window: Window) -> Array | None:
        """True at the pixels that the file's own mask hides, if it has one."""
        return None

    @abstractmethod
    def _read(self, window: Window) -> Array: ...


class Sink(ABC):
    """A new file that is filled window by window."""

    @abstractmethod
    def write(self, window: Window, block: Array) -> None: ...

    def write_mask(self, window: Window, masked: Array) -> None:  # noqa: B027
        """Hide pixels, in a format that has a mask."""

    def finish(self) -> None:  # noqa: B027
        """Complete the file after the last window."""

    def close(self) -> None:  # noqa: B027
        """Let go of the file, finished or not."""


def whole(shape: tuple[int, ...]) -> Window:
    return slice(0, shape[0]), slice(0, shape[1])


def window_shape(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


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
        raise InputError(
            f"Cannot read {path}: {cause(error)}. If it is damaged or cut short, copy it again."
        ) from error


def cause(error: BaseException) -> str:
    """The innermost message of a chain of errors, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")
