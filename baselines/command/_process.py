"""Run a program under a time limit, and leave none of its processes behind."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

import psutil

# Its input closes when we end, even by a signal that no handler sees.
_WATCHDOG = "import os, sys; sys.stdin.read(); os.killpg(int(sys.argv[1]), 9)"


def run(arguments: Sequence[str], output: BinaryIO, seconds: float) -> int | None:
    """The exit status, or None if time ran out. Both output streams go to `output`."""
    process = subprocess.Popen(
        arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
    )
    try:
        with _watchdog(process.pid):
            try:
                return process.wait(seconds)
            except subprocess.TimeoutExpired:
                return None
            finally:
                _end_descendants(process)
    finally:
        process.kill()
        process.wait()


def _end_descendants(process: subprocess.Popen[bytes]) -> None:
    """Also those that have left its process group, and on Windows, which has none."""
    if process.returncode is None:
        with suppress(psutil.Error):
            for descendant in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    descendant.kill()


@contextmanager
def _watchdog(group: int) -> Iterator[None]:
    """End the process group when the block is left, or when this process dies in it."""
    if sys.platform == "win32":
        yield
        return
    with subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(group)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watchdog:
        try:
            yield
        finally:
            with suppress(ProcessLookupError, PermissionError):  # none is left
                os.killpg(group, signal.SIGKILL)
            watchdog.kill()
