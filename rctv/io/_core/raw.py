"""Windows of a plain array inside a file.

Memory maps are avoided: their pages count as the process's memory, and a full disk kills it.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._core.sink import Sink
from rctv.io._core.source import Shape, Source, Window, window_shape

Opener = Callable[[], AbstractContextManager[Any]]

C_ORDER, FORTRAN_ORDER = (0, 1, 2), (2, 1, 0)
_LONGEST_GAP_BYTES = 8192  # passing over a gap this long costs about as much as one more call


@dataclass(frozen=True)
class Layout:
    """Where a cube lies in a file. `order` lists its axes from the slowest to the quickest."""

    shape: Shape
    dtype: np.dtype[Any]
    order: tuple[int, ...]
    offset: int = 0

    @property
    def end(self) -> int:
        return self.offset + prod(self.shape) * self.dtype.itemsize

    def runs(self, window: Window, block: Array) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield, for each stretch of the file that `window` touches, its position, a buffer
        as long as it, the window's values within that buffer, and the same values in `block`."""
        spans = (*window, slice(0, self.shape[2]))
        outer, middle, inner = (spans[axis] for axis in self.order)
        _, height, width = (self.shape[axis] for axis in self.order)
        size, length = self.dtype.itemsize, inner.stop - inner.start
        joined = (width - length) * size <= _LONGEST_GAP_BYTES
        lines = middle.stop - middle.start if joined else 1
        buffer = np.empty((lines, width), self.dtype)
        stretch = buffer.reshape(-1)[: (lines - 1) * width + length].view(np.uint8)
        for plane, values in enumerate(block.transpose(self.order), outer.start):
            for line in range(0, len(values), lines):
                start = (plane * height + middle.start + line) * width + inner.start
                part = values[line : line + lines]
                yield self.offset + start * size, stretch, buffer[:, :length], part


class RawSource(Source):
    def __init__(self, path: Path, kind: str, layout: Layout, opener: Opener | None = None) -> None:
        super().__init__(path, kind, layout.shape, layout.dtype)
        self._layout = layout
        self._open = opener or (lambda: path.open("rb"))

    def _read(self, window: Window) -> Array:
        block = np.empty((*window_shape(window), self.shape[2]), self.dtype)
        with self._open() as file:
            for position, stretch, values, part in self._layout.runs(window, block):
                file.seek(position)
                if (count := file.readinto(stretch.data)) != len(stretch):
                    raise EOFError(f"it ends after {position + count} of {self._layout.end} bytes")
                part[...] = values
        return block


class RawSink(Sink):
    """Fills a plain array in a new file that begins with `head`, or if that is None, an old one."""

    def __init__(
        self, path: Path, layout: Layout, head: bytes | None = b"", padding: int = 0
    ) -> None:
        self._path, self._layout = path, layout
        if head is not None:
            with path.open("wb") as file:
                file.write(head)
                file.truncate(layout.end + padding)

    def write(self, window: Window, block: Array) -> None:
        with self._path.open("r+b") as file:
            for position, stretch, values, part in self._layout.runs(window, block):
                if values.nbytes < len(stretch):
                    file.seek(position)
                    file.readinto(stretch.data)
                values[...] = part
                file.seek(position)
                file.write(stretch.data)
