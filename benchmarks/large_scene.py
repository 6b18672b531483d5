"""Peak memory of `rctv denoise` on a large ENVI cube, which is made up and removed afterwards.

Needs Linux, and twice the cube's size on disk.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from math import isqrt
from pathlib import Path

import numpy as np
from measure import can_measure_memory, scene, show

from rctv import noise
from rctv._cube import Array
from rctv._runtime.memory import format_size, parse_size
from rctv.io import Metadata
from rctv.io._core.source import Shape, Window
from rctv.io._read import open_source
from rctv.io._write import Output

_PATTERN_SIDE, _STRIP_ROWS = 384, 32
# The child reports its own peak: the figure that its parent could ask for includes the parent's.
_MEASURED_COMMAND = """
import re, sys
from rctv._cli import main
status = main()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""


def clean_strips(shape: Shape) -> Iterator[tuple[Window, Array]]:
    """One pattern, mirrored over the whole scene."""
    pattern = scene((_PATTERN_SIDE, _PATTERN_SIDE, shape[2]))
    down, across = (np.pad(np.arange(_PATTERN_SIDE), (0, n), "symmetric")[:n] for n in shape[:2])
    for top in range(0, shape[0], _STRIP_ROWS):
        rows = slice(top, min(top + _STRIP_ROWS, shape[0]))
        yield (rows, slice(0, shape[1])), pattern[np.ix_(down[rows], across)]


def write_noisy(path: Path, shape: Shape) -> None:
    rng, faulty = np.random.default_rng(0), (1, max(1, shape[2] // 4))
    scattered = noise.Compose([noise.Gaussian(0.05), noise.SaltAndPepper(0.05)])
    lines = noise.Compose([noise.Stripes(20, bands=faulty), noise.DeadLines(5, bands=faulty)])
    metadata = Metadata(extra={"interleave": "bil"})
    with Output(path, shape, np.dtype(np.float32), metadata, overwrite=False).open() as write:
        for window, clean in clean_strips(shape):
            write(window, lines(scattered(clean, rng), 0), None)  # one seed: the same columns


def mpsnr(path: Path) -> float:
    source = open_source(path)
    squares = np.zeros(source.shape[2])
    for window, clean in clean_strips(source.shape):
        squares += np.square(source.read(window) - clean).sum(axis=(0, 1), dtype=float)
    return float(np.mean(10 * np.log10(source.shape[0] * source.shape[1] / squares)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=parse_size, default="4GB", help="of the cube (4GB)")
    parser.add_argument("--bands", type=int, default=224, help="(224)")
    parser.add_argument("--memory", type=parse_size, default="2GB", help="the budget (2GB)")
    parser.add_argument("--prior", choices=("nonlocal", "tv"), default="nonlocal")
    parser.add_argument("--folder", default=".", help="where the files go meanwhile")
    options = parser.parse_args()
    if not can_measure_memory():
        parser.error("measuring memory needs Linux")
    side = isqrt(options.size // (4 * options.bands)) + 1
    with tempfile.TemporaryDirectory(prefix="large-scene-", dir=options.folder) as folder:
        noisy, denoised = Path(folder, "noisy.hdr"), Path(folder, "denoised.hdr")
        write_noisy(noisy, (side, side, options.bands))
        command = [sys.executable, "-c", _MEASURED_COMMAND, "denoise", str(noisy), str(denoised)]
        command += ["--prior", options.prior, "--memory", f"{options.memory / 1000}kB"]
        start = time.perf_counter()
        child = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        seconds = time.perf_counter() - start
        if child.returncode:
            sys.exit(f"rctv denoise ended with status {child.returncode}.")
        *summary, kibibytes = child.stdout.splitlines()
        print(*summary, sep="\n")
        peak, size = 1024 * int(kibibytes), noisy.with_suffix(".img").stat().st_size
        row = [*map(format_size, (size, options.memory, peak)), f"{seconds:.0f}"]
        row += [f"{mpsnr(path):.2f}" for path in (noisy, denoised)]
    header = ["Cube", "Budget", "Peak memory", "Seconds", "MPSNR before", "MPSNR after"]
    show(f"{side}×{side}×{options.bands} float32, {options.prior} prior", header, [row])
    if peak > options.memory:
        sys.exit("The peak is over the budget.")


if __name__ == "__main__":
    main()
