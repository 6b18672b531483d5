"""Files for HDF5 and GDAL to write, on a disk that may fill up.

Neither library survives a failed write: HDF5 crashes the process as it closes the file, and GDAL
prints a line and goes on. So they write through Python files that never fail. The first error is
kept, and raised once the library has returned.
"""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_MOST_HELD_BYTES = 32 << 20
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM")


class Disk(ExitStack):
    """Holds all that one output has open. Call a library only within `guarded`, to close it too."""

    def __init__(self) -> None:
        super().__init__()
        self.failure: OSError | None = None

    def open(self, path: Path, mode: str) -> io.RawIOBase:
        return _UnfailingFile(io.FileIO(path, mode), self)

    def open_hdf5(self, path: Path, mode: str, **options: Any) -> Any:
        import h5py

        file = self.enter_context(self.open(path, "w+" if mode == "w" else mode))
        return self.enter_context(h5py.File(file, mode, **options))

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Raise the disk's first error after the block, in place of any that followed from it."""
        with _signals_deferred():
            try:
                yield
            except Exception:
                if self.failure is None:
                    raise
        if self.failure is not None:
            raise self.failure


class _UnfailingFile(io.RawIOBase):
    """After a failure it holds what is written in memory, since a library reads some of it back."""

    def __init__(self, file: io.FileIO, disk: Disk) -> None:
        self._file, self._disk = file, disk
        self._position, self._size = 0, file.seek(0, io.SEEK_END)
        self._held: list[tuple[int, bytes]] = []
        self._held_bytes = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start = self._position
        view = memoryview(buffer).cast("B")[: max(self._size - start, 0)]
        count = 0
        with self._noting_failure():
            self._file.seek(start)
            while count < len(view) and (more := self._file.readinto(view[count:])):
                count += more
        view[count:] = bytes(len(view) - count)
        for place, data in self._held:
            low, high = max(start, place), min(start + len(view), place + len(data))
            if low < high:
                view[low - start : high - start] = data[low - place : high - place]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view, count = memoryview(buffer).cast("B"), 0
        with self._noting_failure():
            while count < len(view) and self._disk.failure is None:
                self._file.seek(self._position + count)
                count += self._file.write(view[count:])
        if count < len(view) and self._held_bytes + len(view) <= _MOST_HELD_BYTES:
            self._held.append((self._position, bytes(view)))
            self._held_bytes += len(view)
        self._position += len(view)
        self._size = max(self._size, self._position)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        with self._noting_failure():
            self._file.truncate(self._size)
        return self._size

    def close(self) -> None:
        with self._noting_failure():
            self._file.close()
        super().close()

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._disk.failure = self._disk.failure or error


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and its like, whose exception would reach a library as a failed write."""
    known = (getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name))
    numbers = known if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: one for number in numbers if callable(one := signal.getsignal(number))}
    caught: list[Any] = []
    try:
        for number in handlers:
            signal.signal(number, lambda *arguments: caught.append(arguments))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in caught:
            handlers[number](number, frame)
