"""Halve and double each threshold of the blind denoiser, and list those that move no score.

Such a threshold has a wide margin, guards against something that these scenes lack, or belongs to
a rule that can go. Block and sample sizes are left out, and so is what compiled kernels read.
"""

import argparse
import pkgutil
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from types import ModuleType
from unittest.mock import patch

import numpy as np
from measure import show
from numba.extending import is_jitted

import rctv
from rctv import _blind, noise
from rctv._cube import Array
from rctv.data_scripts import synthetic
from rctv.experiments.config.noise import noise_case
from rctv.metrics import mpsnr

CASES = (
    *("f", "mixture", "blurred", "spectral", "photons3", "clipped", "column_gains"),
    *("shared_columns", "slanted", "banding"),
)
SIZES = re.compile(
    "SIDE|BLOCK|ROWS|PIXELS|VALUES|AT_ONCE|BYTES|ALIGN|HALO|LONGEST|PADDED|SAMPLES|BINS"
)
NOTABLE = 0.01  # dB


def scenes() -> Iterator[tuple[Array, Array]]:
    """Small clean and noisy cubes: one with features and impulses, one of few bands, the cases."""
    clean, rng = synthetic.load("synthetic", shape=[48, 48, 16]), np.random.default_rng(0)
    marked = clean.copy()
    marked[8:10, 8:10, 5] += 0.5
    marked[30, 12, 9:12] += 0.6
    marked[20:30, 30:40, 11:14] -= 0.012
    marked[40, 40] += 0.2 * rng.standard_normal(16)
    yield marked, noise.Compose([noise.Gaussian(0.01), noise.RandomImpulses(0.003)])(marked, 0)
    yield marked[..., 3:7], noise.Gaussian(0.01)(marked[..., 3:7], 0)
    for case in CASES:
        yield clean, noise_case(case)(clean, rng)


def thresholds(words: list[str]) -> Iterator[tuple[str, list[ModuleType]]]:
    """Each number's name, and the modules that hold it."""
    found = pkgutil.walk_packages(_blind.__path__, "rctv._blind.")
    modules = [import_module(module.name) for module in found]
    kernels = [value for module in modules for value in vars(module).values() if is_jitted(value)]
    frozen = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
    public = set()
    for module in modules:
        for name, value in vars(module).items():
            if not name.isupper() or type(value) not in (int, float) or name in frozen | public:
                continue
            if not SIZES.search(name) and any(word in module.__name__ for word in words):
                holders = [module] if name[0] == "_" else [m for m in modules if name in vars(m)]
                public |= {name} if name[0] != "_" else set()
                yield name, holders


def first_change(cubes: list[tuple[Array, Array]], usual: list[float]) -> float:
    """The first notable change in MPSNR, or else the largest."""
    largest = 0.0
    for (clean, noisy), score in zip(cubes, usual, strict=True):
        largest = max(largest, mpsnr(clean, rctv.denoise(noisy, prior="tv")) - score, key=abs)
        if abs(largest) > NOTABLE:
            break
    return largest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""], help="in the modules' names")
    words = parser.parse_args().words
    warnings.simplefilter("ignore")
    cubes = list(scenes())
    usual = [mpsnr(clean, rctv.denoise(noisy, prior="tv")) for clean, noisy in cubes]
    inert, count = [], 0
    for name, modules in thresholds(words):
        value, count = getattr(modules[0], name), count + 1
        place = modules[0].__name__.removeprefix("rctv._blind.")
        for other in (type(value)(value / 2), 2 * value):
            with ExitStack() as stack:
                for module in modules:
                    stack.enter_context(patch.object(module, name, other))
                try:
                    change = first_change(cubes, usual)
                except (ArithmeticError, IndexError, ValueError):  # it was no free number
                    change = np.inf
            if abs(change) > NOTABLE:
                break
        else:
            inert.append([place, name, f"{value:g}"])
        print(place, name, other, f"{change:+.3f} dB", file=sys.stderr)
    show(f"{len(inert)} of {count} thresholds move no score", ["Module", "Name", "Value"], inert)


if __name__ == "__main__":
    main()
