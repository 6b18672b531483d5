"""Check the held-out gain on simulated noise, where the truth is known.

`ranking` gives Kendall's τ between the orders in which the gain and MPSNR put twelve denoisers.
`tuning` gives the MPSNR that RCTV loses when the gain, and not the clean cube, chooses R, τ and β.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from blind_quality import CASES as INSTRUMENTS
from measure import show
from scipy.ndimage import median_filter, uniform_filter
from scipy.stats import kendalltau

from rctv._cube import Array
from rctv._methods import rctv
from rctv.baselines import hyres, lrmf, mnf, pca
from rctv.errors import InputError
from rctv.experiments.config import tuned
from rctv.experiments.config.compose import resolve
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.experiments.config.scenes import find_scene
from rctv.experiments.tune.search import Point, search
from rctv.experiments.tune.tuner import REAL_TRIALS, real_ranges
from rctv.metrics import held_out_gain, mpsnr

Denoiser = Callable[[Array], Array]

# A scene's data set, and the side of its centre crop.
SCENES = {
    "flowers": ("cave", 128),
    "reno": ("reno", 64),
    "indian_pines": ("indian_pines_clean", 64),
}
DENOISERS: dict[str, Denoiser] = {
    "nothing": np.copy,
    "3×3 mean": partial(uniform_filter, size=(3, 3, 1)),
    "3×3 median": partial(median_filter, size=(3, 3, 1)),
    "PCA, R=2": partial(pca.denoise, rank=2),
    "PCA, R=8": partial(pca.denoise, rank=8),
    "MNF": mnf.denoise,
    "HyRes": hyres.denoise,
    "LRMF": partial(lrmf.denoise, rank=4, shrinkage=0.2),
    "RCTV, R=3": partial(rctv, rank=3, tau=0.2, beta=1, lam=100),
    "RCTV, R=6": partial(rctv, rank=6, tau=0.05, beta=1, lam=100),
    "RCTV, mixed": partial(rctv, rank=6, tau=0.8),
    "RCTV, too smooth": partial(rctv, rank=6, tau=4),
}
PASSES = 1, 3
CASES = {"ranking": [*"abcdef", *INSTRUMENTS], "tuning": [*"acf", "white", "photons30"]}


def cubes(scenes: list[str], case: str, seed: int) -> Iterator[tuple[Array, Array]]:
    for scene in scenes:
        dataset, side = SCENES[scene]
        loader = resolve("dataset", dataset=dataset)["loader"] | {"crop": [side, side]}
        clean = find_scene(scene, loader).cube()
        yield clean, noise_case(case)(clean, noise_rng(scene, case, seed)).astype(np.float32)


def ranking(clean: Array, noisy: Array) -> list[float]:
    """For each number of passes, Kendall's τ; then the MPSNR that each winner loses."""
    methods = DENOISERS.values()
    truth = np.array([mpsnr(clean, method(noisy.copy())) for method in methods])
    gains = [[held_out_gain(noisy, method, passes=n) for method in methods] for n in PASSES]
    return [
        *(kendalltau(truth, gain).statistic for gain in gains),
        *(truth.max() - truth[np.argmax(gain)] for gain in gains),
    ]


def tuning(clean: Array, noisy: Array) -> list[float]:
    """The MPSNR lost without a search, and with the tuner's search for each number of passes."""
    method, bands = resolve("method", method="rctv"), clean.shape[2]
    untuned = tuned.method_parameters(method, tuned.REAL, bands)

    def quality(point: Point) -> float:
        return mpsnr(clean, rctv(noisy, **untuned | point))

    def gain(point: Point, passes: int) -> float:
        return held_out_gain(noisy, partial(rctv, **untuned | point), passes=passes)

    def winner(score: Callable[[Point], float]) -> Point:
        tried = [({}, score({})), *search(score, real_ranges(method, bands), REAL_TRIALS)]
        return max(tried, key=lambda trial: trial[1])[0]

    best = quality(winner(quality))
    chosen = [{}, *(winner(partial(gain, passes=n)) for n in PASSES)]
    return [best - quality(point) for point in chosen]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=CASES)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--cases", nargs="+", help="names in conf/noise")
    parser.add_argument("--seed", type=int, default=0, help="of the noise (0)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    passes = [f"{n} pass{'es' * (n > 1)}" for n in PASSES]
    lost = [f"dB lost, {text}" for text in passes]
    check, header = {
        "ranking": (ranking, [*(f"τ, {text}" for text in passes), *lost]),
        "tuning": (tuning, ["dB lost, no search", *lost]),
    }[options.check]
    table = {}
    for case in options.cases or CASES[options.check]:
        table[case] = [check(*pair) for pair in cubes(options.scenes, case, options.seed)]
        print(case, np.round(table[case], 2).tolist(), file=sys.stderr)
    every = np.concatenate(list(table.values()))
    is_tau = np.char.startswith(header, "τ")
    table["mean"] = [every.mean(axis=0)]
    table["worst"] = [np.where(is_tau, every.min(axis=0), every.max(axis=0))]
    rows = [
        [
            name,
            *(" / ".join(f"{value:z.2f}" for value in column) for column in np.transpose(values)),
        ]
        for name, values in table.items()
    ]
    show(" / ".join(options.scenes), ["Noise", *header], rows)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"held_out.py: {error}")
