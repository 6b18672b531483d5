"""Call a method in a process of its own, so that a crash or a time limit ends only its run.

One such process serves all of a command's runs, and is replaced when it ends. It reads requests
from its standard input, and answers in a file, so that the method's own output stays as it is.
"""

import atexit
import faulthandler
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import chdir, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from rctv.errors import InputError, UnavailableError

_SECONDS_BETWEEN_LOOKS = 0.01
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_workers: list["subprocess.Popen[bytes]"] = []


class MethodError(InputError):
    """A method's failure in the other process, already put into words."""


@dataclass(frozen=True)
class Caller:
    """Runs `task(method, *arguments)` for one method, in its working folder."""

    name: str
    target: str
    folder: Path
    apart: bool
    time_limit: float | None

    def __call__(self, task: Callable[..., Any], *arguments: Any) -> Any:
        if not self.apart:
            return _perform(self.target, self.folder, task, arguments)
        try:
            self._ask(_load, (task,), math.inf)  # starting and importing are not on the clock
            return self._ask(task, arguments, self.time_limit or math.inf)
        except KeyboardInterrupt:
            stop()
            raise

    def _ask(self, task: Callable[..., Any], arguments: tuple[Any, ...], seconds: float) -> Any:
        worker = _worker()
        with tempfile.TemporaryDirectory() as name:
            answer = Path(name, "answer")
            request = pickle.dumps((self.target, self.folder.absolute(), task, arguments))
            _send(worker, (answer, request))
            deadline = time.monotonic() + seconds
            while not answer.exists():
                if (status := worker.poll()) is not None and not answer.exists():
                    stop()
                    raise MethodError(f"{self.name} {_ending(status)} before it returned a cube.")
                if time.monotonic() > deadline:
                    stop()
                    raise MethodError(f"{self.name} was stopped at time_limit={seconds:g} seconds.")
                time.sleep(_SECONDS_BETWEEN_LOOKS)
            result, error = pickle.loads(answer.read_bytes())
        if error is not None:
            raise error
        return result


@atexit.register
def stop() -> None:
    """End the other process, and any that it has started."""
    while _workers:
        worker = _workers.pop()
        if worker.poll() is None:
            _kill_children(worker.pid)
            worker.kill()
        with suppress(OSError):
            worker.stdin and worker.stdin.close()
        worker.wait()


def serve() -> None:
    """The other process's whole life."""
    del sys.argv[1:]
    faulthandler.enable()  # a crash prints the line at which it happened
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets Ctrl-C too, and ends us
    requests: queue.SimpleQueue[tuple[Path, bytes]] = queue.SimpleQueue()
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    while True:
        answer, request = requests.get()
        try:
            reply = pickle.dumps((_perform(*pickle.loads(request)), None))
        except BaseException as error:
            reply = pickle.dumps((None, _portable(error)))
        sys.stdout.flush()
        answer.with_suffix(".partial").write_bytes(reply)
        answer.with_suffix(".partial").rename(answer)
        del request, reply


def _perform(target: str, folder: Path, task: Callable[..., Any], arguments: Any) -> Any:
    module, _, name = target.rpartition(".")
    method = getattr(import_module(module), name)
    with chdir(folder):
        return task(method, *arguments)


def _load(method: Callable[..., Any], task: Callable[..., Any]) -> None:
    """Nothing is left to do, as receiving these two has imported their modules."""


def _worker() -> "subprocess.Popen[bytes]":
    if _workers and _workers[0].poll() is not None:
        stop()
    if not _workers:
        python = [sys.executable, *["-B"] * sys.dont_write_bytecode]
        command = [*python, "-c", _START, *map(os.path.abspath, sys.path)]
        _workers.append(subprocess.Popen(command, stdin=subprocess.PIPE))
    return _workers[0]


def _send(worker: "subprocess.Popen[bytes]", message: Any) -> None:
    assert worker.stdin is not None
    with suppress(OSError):  # it has ended, which the caller finds out
        pickle.dump(message, worker.stdin)
        worker.stdin.flush()


def _listen(source: BinaryIO, requests: "queue.SimpleQueue[Any]") -> None:
    """Pass the requests on, and end with the command, even in the middle of a run."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(source))
    _kill_children(os.getpid())
    os._exit(0)


def _kill_children(pid: int) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()


def _portable(error: BaseException) -> Exception:
    """An error of the same meaning that the command can unpickle, with the traceback as a note."""
    kinds = (
        kind for kind in (UnavailableError, InputError, MemoryError) if isinstance(error, kind)
    )
    kind = next(kinds, None)
    portable = kind(str(error)) if kind else MethodError(f"{type(error).__name__}: {error}")
    portable.add_note("".join(traceback.format_exception(error)))
    return portable


def _ending(status: int) -> str:
    if status >= 0:
        return f"ended its process with the status {status}"
    name = signal.strsignal(-status) or f"signal {-status}"
    return f"crashed ({name}{', as when memory runs out' * (status == -signal.SIGKILL)})"
