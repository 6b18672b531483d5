"""Speed and memory of the solver, as ratios within one run. Run it on an idle machine."""

import argparse
import sys
from functools import partial
from itertools import product

import numpy as np
from measure import (
    RANK,
    TAU,
    benchmark_scene,
    best_seconds,
    can_measure_memory,
    numpy_rctv_seconds,
    peak_bytes,
    scene,
    show,
    with_noise,
)

import rctv
from rctv._cube import Array
from rctv.data_scripts import cave
from rctv.errors import InputError
from rctv.experiments.config.compose import resolve
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.experiments.config.tuned import method_parameters
from rctv.metrics import mpsnr

MANY_BANDS = (200, 200, 160)
CASES, PROTOCOLS = "abcdef", ("stated", "fitted")

solve = partial(rctv.solve, rank=RANK, tau=TAU)


def prior_overhead(noisy: Array) -> float:
    """The time with a prior that does nothing, over that with TV, for as many iterations."""
    fixed = partial(rctv.solve, noisy, rank=RANK, tolerance=0, max_iterations=20)
    around = best_seconds(partial(fixed, prior=lambda images, _: images), 5)
    return around / best_seconds(partial(fixed, tau=TAU), 5)


def measure(clean: Array) -> dict[str, str]:
    noisy = with_noise(clean)
    plain = numpy_rctv_seconds(noisy)
    figures, seconds = {"NumPy float64, authors": f"{plain:.2f} s"}, {}
    for schedule, repeats in (("authors", 3), ("fast", 10)):
        result = solve(noisy, schedule=schedule)
        took = seconds[schedule] = best_seconds(partial(solve, noisy, schedule=schedule), repeats)
        figures[f"{schedule}, float32"] = f"{took:.3f} s, {plain / took:.0f}×"
        figures[f"{schedule}, result"] = (
            f"{mpsnr(clean, result.denoised):.2f} dB in {result.iterations} iterations"
        )
    figures["an iteration around a prior, over one of fast"] = f"{prior_overhead(noisy):.2f}×"
    large = np.tile(noisy, (5, 2, 1))
    growth = best_seconds(partial(solve, large)) / seconds["fast"]
    figures["time of fast at 10× the pixels"] = f"{growth:.1f}×"
    if can_measure_memory():
        peak, slow_peak, large_peak = (
            peak_bytes(partial(solve, cube, schedule=name))
            for cube, name in ((noisy, "fast"), (noisy, "authors"), (large, "fast"))
        )
        figures["memory of fast at 10× the pixels"] = f"{large_peak / peak:.1f}×"
        figures["peak memory in cubes, fast / authors"] = (
            f"{peak / noisy.nbytes:.1f} / {slow_peak / noisy.nbytes:.1f}"
        )
    return figures


def show_speed() -> None:
    cubes = dict([benchmark_scene(), ("a synthetic scene", scene(MANY_BANDS))])
    columns = [measure(clean) for clean in cubes.values()]
    show(
        f"rctv.solve, case c, R = {RANK}, τ = {TAU}",
        ["", *(f"{name}, {'×'.join(map(str, clean.shape))}" for name, clean in cubes.items())],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
    )


def gain_over_authors(name: str, clean: Array, protocol: str, case: str) -> float:
    """MPSNR of `fast` less that of `authors`, with the benchmark's noise and parameters."""
    noisy = np.asarray(noise_case(case, protocol)(clean, noise_rng(name, case, 0)), np.float32)
    kind = resolve("noise", noise=case)["kind"]
    parameters = method_parameters(resolve("method", method="rctv"), kind, clean.shape[2])
    fast, authors = (
        mpsnr(clean, rctv.solve(noisy, **parameters | {"schedule": schedule}).denoised)
        for schedule in ("fast", "authors")
    )
    return fast - authors


def show_quality(dataset: str) -> None:
    config = resolve("dataset", dataset=dataset)
    options = {key: value for key, value in config["loader"].items() if key != "_target_"}
    gains: dict[tuple[str, str], dict[str, float]] = {key: {} for key in product(PROTOCOLS, CASES)}
    for name in config["scenes"]:
        try:
            clean = cave.load(name, **options)
        except InputError as error:
            sys.exit(str(error))
        for key, by_scene in gains.items():
            by_scene[name] = gain_over_authors(name, clean, *key)
    rows = []
    for key, by_scene in gains.items():
        worst = min(by_scene, key=by_scene.__getitem__)
        mean = np.mean(list(by_scene.values()))
        rows.append([*key, f"{mean:+.2f}", f"{by_scene[worst]:+.2f}", worst])
    header = ["protocol", "case", "mean", "worst", "worst scene"]
    show(f"MPSNR of fast less authors on {config['label']}, dB", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quality",
        nargs="?",
        const="cave",
        choices=("cave", "cave_tuning"),
        help="compare the MPSNR of fast and authors on these scenes instead (takes minutes)",
    )
    if dataset := parser.parse_args().quality:
        show_quality(dataset)
    else:
        show_speed()


if __name__ == "__main__":
    main()
