"""Speed and memory of the solver, as ratios within one run. Run it on an idle machine."""

from functools import partial

import numpy as np
from measure import (
    PAPER_SHAPE,
    RANK,
    TAU,
    best_seconds,
    can_measure_memory,
    noisy_scene,
    numpy_rctv_seconds,
    peak_bytes,
    scene,
    show,
)

import rctv
from rctv._cube import Array
from rctv._runtime.threads import for_blocks
from rctv._solver.admm import run
from rctv._solver.schedules import SCHEDULES
from rctv.metrics import mpsnr

SHAPES = (PAPER_SHAPE, (200, 200, 160))
# Arrays that one `fast` iteration reads or writes: Y once and Z twice, and of U's size the
# projection 3 times, U 3 times and the two multipliers twice each.
CUBE_PASSES, IMAGE_PASSES = 3, 10

solve = partial(rctv.solve, rank=RANK, tau=TAU)


def bandwidth() -> float:
    """Bytes a second that all threads reach on a += b, for arrays far beyond the cache."""
    a, b = np.ones((2, 1 << 26), np.float32)

    def add(start: int, stop: int) -> None:
        a[start:stop] += b[start:stop]

    return 3 * a.nbytes / best_seconds(lambda: for_blocks(add, len(a)), 5)


def iteration_seconds(noisy: Array) -> float:
    short, long = (
        best_seconds(partial(run, noisy, RANK, (TAU, TAU), 50, 1, SCHEDULES["fast"], None, n), 5)
        for n in (2, 10)
    )
    return (long - short) / 8


def worst_case(shape: tuple[int, int, int]) -> str:
    """The noise case in which `fast` compares worst with `authors`."""
    clean, gains = scene(shape), {}
    for case in "abcdef":
        noisy = noisy_scene(shape, case)
        weights = {"tau": 0.2, "beta": 1, "lam": 100} if case in "ab" else {}
        fast, authors = (solve(noisy, schedule=name, **weights) for name in ("fast", "authors"))
        gains[case] = mpsnr(clean, fast.denoised) - mpsnr(clean, authors.denoised)
    worst = min(gains, key=gains.__getitem__)
    return f"{gains[worst]:+.2f} dB (case {worst})"


def measure(shape: tuple[int, int, int], peak_bandwidth: float) -> dict[str, str]:
    noisy = noisy_scene(shape)
    plain = numpy_rctv_seconds(noisy)
    authors = best_seconds(lambda: solve(noisy, schedule="authors"))
    fast = best_seconds(lambda: solve(noisy), 5)
    large = np.tile(noisy, (5, 2, 1))
    traffic = noisy.nbytes * (CUBE_PASSES + IMAGE_PASSES * RANK / shape[2])
    reached = traffic / iteration_seconds(noisy)
    figures = {
        "NumPy float64, authors": f"{plain:.2f} s",
        "authors, float32 (target ≥ 10×)": f"{authors:.3f} s, {plain / authors:.1f}×",
        "fast (≥ 40×)": f"{fast:.3f} s, {plain / fast:.1f}×",
        "fast less authors, worst of a–f (≥ −0.1 dB)": worst_case(shape),
        "time at 10× the pixels (≤ 12×)": f"{best_seconds(lambda: solve(large)) / fast:.1f}×",
        "one iteration against memory bandwidth": (
            f"{reached / 1e9:.0f} of {peak_bandwidth / 1e9:.0f} GB/s, "
            f"{reached / peak_bandwidth:.0%}"
        ),
    }
    if can_measure_memory():
        peak, slow_peak, large_peak = (
            peak_bytes(partial(solve, cube, schedule=name))
            for cube, name in ((noisy, "fast"), (noisy, "authors"), (large, "fast"))
        )
        figures["peak memory over the cube, fast / authors (≤ 5×)"] = (
            f"{peak / noisy.nbytes:.1f}× / {slow_peak / noisy.nbytes:.1f}×"
        )
        figures["memory at 10× the pixels (≤ 12×)"] = f"{large_peak / peak:.1f}×"
    return figures


def main() -> None:
    for schedule in ("fast", "authors"):
        solve(noisy_scene((64, 64, 31)), schedule=schedule)
    peak_bandwidth = bandwidth()
    columns = [measure(shape, peak_bandwidth) for shape in SHAPES]
    show(
        f"rctv.solve, case c, R = {RANK}",
        ["", *("×".join(map(str, shape)) for shape in SHAPES)],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
    )


if __name__ == "__main__":
    main()
