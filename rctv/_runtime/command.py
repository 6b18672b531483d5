"""How every command ends: with one clear line and a status, never a traceback for bad input."""

import io
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType
from typing import ParamSpec

from rctv.errors import InputError

_KILLED_BY_SIGPIPE = 141  # as a shell reports it

Arguments = ParamSpec("Arguments")


class Stopped(KeyboardInterrupt):
    """A request to end, raised like Ctrl-C so that temporary files are removed."""


def command(
    name: str,
    *,
    refused: int = 1,
    interrupted: str = "The same command carries on from here.",
    after_os_error: str = "Check the permissions and the free space.",
    after_memory_error: str = "Close other programs, or use a smaller cube.",
) -> Callable[[Callable[Arguments, int]], Callable[Arguments, int]]:
    """Wrap a `main`. Bad input gives the status `refused`; the texts are advice to the user."""

    def wrap(main: Callable[Arguments, int]) -> Callable[Arguments, int]:
        @wraps(main)
        def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> int:
            for stream in (sys.stdout, sys.stderr):
                if isinstance(stream, io.TextIOWrapper):  # a name or "×" may not fit the console
                    stream.reconfigure(errors="backslashreplace")
            try:
                with exit_on_closed_pipe(), _stop_on_signals():
                    return main(*args, **kwargs)
            except InputError as error:
                message, status = str(error), refused
            except OSError as error:
                message, status = f"{error}. {after_os_error}", refused
            except MemoryError:
                message, status = f"Out of memory. {after_memory_error}", refused
            except KeyboardInterrupt as stop:
                number = stop.args[0] if isinstance(stop, Stopped) else signal.SIGINT
                message, status = f"Interrupted. {interrupted}", 128 + number
            complain(name, message)
            return status

        return guarded

    return wrap


def legible(text: str) -> str:
    r"""Write the bytes of a file name that are not UTF-8 as \xe9, so that it can be encoded."""
    return re.sub("[\ud800-\udfff]", lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", text)


def complain(name: str, problem: object) -> None:
    """Print an error. Control characters, which may come from a file, are not passed on."""
    text = "".join(c if c == "\n" or c.isprintable() else " " for c in legible(str(problem)))
    print(f"{name}: {text}", file=sys.stderr, flush=True)


@contextmanager
def exit_on_closed_pipe() -> Iterator[None]:
    """End quietly when the reader of the output leaves, as `head` does."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_KILLED_BY_SIGPIPE)


@contextmanager
def _stop_on_signals() -> Iterator[None]:
    def stop(number: int, frame: FrameType | None) -> None:
        raise Stopped(number)

    known = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]
    in_main = threading.current_thread() is threading.main_thread()
    # One that is ignored, as under nohup, stays ignored.
    numbers = [n for n in known if in_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
