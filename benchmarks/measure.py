"""Cubes, clocks and memory probes that the benchmarks share."""

import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table
from scipy.ndimage import gaussian_filter1d, zoom

from rctv._cube import Array
from rctv._runtime.memory import release_freed_memory
from rctv._runtime.threads import thread_count
from rctv._solver.algorithm1 import algorithm1
from rctv._solver.schedules import AUTHORS
from rctv.errors import InputError

PAPER_SHAPE = (512, 512, 31)
REAL_SCENE = "flowers"
RANK, TAU = 6, 0.8


def scene(shape: tuple[int, int, int], seed: int = 0) -> Array:
    """Shaded patches of eight materials, with texture, each band in [0, 1]."""
    rows, columns, bands = shape
    rng = np.random.default_rng(seed)

    def field(cell: int) -> Array:
        coarse = rng.standard_normal((rows // cell + 2, columns // cell + 2), np.float32)
        return zoom(coarse, cell, order=1)[:rows, :columns]

    spectra = gaussian_filter1d(rng.standard_normal((8, bands)), bands / 10, axis=1)
    spectra = (spectra - spectra.min()).astype(np.float32)
    cube = spectra[np.argmax([field(48) for _ in spectra], axis=0)]
    cube *= np.exp(0.4 * field(64) + 0.05 * field(3))[:, :, None]
    cube -= cube.min(axis=(0, 1))
    cube /= cube.max(axis=(0, 1))
    return cube


def cave_scene(name: str) -> Array | None:
    """The clean scene, or None if it has not been fetched."""
    from rctv.data_scripts import cave

    try:
        return np.asarray(cave.load(name), np.float32)
    except InputError:
        return None


def benchmark_scene() -> tuple[str, Array]:
    """The name and the clean cube of a real scene of the paper's size, or else of a made-up one."""
    real = cave_scene(REAL_SCENE)
    if real is None:
        return "a synthetic scene (`rctv-data download cave` gives a real one)", scene(PAPER_SHAPE)
    return f"CAVE {REAL_SCENE}", real


def with_noise(clean: Array, case: str = "c") -> Array:
    from rctv.experiments.config.noise import noise_case

    return np.asarray(noise_case(case)(clean, np.random.default_rng(1)), np.float32)


def noisy_scene(shape: tuple[int, int, int] = PAPER_SHAPE, case: str = "c") -> Array:
    """`scene` under one of the paper's noise cases."""
    return with_noise(scene(shape), case)


def best_seconds(call: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of several calls. Compile the kernels first."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def numpy_rctv_seconds(noisy: Array, repeats: int = 1) -> float:
    """The yardstick: the plain NumPy float64 RCTV with the `authors` schedule."""
    return best_seconds(lambda: algorithm1(noisy, RANK, TAU, schedule=AUTHORS), repeats)


def peak_bytes(call: Callable[[], object]) -> int:
    """How far the resident memory of this process rises during the call. Needs Linux."""
    release_freed_memory()  # memory that the process still holds would hide a rise
    Path("/proc/self/clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    call()
    return _status_bytes("VmHWM") - before


def can_measure_memory() -> bool:
    return sys.platform == "linux" and platform.libc_ver()[0] == "glibc"


def _status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def show(title: str, header: list[str], rows: list[list[str]]) -> None:
    table = Table(*header, title=title, caption=f"{platform.machine()}, {thread_count()} threads")
    for row in rows:
        table.add_row(*row)
    Console(width=None if sys.stdout.isatty() else 120).print(table)
