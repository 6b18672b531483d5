"""MPSNR of the blind denoiser under noise that the paper's cases lack. Needs the CAVE scenes."""

import argparse
import sys
from collections.abc import Callable

import numpy as np
from measure import show

import rctv
from rctv._cube import Array
from rctv.data_scripts import cave
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case
from rctv.metrics import mpsnr
from rctv.noise import Compose, Gaussian, RandomImpulses, SaltAndPepper, SignalDependent

Noise = Callable[[Array, np.random.Generator], Array]


def along_rows(cube: Array, rng: np.random.Generator) -> Array:
    return noise_case("f")(cube.transpose(1, 0, 2), rng).transpose(1, 0, 2)


NOISES: dict[str, Noise] = {
    "Gaussian, σ = 0.01": Gaussian(0.01),
    "Gaussian, σ = 0.3": Gaussian(0.3),
    "variance 0.03x + 0.02²": SignalDependent(0.03, 0.02),
    "case c": noise_case("c"),
    "case c with random-valued impulses": Compose([Gaussian(0.075), RandomImpulses(0.1)]),
    "case c with the noise on top": Compose([SaltAndPepper(0.1), Gaussian(0.075)]),
    "case f": noise_case("f"),
    "case f along rows": along_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["feathers", "flowers", "stuffed_toys"])
    parser.add_argument("--side", type=int, default=256, help="of the centre crop (256)")
    options = parser.parse_args()
    scenes = [cave.load(name, size=[options.side] * 2) for name in options.scenes]
    rows = []
    for name, corrupt in NOISES.items():
        scores = []
        for clean in scenes:
            noisy = corrupt(clean, np.random.default_rng(0))
            estimates = [rctv.denoise(noisy, prior=prior) for prior in ("tv", "nonlocal")]
            scores.append([mpsnr(clean, cube) for cube in (noisy, *estimates)])
        rows.append([name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))])
    show(f"Mean MPSNR on {', '.join(options.scenes)}", ["Noise", "noisy", "tv", "nonlocal"], rows)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"blind_quality.py: {error}")
