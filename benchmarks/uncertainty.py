"""How often the truth lies in the 95 % intervals of `rctv.restore`, and what they cost.

With --calibrate, it fits the weights of rctv/_blind/uncertainty.py. Give it tuning scenes only.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np
from blind_quality import CASES, load
from measure import show
from scipy.optimize import minimize

import rctv
from rctv._blind.pipeline import denoise_tile
from rctv._blind.uncertainty import terms
from rctv._cube import Array
from rctv.experiments.config.noise import noise_case

_DEGREES = 8  # of Student's t, whose tails are about those of the errors
_SAMPLE = 2000  # values of each run

Run = tuple[str, str, Array, Array]  # the case, the prior, and the clean and the noisy cube


def runs(scenes: list[Array], cases: list[str], priors: list[str]) -> Iterator[Run]:
    """Put each scene under each case. The priors take turns."""
    for index, case in enumerate(cases):
        for seed, clean in enumerate(scenes):
            noisy = noise_case(case)(clean, np.random.default_rng(seed)).astype(np.float32)
            yield case, priors[(index + seed) % len(priors)], clean, noisy


def coverage(prior: str, clean: Array, noisy: Array) -> list[float]:
    """Measure the coverage overall and in the worst tenth, the share known, and the cost."""
    start = time.process_time()
    result = rctv.restore(noisy, prior=prior)
    denoised = time.process_time()
    known = result.uncertainty > 0
    cost = (time.process_time() - denoised) / (denoised - start)
    deviation = result.uncertainty[known]
    inside = (abs(result.denoised - clean)[known] < 1.96 * deviation)[deviation.argsort()]
    if len(inside) < 10:
        return [np.nan, np.nan, 0, np.nan]
    tenths = [part.mean() for part in np.array_split(inside, 10)]
    return [100 * inside.mean(), 100 * min(tenths), 100 * known.mean(), cost]


def calibrate(all_runs: Iterator[Run]) -> Array:
    """Fit the weights by maximum likelihood, and scale them to a coverage of 95 %."""
    rng, parts, errors = np.random.default_rng(0), [], []
    for _, prior, clean, noisy in all_runs:
        result = denoise_tile(noisy, prior=prior).restoration
        if len(places := np.flatnonzero(result.sigma() > 0)):
            at = np.unravel_index(rng.choice(places, _SAMPLE), clean.shape)
            parts.append([np.broadcast_to(t, clean.shape)[at] for t in terms(noisy, result, prior)])
            errors.append((result.denoised - clean)[at] / result.model.sigma[at[2]])
    matrix, squares = np.concatenate(parts, axis=1).T.astype(float), np.concatenate(errors) ** 2

    def loss(logs: Array) -> float:
        variance = matrix @ np.exp(logs)
        tails = (_DEGREES + 1) * np.log1p(squares / variance / (_DEGREES - 2))
        return float(np.mean(np.log(variance) + tails))

    weights = np.exp(minimize(loss, np.full(matrix.shape[1], -3.0)).x)
    return weights * np.quantile(squares / (matrix @ weights), 0.95) / 1.96**2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["flowers"], help="CAVE's names, or files")
    parser.add_argument("--side", type=int, default=128, help="of CAVE's centre crop (128)")
    parser.add_argument("--cases", nargs="+", default=[*"abcdef", *CASES], help="of conf/noise")
    parser.add_argument("--priors", nargs="+", default=["nonlocal"], help="they take turns")
    parser.add_argument("--calibrate", action="store_true", help="fit and print the weights")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    scenes = [load(name, options.side) for name in options.scenes]
    all_runs = runs(scenes, options.cases, options.priors)
    if options.calibrate:
        print(*(f"{weight:.2g}" for weight in calibrate(all_runs)), sep=", ")
        return
    table: dict[str, list[list[float]]] = {}
    for case, *run in all_runs:
        table.setdefault(case, []).append(coverage(*run))
    rows = []
    for case, values in table.items():
        overall, tenth, known, cost = np.transpose(values)
        spread = f"{np.nanmin(overall):.1f} to {np.nanmax(overall):.1f}"
        means = (f"{np.nanmean(part):.1f}" for part in (overall, tenth, known, cost))
        rows.append([case, next(means), spread, *means])
    header = ["Noise", "Covered", "By scene", "Worst tenth", "Values with one", "Time / denoising"]
    show("95 % intervals: means over the scenes, in %", header, rows)


if __name__ == "__main__":
    main()
