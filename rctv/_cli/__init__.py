"""The `rctv` command. Nothing heavy is imported until the arguments have been read."""

import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

from rctv._cli.arguments import parse
from rctv._runtime.command import exit_on_closed_pipe
from rctv.errors import InputError


class Stopped(KeyboardInterrupt):
    """A request to end, raised like Ctrl-C so that temporary files are removed."""


@exit_on_closed_pipe()
def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a file's name may not fit the console
    options = parse(argv)
    try:
        with _stop_on_signals():
            from rctv._cli import commands

            getattr(commands, options.command)(options)
    except InputError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("Out of memory. Set a smaller budget with --memory.", 1)
    except KeyboardInterrupt as stop:
        number = stop.args[0] if isinstance(stop, Stopped) else signal.SIGINT
        return _fail("Interrupted. No partial file was left.", 128 + number)
    return 0


def _fail(message: str, status: int) -> int:
    from rctv._cli.terminal import say

    say(f"rctv: {message}", error=True)
    return status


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
