"""MPSNR of the blind denoiser under instruments' noise, beside MNF and RCTV at their best.

Those two are tuned against the clean cube, which the blind denoiser never sees.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from measure import show

import rctv
from rctv import io
from rctv._cube import Array
from rctv.baselines import mnf
from rctv.data_scripts import cave
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case
from rctv.metrics import mpsnr

CASES = (
    *("white", "bilinear", "blurred", "nearest", "spectral", "photons30", "photons3", "clipped"),
    *("every_column", "column_gains", "shared_columns", "slanted", "banding"),
)
MNF_RANKS = 2, 3, 4, 5, 6, 8, 12
RCTV_RANKS, RCTV_TAUS = (4, 6), (0.5, 1, 2, 4)  # τ over the noise's root mean square


def load(scene: str, side: int) -> Array:
    """The centre of a CAVE scene, or a whole file with each band scaled to [0, 1]."""
    if Path(scene).is_file():
        cube = np.asarray(io.read(scene).data, np.float32)
        return (cube - cube.min(axis=(0, 1))) / np.ptp(cube, axis=(0, 1))
    cube = cave.load(scene)
    top, left = (max(length - side, 0) // 2 for length in cube.shape[:2])
    return cube[top : top + side, left : left + side].astype(np.float32)


def references(clean: Array, noisy: Array) -> Iterator[Array]:
    level, bands = float(np.sqrt(np.mean((noisy - clean) ** 2))), clean.shape[2]
    for rank in MNF_RANKS:
        yield mnf.denoise(noisy, rank=min(rank, bands))
    for rank, tau in product(RCTV_RANKS, RCTV_TAUS):
        yield rctv.solve(noisy, rank=min(rank, bands), tau=tau * level, beta=1, lam=100).denoised


def scores(clean: Array, case: str) -> list[float]:
    noisy = noise_case(case)(clean, np.random.default_rng(0))
    best = max(mpsnr(clean, estimate) for estimate in references(clean, noisy))
    return [best, *(mpsnr(clean, rctv.denoise(noisy, prior=p)) for p in ("tv", "nonlocal"))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["flowers"], help="CAVE's names, or files")
    parser.add_argument("--side", type=int, default=192, help="of CAVE's centre crop (192)")
    parser.add_argument("--cases", nargs="+", default=CASES, help="names in conf/noise")
    options = parser.parse_args()
    warnings.showwarning = lambda message, *_: print(f"  {message}", file=sys.stderr)
    scenes = [load(name, options.side) for name in options.scenes]
    table = {}
    for case in options.cases:
        table[case] = np.array([scores(clean, case) for clean in scenes])
        print(case, table[case].round(2).tolist(), file=sys.stderr)
    table["mean"] = np.mean(list(table.values()), axis=0)
    rows = [
        [name, *(" / ".join(f"{score:.1f}" for score in method) for method in values.T)]
        for name, values in table.items()
    ]
    names = " / ".join(Path(name).stem for name in options.scenes)
    show(f"MPSNR on {names}", ["Noise", "MNF or RCTV", "tv", "nonlocal"], rows)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"blind_quality.py: {error}")
