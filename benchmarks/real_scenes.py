"""The blind denoiser on real cubes: its held-out gain beside HyRes's, and the values that it moved.

σ is what the other bands cannot predict of a band. Each band is fitted from its two neighbours on
the raw cube. A value is invented if it moved by over 10σ, now stands over 10σ off that fit, and
does so three times as far as before. The reverse is a mended value.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measure import show

import rctv
from rctv import io
from rctv._cube import Array
from rctv.baselines import hyres
from rctv.data_scripts import indian_pines
from rctv.errors import InputError, UnavailableError
from rctv.io._listing import list_cubes
from rctv.metrics._held_out import held_out, usable_part

INDIAN_PINES = "indian_pines"
FAR = 10  # σ
FARTHER = 3


def find(places: list[str], words: list[str]) -> Iterator[Path]:
    for place in map(Path, places):
        if not place.exists() and str(place) != INDIAN_PINES:
            raise InputError(f"{place} does not exist. Give folders, files or {INDIAN_PINES}.")
        for path in list_cubes(place) if place.is_dir() else [place]:
            if not words or any(word.lower() in path.name.lower() for word in words):
                yield path


def load(path: Path) -> Array:
    """The cube as floats, with NaN where it is invalid and in the bands that are marked as bad."""
    if not path.exists():
        return indian_pines.stored().astype(np.float32)
    scene = io.read(path)
    cube = np.where(scene.invalid, np.float32("nan"), scene.data)
    if scene.good_bands is not None:
        cube[..., ~scene.good_bands] = np.nan
    return cube


def centre(cube: Array, side: int) -> Array:
    top, left = (max(length - side, 0) // 2 for length in cube.shape[:2])
    return cube[top : top + side, left : left + side]


def invented_and_mended(cube: Array, denoised: Array) -> tuple[int, int]:
    raw, valid, bands = usable_part(cube)
    denoised = denoised[..., bands]
    sigma = rctv.estimate_noise(raw)
    invented = mended = 0
    for band in range(1, len(bands) - 1):
        pixels = valid[..., band - 1 : band + 2].all(axis=2)
        before, after = (c[..., band - 1 : band + 2][pixels].astype(float) for c in (raw, denoised))
        ones = np.ones(len(before))
        fit = np.linalg.lstsq(np.column_stack([before[:, ::2], ones]), before[:, 1])[0]
        was, now = (np.abs(c[:, 1] - c[:, ::2] @ fit[:2] - fit[2]) for c in (before, after))
        far = FAR * sigma[band]
        moved = np.abs(after[:, 1] - before[:, 1]) > far
        invented += np.sum(moved & (now > far) & (now > FARTHER * was))
        mended += np.sum(moved & (was > far) & (was > FARTHER * now))
    return int(invented), int(mended)


def measured(cube: Array, options: argparse.Namespace) -> tuple[list[float], list[str]]:
    """The two gains, and the row's cells."""
    blind = partial(rctv.denoise, prior=options.prior, channel_axis=-1)
    crop = centre(cube, options.side)
    ours = held_out(crop, blind, passes=options.passes)
    try:
        results = [held_out(crop, hyres.denoise, passes=options.passes), ours]
    except InputError as error:
        print(f"  HyRes: {error}", file=sys.stderr)
        results = [ours._replace(gains=np.array([np.nan]), standard_error=np.nan), ours]
    cells = [f"{result.gain:.2f} ± {result.standard_error:.2f}" for result in results]
    cells = ["–" if "nan" in cell else cell for cell in cells]
    counts = ["", ""]
    if not options.gain_only:
        try:
            counts = [str(count) for count in invented_and_mended(cube, blind(cube))]
        except InputError as error:
            print(f"  No values were counted: {error}", file=sys.stderr)
    return [result.gain for result in results], ["×".join(map(str, cube.shape)), *cells, *counts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("places", nargs="+", metavar="FOLDER", help=f"or files, or {INDIAN_PINES}")
    parser.add_argument("--only", nargs="+", default=[], help="words in the names of the cubes")
    parser.add_argument("--side", type=int, default=128, help="of the gain's centre crop (128)")
    parser.add_argument("--passes", type=int, default=1, help="of held_out_gain (1)")
    parser.add_argument("--prior", choices=("nonlocal", "tv"), default="nonlocal")
    parser.add_argument("--gain-only", action="store_true", help="do not denoise the whole cube")
    options = parser.parse_args()
    if options.side < 8:
        parser.error("--side must be at least 8")
    warnings.showwarning = lambda message, *_: print(f"  {message}", file=sys.stderr)
    gains, rows = [], []
    for path in find(options.places, options.only):
        print(path.name, file=sys.stderr)
        try:
            pair, cells = measured(load(path), options)
        except (InputError, UnavailableError) as error:
            print(f"  Skipped: {error}", file=sys.stderr)
            continue
        print(" ", " | ".join(cells), file=sys.stderr)
        gains += [pair] if np.isfinite(pair).all() else []
        rows.append([path.name, *cells])
    if not rows:
        raise InputError("No cube could be scored. Check the folder and --only.")
    if gains:
        rows.append(
            [f"mean of {len(gains)} with both", "", *map("{:.2f}".format, np.mean(gains, 0))]
        )
    header = ["Cube", "Shape", "Gain, HyRes", "Gain, blind", "Invented", "Mended"]
    show("Held-out gain in dB ± its standard error, and values of the whole cube", header, rows)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"real_scenes.py: {error}")
