"""How long a command will take on this machine.

The times below, and each method's `info.cost`, are those of a reference machine: two cores of an
AMD Zen 3. A short probe tells how this one compares.
"""

import math
import os
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from numba.extending import is_jitted

from rctv._runtime.threads import map_threads, thread_count
from rctv.experiments.bench.plan import Run
from rctv.experiments.tracking.environment import environment
from rctv.experiments.tracking.fingerprint.source_code import imported_modules
from rctv.experiments.tracking.records import records
from rctv.experiments.tracking.store import Store, is_finished

_REPORT_VARIABLE = "RCTV_BENCH_THEN_REPORT"  # set by the make targets that end with a report

_PAPER_VOXELS = 512 * 512 * 31  # the size for which `info.cost` is stated
_UNSTATED_COST = 10
_REFERENCE_THREADS = 2
_THREAD_EXPONENT = 0.8  # n threads are n**0.8 times as quick as one
_PIXELS_A_THREAD = 48 * 48  # fewer do not keep one busy

_SHARE_SHOWN = 0.6  # of the bands, in a pass of the held-out gain
_SECONDS_TO_SCORE = 0.25  # at the paper's size
_SECONDS_A_RUN, _SECONDS_A_JOB = 0.1, 0.1
_SECONDS_TO_COMPILE_A_KERNEL = 0.7
_SECONDS_TO_REPORT = 18

_PROBE_SECONDS = 0.3
_DRAWS_A_SECOND = 90e6
_SHORTEST_PROBED = 15  # seconds; nobody plans around less


@dataclass(frozen=True)
class Estimate:
    """In seconds, on one worker."""

    runs: dict[str, float]
    """By key, for each run that is still to be made, with the compilation that it sets off."""
    compiling: float
    report: float

    @property
    def total(self) -> float:
        return sum(self.runs.values()) + self.report


def estimate(planned: Sequence[Run], store: Store, *, again: bool = False) -> Estimate:
    """From a method's earlier runs here, or else its stated cost. `again` counts finished runs."""
    history = _History(store)
    measured, stated = {}, {}
    counted: set[str] = set()
    kernels = 0
    for run in {run.key: run for run in planned}.values():
        if run.key in history.finished and not again:
            continue
        stated[run.key] = _SECONDS_A_RUN + _SECONDS_A_JOB / len(run.request["scenes"])
        if run.unavailable:
            continue
        size = math.prod(run.scene.shape) / _PAPER_VOXELS
        stated[run.key] += _SECONDS_TO_SCORE * size
        calls = 1 + _SHARE_SHOWN * (run.config["held_out"] or {}).get("passes", 0)
        if earlier := history.seconds(run):
            measured[run.key] = calls * median(earlier)
        else:
            stated[run.key] += calls * size * _cost(run)
        if (run.request["module"], run.request["code_version"]) not in history.code:
            modules = imported_modules(run.request["module"]) - counted
            counted |= modules
            uncompiled = sum(map(_uncompiled_kernels, modules))
            stated[run.key] += _SECONDS_TO_COMPILE_A_KERNEL * uncompiled
            kernels += uncompiled

    report = _SECONDS_TO_REPORT * bool(os.environ.get(_REPORT_VARIABLE))
    factor = slowness() if sum(stated.values()) + report > _SHORTEST_PROBED else 1
    return Estimate(
        runs={key: factor * seconds + measured.get(key, 0) for key, seconds in stated.items()},
        compiling=factor * _SECONDS_TO_COMPILE_A_KERNEL * kernels,
        report=factor * report,
    )


def slowness() -> float:
    """How many times longer than the reference a thread takes here, with all of them busy."""

    def draws_a_second(seed: int) -> float:
        rng, block = np.random.default_rng(seed), np.empty(100_000, np.float32)
        count = 0
        while (elapsed := time.perf_counter() - start) < _PROBE_SECONDS or not count:
            count += rng.standard_normal(dtype=np.float32, out=block).size
        return count / elapsed

    start = time.perf_counter()
    return _DRAWS_A_SECOND / float(np.mean(map_threads(draws_a_second, range(thread_count()))))


class _History:
    """The store's finished runs. Only those of this machine say anything about time."""

    def __init__(self, store: Store) -> None:
        self.finished: set[str] = set()
        self.code: set[tuple[str, str]] = set()
        """The modules, with their versions, that have run here and so are compiled."""
        self._seconds: dict[tuple[object, ...], list[float]] = defaultdict(list)
        here = environment()
        for tracked in filter(is_finished, store.search()):
            for row in records(tracked).values():
                self.finished.add(row["key"])
                if (row["cpu"], str(row["threads"])) != (here["cpu"], here["threads"]):
                    continue
                if "restored" not in tracked.data.tags:
                    self.code.add((row["module"], row["code_version"]))
                alike = row["method"], row["rows"], row["columns"], row["bands"]
                for key in (alike, (*alike, row["noise"])):
                    self._seconds[key].append(row["seconds"] or 0)

    def seconds(self, run: Run) -> list[float]:
        """Of the method on cubes of this shape; under this noise, if it has met it."""
        alike = run.params["method"], *run.scene.shape
        return self._seconds[*alike, run.params["noise"]] or self._seconds[alike]


def _cost(run: Run) -> float:
    """`info.cost`, for the threads that the run can use."""
    info = run.config["method"]["info"]
    cost = info.get("cost", _UNSTATED_COST)
    if run.config["noise"]["kind"] != "gaussian":
        cost = info.get("mixed_cost", cost)
    threads = min(thread_count(), max(1, math.prod(run.scene.shape[:2]) / _PIXELS_A_THREAD))
    return float(cost) * math.pow(_REFERENCE_THREADS / threads, _THREAD_EXPONENT)


def _uncompiled_kernels(module: str) -> int:
    """All of a loaded module's kernels, unless numba's cache holds one of them."""
    values = list(getattr(sys.modules.get(module), "__dict__", {}).values())
    kernels = [value for value in values if is_jitted(value) and value.__module__ == module]
    if not kernels or not kernels[0].stats.cache_path:
        return len(kernels)
    source = Path(kernels[0].py_func.__code__.co_filename)
    indices = Path(kernels[0].stats.cache_path).glob(f"{source.stem}.*.nbi")
    is_cached = any(index.stat().st_mtime >= source.stat().st_mtime for index in indices)
    return 0 if is_cached else len(kernels)
