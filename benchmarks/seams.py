"""What tiling costs: `rctv denoise` in tiles against the same cube in one piece."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measure import RANK, TAU, scene, show

from rctv import io, metrics
from rctv._cube import Array
from rctv._scene.blind import BlindDenoiser
from rctv._scene.denoiser import Denoiser
from rctv._scene.plan import make_plan, memory_needs
from rctv._scene.rctv import RctvDenoiser
from rctv._scene.run import run_tiles
from rctv._scene.task import TileOutput
from rctv._scene.tiles import Tile
from rctv.experiments.config.noise import noise_case
from rctv.io._core.source import Source
from rctv.io._read import open_source

METHODS: dict[str, Denoiser] = {
    "nonlocal": BlindDenoiser("nonlocal"),
    "tv": BlindDenoiser("tv"),
    "paper": RctvDenoiser(RANK, TAU),
}
_SEAM_REACH = 4


def denoise(source: Source, method: Denoiser, pixels: int) -> tuple[Array, list[Tile]]:
    """The result under the budget that allows tiles of `pixels`, and those tiles."""
    fixed, per_pixel = memory_needs(source, method, source.shape[2])
    plan = make_plan(source, method, fixed + per_pixel * pixels)
    result = np.empty(source.shape, np.float32)

    def write(output: TileOutput) -> None:
        result[output.tile.core] = output.values

    run_tiles(plan, lambda name, fraction: None, write=write, dtype=result.dtype)
    return result, plan.tiles


def near_seams(tiles: list[Tile], size: tuple[int, ...]) -> Array:
    near = np.zeros(size, bool)
    for tile in tiles:
        for lines, span in zip((near, near.T), tile.core, strict=True):
            if span.start:
                lines[span.start - _SEAM_REACH : span.start + _SEAM_REACH] = True
    return near


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clean", nargs="?", help="a clean cube (default: a made-up 512×512×31)")
    parser.add_argument("--cases", nargs="+", default=["a", "c", "f"], help="noise cases (a c f)")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["nonlocal", "tv"])
    parser.add_argument("--side", type=int, default=320, help="of a tile with its overlap (320)")
    options = parser.parse_args()
    clean = io.read(options.clean).data if options.clean else scene((512, 512, 31))
    clean = ((clean - clean.min(axis=(0, 1))) / np.ptp(clean, axis=(0, 1))).astype(np.float32)
    rows = []
    for case in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "noisy.npy"), noise_case(case)(clean, np.random.default_rng(1)))
            source = open_source(Path(folder, "noisy.npy"))
            for name in options.methods:
                whole, _ = denoise(source, METHODS[name], clean[..., 0].size)
                tiled, tiles = denoise(source, METHODS[name], options.side**2)
                if len(tiles) == 1:
                    parser.error("the cube fits in one tile: lower --side")
                near = near_seams(tiles, clean.shape[:2])
                scores = [metrics.mpsnr(clean, result) for result in (whole, tiled)]
                local = [metrics.mpsnr(clean[near][None], r[near][None]) for r in (whole, tiled)]
                changes = (f"{after - before:+.2f}" for before, after in (scores, local))
                rows.append([case, name, str(len(tiles)), *(f"{s:.2f}" for s in scores), *changes])
    header = ["Case", "Method", "Tiles", "Whole", "Tiled", "Change", "Change at the seams"]
    show("MPSNR in dB, " + "×".join(map(str, clean.shape)), header, rows)


if __name__ == "__main__":
    main()
