"""Faint features: what a matched filter still finds in the residual goes back into the estimate.

A feature that is too small to enter the basis, such as a gas plume, is removed with the noise.
Only its projection on a few smooth shapes is given back, so little noise comes with it.
"""

from collections.abc import Callable

import numpy as np

from rctv._blind.features.matched_filters import search
from rctv._blind.features.materials import class_means
from rctv._blind.features.pursuit import pursue
from rctv._blind.model import SceneModel
from rctv._blind.noise.variance import VarianceLaw
from rctv._blind.residual.bound import LIMIT
from rctv._blind.residual.standardise import standardise
from rctv._blind.survey.samples import nonzero_pixels, sample_pixels, typical_size
from rctv._cube import Array
from rctv._runtime.threads import for_rows

_SCENE_PIXELS = 512
_NEAR_LIMIT = 2.5  # σ; further from it, clipping moves the mean by under 0.002σ
_SCENE_CONTRAST = 0.15  # σ; more than the noise that a prior leaves


def give_back(measured: Array, estimate: Array, model: SceneModel, local_level: Array) -> None:
    """Add the features to `estimate` in place. Both cubes are (rows, bands, columns)."""
    law = model.law
    residual = standardise(measured, estimate, law, local_level)
    if not model.is_counts:  # what lies beyond is returned in any case
        residual.clip(-LIMIT, LIMIT, out=residual)
    residual[:, model.as_it_is] = 0
    for band in model.bands.source[model.is_clipped]:
        # Near a limit, the estimate is meant to differ from the mean of the measurements.
        limits = model.bands.saturation[band, model.bands.limit_side[band] != 0, None, None]
        gaps = np.abs(estimate[:, band] - limits).min(axis=0, initial=np.inf)
        residual[:, band] *= gaps > _NEAR_LIMIT * law.sigma_at(estimate[:, band], band)
    spatial = model.correlation.spatial
    classes, means = class_means(residual, estimate, 1 if spatial is None else spatial.of_sums(8))

    def add(change: Array, span: slice) -> None:
        if change.any():
            sigma = law.sigma_at(estimate[span].mT).mT * np.sqrt(local_level[span, None])
            estimate[span] += change * sigma

    def move_shared(span: slice) -> None:
        change = means[:, classes[span]].swapaxes(0, 1) * (residual[span] != 0)
        add(change, span)
        residual[span] -= change

    if means.any():
        for_rows(move_shared, residual.shape)
    given = np.empty_like(residual)
    hits = search(
        residual, *_scene_of(residual, estimate, law), given, gaussian=not model.is_counts
    )
    hits["score"] = _as_gaussian(hits, estimate, law)
    hits = hits[np.abs(hits["score"]) > hits["threshold"]]
    if not len(hits):
        return
    given.fill(0)
    pursue(hits[np.lexsort((-np.abs(hits["score"]), hits["in_input"]))], residual, given)
    for_rows(lambda span: add(given[span], span), given.shape)


def _scene_of(
    residual: Array, estimate: Array, law: VarianceLaw
) -> tuple[Array, Callable[[Array], None]]:
    """The spectra along which the estimate varies all over the scene, for at most a third of the
    bands; and what fills a cube with every other pixel of the estimate. Both are in units of σ."""
    used = nonzero_pixels(residual)
    row, column = sample_pixels(used | (not used.any()), _SCENE_PIXELS)
    spectra = np.nan_to_num(estimate[row, :, column])
    centre, unit = spectra.mean(axis=0), law.sigma_at(spectra).mean(axis=0)
    spread = (spectra - centre) / unit
    directions = np.linalg.svd(spread.astype(float), full_matrices=False)[2][: len(unit) // 3]
    shares = directions @ spread.T
    varied = typical_size(shares - np.median(shares, axis=1, keepdims=True)) > _SCENE_CONTRAST
    thinned, used = estimate[::2, :, ::2], used[::2, None, ::2]

    def thin(bil: Array) -> None:
        def convert(span: slice) -> None:
            bil[span] = np.where(used[span], (thinned[span] - centre[:, None]) / unit[:, None], 0)

        for_rows(convert, bil.shape)

    return np.ascontiguousarray(directions[varied].T, np.float32), thin


def _as_gaussian(hits: Array, estimate: Array, law: VarianceLaw) -> Array:
    """The normal score that is as rare as each hit's.

    Noise whose variance grows with the signal is skewed as counts are, by γ = (dσ²/dx)/σ. For a
    score s of a filter with the skewness g, the root of the Poisson deviance is near normal:
    √(2(1 + u)·ln(1 + u) − 2u)/g, with u = g·s.
    """
    band = hits["band"].clip(max=estimate.shape[1] - 1)
    sigma = law.sigma_at(estimate[hits["row"], band, hits["column"]], band)
    skewness = law.slope[band].astype(float) / sigma
    for radius in (hits["radius"], hits["radius"], hits["width"]):
        skewness *= np.minimum(0.61 / np.sqrt(np.maximum(radius, 0.1)), 1)  # Σw³/(Σw²)^1.5
    skewness, score = skewness.clip(1e-4), hits["score"]
    u = skewness * np.abs(score)
    return np.where(score > 0, np.sqrt(2 * (1 + u) * np.log1p(u) - 2 * u) / skewness, score)
