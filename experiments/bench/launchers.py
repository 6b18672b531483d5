"""What running under joblib or submitit asks of a job."""

import os
import threading
import time
import traceback
from contextlib import suppress
from functools import cache

import psutil

_COMMAND_VARIABLE = "RCTV_BENCH_PROCESS"
_SECONDS_BETWEEN_LOOKS = 1
_WORKER_MODULE = "loky.backend.popen_loky_"  # followed by posix or win32


def is_launchers_stop(error: BaseException) -> bool:
    """submitit ends a job that is out of time by raising from a signal handler, to requeue it."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(
        frame.f_globals.get("__name__") == "submitit.core.job_environment" for frame in frames
    )


def mark_as_command() -> None:
    os.environ[_COMMAND_VARIABLE] = str(os.getpid())


@cache
def end_with_command() -> None:
    """In one of joblib's workers: end, with the idle workers too, once the command was killed."""
    command = int(os.environ.get(_COMMAND_VARIABLE, os.getpid()))
    if command != os.getpid():
        threading.Thread(target=_watch, args=(command,), daemon=True).start()


def _watch(command: int) -> None:
    workers: list[psutil.Process] = []
    with suppress(psutil.Error):
        parent = psutil.Process(command)
        workers = [child for child in parent.children() if _is_other_worker(child)]
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    for worker in [*workers, psutil.Process()]:
        with suppress(psutil.Error):
            for process in [*worker.children(recursive=True), worker]:
                with suppress(psutil.Error):
                    process.kill()


def _is_other_worker(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.pid != os.getpid() and _WORKER_MODULE in " ".join(process.cmdline())
    return False
