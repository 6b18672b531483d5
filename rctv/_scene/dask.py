"""Tiles on a Dask cluster.

The client alone reads and writes, so workers need no shared disk. A tile's values travel inside its
task, where the scheduler keeps them, so the work of a lost worker is simply done again.
"""

import logging
import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

from rctv._scene.denoiser import Progress
from rctv._scene.run import ReadTile
from rctv._scene.task import Task, TileInput, TileOutput
from rctv._scene.tiles import Tile
from rctv.errors import InputError, UnavailableError
from rctv.io._core.source import cause

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 120
_ANSWER_SECONDS = 120
_DISTRIBUTION = "rctv-hsi"
_THREADS = "RCTV_NUM_THREADS"

_one_tile = threading.Lock()  # the budget is for one tile a process, whatever its thread count


class ClusterError(InputError):
    """The cluster has failed, whatever the file."""


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def worker_memory(self) -> int | None:
        """Return what the smallest worker can hold before Dask starts to spill or pause it."""
        with self._failures():
            self._wait_for_workers()
            workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [worker["memory_limit"] for worker in workers if worker["memory_limit"]]
        return int(0.7 * min(limits)) if limits else None

    def check_installation(self) -> None:
        with self._failures():
            self._wait_for_workers()
            # `version` is in the standard library, so this runs even where rctv is missing.
            found = self._client.run(version, _DISTRIBUTION, on_error="return")
        ours = version(_DISTRIBUTION)
        for worker, theirs in found.items():
            if theirs != ours and not isinstance(theirs, OSError):  # a worker may just have died
                has = f"rctv {theirs}" if isinstance(theirs, str) else "no rctv"
                raise InputError(
                    f"The Dask worker {worker} has {has}. "
                    f"Install rctv {ours} on the scheduler and on every worker."
                )

    def run(
        self, task: Task, read: ReadTile, tiles: Sequence[Tile], progress: Progress
    ) -> Iterator[TileOutput]:
        from distributed import wait

        waiting, finished = list(reversed(tiles)), 0
        running: set[Any] = set()
        while waiting or running:
            with self._failures():
                workers = self._wait_for_workers()
                while waiting and len(running) < workers:
                    parcel = _Parcel(task, read(waiting.pop()))
                    with warnings.catch_warnings():
                        warnings.filterwarnings("ignore", "Sending large graph")
                        running.add(self._client.submit(_denoise_tile, parcel, pure=False))
                    del parcel
                with suppress(TimeoutError), self._client.as_current():
                    wait(running, timeout=2, return_when="FIRST_COMPLETED")
                # One whose worker dies before it is fetched goes back to pending.
                future = next((future for future in running if future.done()), None)
                if future is None:
                    continue
                done = future.result(timeout=_NO_WORKER_SECONDS)
                running.remove(future)
                future.release()
            yield done
            del done
            finished += 1
            progress(finished / len(tiles))

    def _wait_for_workers(self) -> int:
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        # A scheduler whose machine has gone closes no connection, so the question has a limit.
        ask = partial(self._client.sync, self._client.nthreads, callback_timeout=_ANSWER_SECONDS)
        while not (count := len(ask())):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The Dask scheduler has had no worker for {_NO_WORKER_SECONDS} s. "
                    f"Start some with 'dask worker {self._address}'."
                )
            time.sleep(0.5)
        return count

    @contextmanager
    def _failures(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except (InputError, MemoryError):
            raise
        except KilledWorker as error:
            raise InputError(
                "Several Dask workers died on one tile, most likely for lack of memory. "
                "Lower --memory."
            ) from error
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterError(
                    f"The Dask scheduler at {self._address} no longer answers. Start it and its "
                    "workers again, and repeat the command."
                ) from error
            raise InputError(
                f"The Dask cluster at {self._address} failed: {cause(error)}. Check that the "
                "scheduler and the workers have rctv installed."
            ) from error


class _Parcel:
    """Dask would take a dataclass apart in search of futures."""

    def __init__(self, task: Task, given: TileInput) -> None:
        self.task, self.given = task, given


def _denoise_tile(parcel: _Parcel) -> TileOutput:
    with _one_tile, _worker_threads():
        return parcel.task(parcel.given)


@contextmanager
def _worker_threads() -> Iterator[None]:
    """Give the tile the worker's `--nthreads`: Dask's nanny has set OMP_NUM_THREADS to 1."""
    from distributed import get_worker

    if os.environ.get(_THREADS):
        yield
        return
    os.environ[_THREADS] = str(get_worker().state.nthreads)
    try:
        yield
    finally:
        del os.environ[_THREADS]


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect with logging off: Dask's many loggers would print tracebacks around our message."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield from _connected(address)
    finally:
        logging.disable(before)


def _connected(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise UnavailableError(
            "--scheduler needs Dask. In rctv's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each of Dask's protocols fails in a way of its own
        raise InputError(_why_not_connected(address, error)) from error
    try:
        cluster = Cluster(client, address)
        cluster.check_installation()
        yield cluster
    finally:
        with suppress(Exception):  # the failure that led here is the one to report
            client.close(timeout=_CONNECT_SECONDS)


def _why_not_connected(address: str, error: Exception) -> str:
    import dask

    settings = (
        "Name the files in Dask's configuration, or in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
    )
    if not address.startswith(("tls://", "wss://")):
        return (
            f"No Dask scheduler answers at {address}: {cause(error)}. "
            "Give the address that 'dask scheduler' prints, like tcp://host:8786."
        )
    if not all(dask.config.get(f"distributed.comm.tls.{k}") for k in ("ca-file", "client.cert")):
        return f"{address} needs TLS certificates, and none are set. {settings}"
    return (
        f"No TLS connection to {address}: {cause(error)}. Check that the scheduler is running, "
        f"and the certificates. {settings}"
    )
