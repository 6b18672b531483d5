"""Put a method, and nothing else, on the clock."""

import inspect
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import psutil
from numba.core.event import install_timer

from rctv import metrics
from rctv._cube import Array
from rctv._runtime.memory import release_freed_memory
from rctv.experiments.bench.launchers import is_launchers_stop
from rctv.experiments.config.prior import with_prior_built
from rctv.experiments.tracking.fingerprint import digest

WARM_UP_SIDE = 32
_WARM_UP_TRIES = 2
_SECONDS_BETWEEN_MEMORY_SAMPLES = 0.01

Method = Callable[..., Array]
Scorer = Callable[[Array], Mapping[str, float]]

_warm: set[tuple[Method, str]] = set()


@dataclass
class Measurement:
    estimate: Any = None
    seconds: float = 0.0
    peak_memory_mb: float = 0.0
    """How far the process's resident memory rose during the call."""
    curves: dict[str, list[float]] = field(default_factory=partial(defaultdict, list))


def takes_callback(method: Method) -> bool:
    return "callback" in inspect.signature(method).parameters


def warm_up_and_measure(
    method: Method, cube: Array, parameters: Mapping[str, Any], side: int, scorer: Scorer | None
) -> Measurement:
    warm_up(method, cube, parameters, side)
    return measure(method, cube, parameters, scorer)


def call_quietly(method: Method, cube: Array, parameters: Mapping[str, Any]) -> Array:
    """Call the method off the clock, and without its warnings."""
    with warnings.catch_warnings(action="ignore"):
        return method(cube, **with_prior_built(parameters))


def score_iterate(clean: Array, clip: bool, iterate: Array) -> dict[str, float]:
    estimate = iterate.clip(0, 1) if clip else iterate
    return {"mpsnr": metrics.mpsnr(clean, estimate), "mssim": metrics.mssim(clean, estimate)}


def warm_up(method: Method, cube: Array, parameters: Mapping[str, Any], side: int) -> None:
    """Call the method on a corner, once a process, so that its imports and kernels are loaded."""
    key = method, digest(dict(parameters))
    if side == 0 or key in _warm:
        return
    _warm.add(key)
    for attempt in range(_WARM_UP_TRIES):
        length = side << attempt
        try:
            with warnings.catch_warnings(action="ignore"):
                method(cube[:length, :length].copy(), **with_prior_built(parameters))
            return
        # The corner may be too small for a patch or a rank. Real faults recur in the timed call.
        except (Exception, SystemExit) as error:
            if is_launchers_stop(error):
                raise


def measure(
    method: Method, cube: Array, parameters: Mapping[str, Any], scorer: Scorer | None = None
) -> Measurement:
    """Time `method` on a copy of `cube`, with curves if it takes a callback.

    The clock stops while `scorer` rates an iterate, and while numba compiles or loads a kernel
    that the warm-up did not reach.
    """
    result, cube = Measurement(), cube.copy()
    pauses: list[float] = []

    def follow(iterate: Any) -> None:
        paused = time.perf_counter()
        point = {f"residual_{i}": value for i, value in enumerate(iterate.residuals, 1)}
        if scorer is not None:
            point["seconds"] = paused - start - sum(pauses)
            # The whole of this pause is subtracted, so compiling within it must not count twice.
            with install_timer("numba:compiler_lock", lambda seconds: twice.append(seconds)):
                point.update(scorer(iterate.denoised()))
        for name, value in point.items():
            result.curves[name].append(float(value))
        pauses.append(time.perf_counter() - paused)

    twice: list[float] = []
    parameters = with_prior_built(parameters)
    keywords = {**parameters, "callback": follow} if takes_callback(method) else parameters
    with _memory_watch(result), install_timer("numba:compiler_lock", pauses.append):
        start = time.perf_counter()
        result.estimate = method(cube, **keywords)
        elapsed = time.perf_counter() - start
    result.seconds = elapsed - sum(pauses) + sum(twice)
    return result


@contextmanager
def _memory_watch(result: Measurement) -> Iterator[None]:
    release_freed_memory()  # memory that the process still holds would hide a rise
    process, done = psutil.Process(), threading.Event()
    before = process.memory_info().rss

    def sample() -> None:
        rise = (process.memory_info().rss - before) / 1e6
        result.peak_memory_mb = max(result.peak_memory_mb, rise)

    def watch() -> None:
        while not done.wait(_SECONDS_BETWEEN_MEMORY_SAMPLES):
            sample()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    sample()
