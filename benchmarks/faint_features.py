"""How much of a faint feature's depth the blind denoiser keeps, and what the search costs.

The depth kept of a feature f is ⟨D(y + f) − D(y), f⟩/‖f‖², and its strength is ‖f‖/σ.
"""

import argparse
from collections.abc import Callable
from unittest.mock import patch

import numpy as np
from measure import scene, show

from rctv import io, metrics
from rctv._blind import restore
from rctv._cube import Array
from rctv.experiments.config.noise import noise_case

_SIGMA, _SPACING, _GRID = 0.03, 36, (3, 3)


def bell(distance: Array, width: float) -> Array:
    return np.exp(-0.5 * (distance / width) ** 2)


def square(row: Array, column: Array, side: int) -> Array:
    return 1.0 * ((row + side // 2) // side == 0) * ((column + side // 2) // side == 0)


# Of the distances from the feature's middle. Widths are standard deviations, in pixels and bands.
SHAPES: dict[str, Callable[[Array, Array, Array], Array]] = {
    "2×2 dip, width 1": lambda r, c, b: -square(r, c, 2) * bell(b, 1),
    "3×3 dip, width 2": lambda r, c, b: -square(r, c, 3) * bell(b, 2),
    "5×5 dip, width 4": lambda r, c, b: -square(r, c, 5) * bell(b, 4),
    "plume of radius 3, width 2": lambda r, c, b: -bell(np.hypot(r, c), 3) * bell(b, 2),
    "plume of radius 6, width 1.5": lambda r, c, b: -bell(np.hypot(r, c), 6) * bell(b, 1.5),
    "slanted plume, 7 by 2": lambda r, c, b: -bell(r + c, 10) * bell(r - c, 3) * bell(b, 2),
    "plume with five lines": lambda r, c, b: -bell(np.hypot(r, c), 3) * np.isin(abs(b), (0, 3, 6)),
    "3×3 line in one band": lambda r, c, b: square(r, c, 3) * (b == 0),
    "8×8 line in one band": lambda r, c, b: square(r, c, 8) * (b == 0),
}


def denoised(noisy: Array, prior: str) -> Array:
    """The results without and with the search, stacked."""
    noisy = noisy.astype(np.float32)
    with patch("rctv._blind.features.give_back"):
        plain = restore(noisy, prior=prior).denoised
    return np.stack([plain, restore(noisy, prior=prior).denoised])


def planted(shape: tuple[int, ...], rng: np.random.Generator) -> list[Array]:
    """One feature of each shape and of strength 1, apart from the others."""
    rows, columns, bands = np.ogrid[: shape[0], : shape[1], : shape[2]]
    found = []
    for make, cell in zip(SHAPES.values(), rng.permutation(len(SHAPES)), strict=True):
        row, column = _SPACING * np.array(divmod(cell, _GRID[1])) + rng.integers(15, 22, 2)
        band = rng.integers(shape[2] // 8, shape[2] - shape[2] // 8)
        feature = make(rows - row, columns - column, bands - band)
        found.append(feature * _SIGMA / np.linalg.norm(feature))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "clean", nargs="?", help="a clean cube (default: a made-up one of 60 bands)"
    )
    parser.add_argument("--prior", choices=("nonlocal", "tv"), default="nonlocal")
    parser.add_argument("--strengths", nargs="+", type=float, default=[10, 15], help="(10 15)")
    parser.add_argument("--draws", type=int, default=5, help="(5)")
    parser.add_argument("--cases", nargs="*", default=list("abcdef"), help="for the cost (a to f)")
    options = parser.parse_args()
    size = [_SPACING * cells for cells in _GRID]
    clean = io.read(options.clean).data if options.clean else scene((*size, 60))
    top, left = (np.subtract(clean.shape[:2], size) // 2).tolist()
    if min(top, left) < 0:
        parser.error(f"the cube needs {size[0]}×{size[1]} pixels")
    clean = clean[top : top + size[0], left : left + size[1]]
    clean = (clean - clean.min(axis=(0, 1))) / np.ptp(clean, axis=(0, 1))

    kept = np.empty((len(SHAPES), len(options.strengths), 2, options.draws))
    for draw in range(options.draws):
        rng = np.random.default_rng(draw)
        noisy, units = clean + rng.normal(0, _SIGMA, clean.shape), planted(clean.shape, rng)
        plain = denoised(noisy, options.prior)
        for index, strength in enumerate(options.strengths):
            change = denoised(noisy + strength * sum(units), options.prior) - plain
            depths = [np.tensordot(change, unit, 3) / (strength * _SIGMA**2) for unit in units]
            kept[:, index, :, draw] = depths
    header = [f"{s:g}σ, {kind}" for s in options.strengths for kind in ("no search", "search")]
    rows = [
        [name, *(f"{share:.0%}" for share in shares.mean(axis=2).ravel())]
        for name, shares in zip(SHAPES, kept, strict=True)
    ]
    rows.append(["80 % or more", *(f"{n:.0%}" for n in (kept >= 0.8).mean(axis=(0, 3)).ravel())])
    show(f"Depth kept, mean of {options.draws} draws", ["Feature", *header], rows)

    rows = []
    for case in options.cases:
        results = denoised(noise_case(case)(clean, np.random.default_rng(0)), options.prior)
        before, after = (metrics.mpsnr(clean, result) for result in results)
        rows.append([case, f"{before:.2f}", f"{after - before:+.3f}"])
    if rows:
        show("MPSNR in dB with no feature", ["Case", "No search", "Change"], rows)


if __name__ == "__main__":
    main()
