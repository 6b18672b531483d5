"""One thread pool for all kernels.

Kernels release the GIL and are spread over this pool instead of using numba's `parallel=True`,
whose default back ends are either unsafe after a fork (OpenMP) or unsafe from several threads
(workqueue).
"""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from rctv._runtime.cgroups import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD_VARIABLES = ("RCTV_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
_MAX_POOL_THREADS = 256
_RUN_VALUES = 1 << 17  # fewer would spend their time in Python
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ACCELERATE_SINGLE_THREADED = 1


class _ProcessState:
    def __init__(self) -> None:
        self.pool = ThreadPoolExecutor(_MAX_POOL_THREADS, "rctv")  # threads start on demand
        self.local = threading.local()
        self.blas_lock = threading.Lock()
        self.blas_users = 0
        self.blas_limit: Any = None


_state = _ProcessState()


def _reset_after_fork() -> None:
    global _state
    _state = _ProcessState()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


def thread_count() -> int:
    """Threads a kernel uses: the first of `_THREAD_VARIABLES` that is set, or all usable cores."""
    if getattr(_state.local, "inside_task", False):
        return 1
    for variable in _THREAD_VARIABLES:
        value = os.environ.get(variable, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), _MAX_POOL_THREADS)
    return usable_cores()


def usable_cores() -> int:
    """The cores that this process may run on, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def map_threads(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`[task(item) for item in items]`, with each thread taking the next item when it is free."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [task(item) for item in items]
    results: list[Any] = [None] * len(items)
    pending = iter(range(len(items)))
    lock, failed, state = threading.Lock(), threading.Event(), _state

    def work() -> None:
        state.local.inside_task = True
        try:
            with _single_threaded_accelerate():
                while not failed.is_set():
                    with lock:
                        index = next(pending, None)
                    if index is None:
                        return
                    results[index] = task(items[index])
        except BaseException:
            failed.set()
            raise
        finally:
            state.local.inside_task = False

    helpers = [state.pool.submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()
    return results


def for_blocks(
    task: Callable[[int, int], Result], count: int, *, block: int | None = None
) -> list[Result]:
    """Call `task(start, stop)` on blocks that cover `range(count)`; results come in order.

    There is one block a thread by default. With a fixed `block` length, a sum over the results
    does not depend on the number of threads.
    """
    block = block or max(1, -(-count // thread_count()))
    edges = [*range(0, count, block), count]
    return map_threads(lambda span: task(*span), list(pairwise(edges)))


def for_rows(
    task: Callable[[slice], Result], shape: tuple[int, ...], *, least: int = 1
) -> list[Result]:
    """Call `task` on runs of an array's rows that are short enough to stay in the cache."""
    return map_threads(task, row_runs(shape, 0, shape[0], least=least))


def row_runs(shape: tuple[int, ...], start: int, stop: int, *, least: int = 1) -> list[slice]:
    length = max(least, _RUN_VALUES // max(1, math.prod(shape[1:])))
    return [slice(first, min(first + length, stop)) for first in range(start, stop, length)]


@cache
def _blas_controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # SciPy's BLAS must be loaded before it can be found

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS's own threads from spinning on the cores that the pool is using."""
    state = _state
    with state.blas_lock:
        if state.blas_users == 0:
            state.blas_limit = _blas_controller().limit(limits=1, user_api="blas")
        state.blas_users += 1
    try:
        with _single_threaded_accelerate():
            yield
    finally:
        with state.blas_lock:
            state.blas_users -= 1
            if state.blas_users == 0:
                state.blas_limit.restore_original_limits()


@contextmanager
def _single_threaded_accelerate() -> Iterator[None]:
    """Limit Apple's BLAS, which threadpoolctl cannot. Its setting holds for the calling thread."""
    if (library := _accelerate()) is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(_ACCELERATE_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)


@cache
def _accelerate() -> Any:
    """Apple's Accelerate, if it has the switch for threads that came with macOS 15."""
    if sys.platform == "darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None
