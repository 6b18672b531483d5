"""Faint features: what a matched filter still finds in the residual goes back into the estimate.

A feature that is too small to enter the basis, such as a gas plume, is removed with the noise.
Only its projection on a few smooth shapes is given back, so little noise comes with it.
"""

from collections.abc import Callable

import numpy as np

from rctv._blind.features.matched_filters import search
from rctv._blind.features.pursuit import pursue
from rctv._blind.residual.standardise import OUTLYING, Residual
from rctv._blind.survey.samples import nonzero_pixels, sample_pixels, typical_size
from rctv._cube import Array
from rctv._runtime.jit import leaf_kernel
from rctv._runtime.threads import for_rows

_SCENE_PIXELS = 512
_SCENE_CONTRAST = 0.15  # σ; more than the noise that a prior leaves


def give_back(residual: Residual, cube: Array, denoised: Array) -> int:
    """Move the features from `residual` to `denoised`, both in place, and return their number."""
    given = np.empty_like(residual.values)
    scene, thin = _scene_of(residual, denoised)
    hits = search(residual.values, scene, thin, given, gaussian=not residual.is_counts)
    hits["score"] = _as_gaussian(hits, residual, denoised)
    hits = hits[np.abs(hits["score"]) > hits["threshold"]]
    hits = hits[np.lexsort((-np.abs(hits["score"]), hits["in_input"]))]
    if not len(hits):
        return 0
    given.fill(0)
    touched = np.zeros(given.shape[:2], bool)
    count = pursue(
        hits, residual.values, np.inf if residual.is_counts else OUTLYING, given, touched
    )

    def add(span: slice) -> None:
        if touched[span].any():
            measured = np.require(cube[span], denoised.dtype, ("C", "A", "W"))
            changes = given[span], touched[span], residual.noise
            _add(denoised[span], measured, *changes, residual.is_counts)

    for_rows(add, cube.shape)
    return count


def _scene_of(residual: Residual, denoised: Array) -> tuple[Array, Callable[[Array], None]]:
    """The spectra along which the estimate varies all over the scene, for at most a third of the
    bands; and what fills lines with every other pixel of the estimate. Both are in units of σ."""
    bands = denoised.shape[2]
    used = nonzero_pixels(residual.values)
    spectra = denoised[sample_pixels(used | (not used.any()), _SCENE_PIXELS)]
    with np.errstate(all="ignore"):
        centre, unit = spectra.mean(axis=0), residual.sigma_at(spectra).mean(axis=0)
        spread = (spectra - centre) / unit
    spread[~(np.abs(spread) < 1e15)] = 0
    directions = np.linalg.svd(spread.astype(float), full_matrices=False)[2][: bands // 3]
    shares = directions @ spread.T
    varied = typical_size(shares - np.median(shares, axis=1, keepdims=True)) > _SCENE_CONTRAST
    thinned, used = denoised[::2, ::2], used[::2, None, ::2]

    def thin(lines: Array) -> None:
        def convert(span: slice) -> None:
            block = lines[span]
            with np.errstate(all="ignore"):
                block[...] = ((thinned[span] - centre) / unit).transpose(0, 2, 1)
            block[~((np.abs(block) < 1e15) & used[span])] = 0

        for_rows(convert, lines.shape)

    return np.ascontiguousarray(directions[varied].T, np.float32), thin


def _as_gaussian(hits: Array, residual: Residual, denoised: Array) -> Array:
    """The normal score that is as rare as each hit's.

    Noise whose variance grows with the signal is skewed as counts are, by γ = (dσ²/dx)/σ. For a
    score s of a filter with the skewness g, the root of the Poisson deviance is near normal:
    √(2(1 + u)·ln(1 + u) − 2u)/g, with u = g·s.
    """
    band = hits["band"].clip(max=denoised.shape[2] - 1)
    level = denoised[hits["row"], hits["column"], band]
    sigma = residual.sigma_at(level, band)
    with np.errstate(all="ignore"):
        # Above the estimate, since the model's variance has a floor.
        near, far = (residual.sigma_at(level + k * sigma, band) / sigma for k in (4, 8))
        skewness = np.nan_to_num((far.astype(float) ** 2 - near**2) / 4, posinf=0)
    for radius in (hits["radius"], hits["radius"], hits["width"]):
        skewness *= np.minimum(0.61 / np.sqrt(np.maximum(radius, 0.1)), 1)  # Σw³/(Σw²)^1.5
    skewness, score = skewness.clip(1e-4), hits["score"]
    u = skewness * np.abs(score)
    return np.where(score > 0, np.sqrt(2 * (1 + u) * np.log1p(u) - 2 * u) / skewness, score)


@leaf_kernel
def _add(
    denoised: Array, cube: Array, given: Array, touched: Array, noise: Array, is_counts: bool
) -> None:
    """Add what was `given`, which is in units of σ, on the (rows, bands) that were `touched`."""
    rows, bands, columns = given.shape
    for row in range(rows):
        for band in range(bands):
            origin, intercept, slope = noise[0, band], noise[1, band], noise[2, band]
            least, unit = noise[3, band], noise[4, band]
            for j in range(columns if touched[row, band] else 0):
                if given[row, band, j] != 0:
                    old = denoised[row, j, band]
                    variance = intercept + slope * (old - origin)
                    sigma = unit * np.sqrt(variance if variance > least else least)
                    new = old + given[row, band, j] * sigma
                    if is_counts and new < 0 and new < old:
                        new = old if old < 0 else np.float32(0)
                    # What came back untouched, such as saturation, has no noise to hide a feature.
                    if old != cube[row, j, band] and abs(new) < np.inf:
                        denoised[row, j, band] = new
