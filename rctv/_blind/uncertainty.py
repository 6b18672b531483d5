"""The standard deviation of each value's error, the smoothed-away signal included.

The result is taken for the truth, given fresh noise of the fitted kind, and denoised again. The
error of that repetition shows how much noise gets through at each place. It misses the signal that
was lost the first time, which is judged from the detail that was kept and from the residual. The
error's variance is a weighted sum of these terms.
"""

from collections.abc import Iterator

import numpy as np
from scipy.fft import idctn
from scipy.ndimage import uniform_filter

from rctv._blind.estimate import PriorChoice
from rctv._blind.flags import Flag, has
from rctv._blind.known_noise import KnownNoise
from rctv._blind.model import SceneModel
from rctv._blind.pipeline import restore
from rctv._blind.result import Restoration
from rctv._blind.survey.enlarged import CoarseGrid
from rctv._cube import Array

# Fitted on the tuning scenes by `benchmarks/uncertainty.py --calibrate`, in the order of `terms`.
WEIGHTS = (0.35, 1.1, 0.12, 0.029, 0.00099, 0.088, 0.026, 0.1)

_NEAR, _WIDE = (3, 3, 5), (9, 9, 1)  # rows, columns and bands of the means of the squared error
_MOST_MISSING = 0.75  # of its bands; a pixel that lacks more is guessed from its neighbours

_REPLACED = Flag.IMPULSE | Flag.DEAD_LINE | Flag.INVALID
_AS_MEASURED = Flag.SPIKE | Flag.BEYOND_NOISE | Flag.NOT_DENOISED


def uncertainty(
    cube: Array, result: Restoration, prior: PriorChoice, known: KnownNoise | None = None
) -> Array:
    """Estimate the error's standard deviation, or NaN where there is nothing to estimate it from.

    A value that stays as it was measured has its noise's σ.
    """
    model, sigma = result.model, _sigma(result, known)
    variance = np.zeros(cube.shape, np.float32)
    for weight, term in zip(WEIGHTS, terms(cube, result, prior, known), strict=True):
        variance += np.float32(weight) * term
    # The repetition keeps the mean and the basis, each of whose numbers is fitted to all pixels.
    invalid = has(result.flags, Flag.INVALID)
    guessed = invalid[..., model.sigma > 0].sum(axis=2) > _MOST_MISSING * (model.sigma > 0).sum()
    variance += np.float32((model.rank + 1) / max(int((~guessed).sum()), 1))
    deviation = np.sqrt(variance, out=variance) * model.sigma.astype(result.denoised.dtype)
    np.maximum(deviation, sigma, out=deviation, where=has(result.flags, _AS_MEASURED))
    deviation[..., model.unresolved_bands] = np.nan
    deviation[invalid & (guessed[..., None] | (model.sigma == 0))] = np.nan
    return deviation


def terms(
    cube: Array, result: Restoration, prior: PriorChoice, known: KnownNoise | None = None
) -> Iterator[Array]:
    """Yield the parts of the error's variance, in units of each band's σ²."""
    model, estimate, sigma = result.model, result.denoised, _sigma(result, known)
    replaced, unit = has(result.flags, _REPLACED), np.where(model.sigma > 0, model.sigma, np.inf)

    def in_sigmas(values: Array) -> Array:
        return np.nan_to_num(values / unit.astype(values.dtype)).clip(-1e9, 1e9).astype(np.float32)

    noisy = _with_fresh_noise(estimate, sigma, model)
    noisy[replaced] = np.nan
    again = restore(noisy, model, prior=prior, known=known).denoised
    near = _local_mean(np.square(in_sigmas(again - estimate)), _NEAR)
    noise = np.square(in_sigmas(sigma))
    del noisy, again, sigma
    yield near
    yield (wide := _local_mean(near, _WIDE))
    yield wide * (prior != "nonlocal")  # other priors take more of the signal
    yield np.sqrt(noise * near.mean(axis=(0, 1), dtype=float).astype(np.float32))
    yield noise
    del near, wide

    # Where there is detail, some was lost: at most the noise's worth, unless the value is missing.
    signal = in_sigmas(estimate - model.bands.centre.astype(estimate.dtype))
    detail = _local_mean(np.square(signal - uniform_filter(signal, (3, 3, 1))), (3, 3, 1))
    del signal
    yield noise * detail / (detail + noise + 1e-12)
    yield replaced * detail

    # Patterns of stripes are what the residual holds beyond the noise, and a share of them stays.
    stripes = np.zeros(len(unit), np.float32)
    if model.has_line_patterns:
        excess = np.where(replaced, 0, np.square(in_sigmas(cube - estimate)) - noise)
        count = np.maximum(np.count_nonzero(~replaced, axis=(0, 1)), 1)
        stripes += (excess.sum(axis=(0, 1), dtype=float) / count).clip(0)
    yield stripes / (1 + stripes)


def _sigma(result: Restoration, known: KnownNoise | None) -> Array:
    return result.sigma() if known is None else known.sigma_or(result.sigma())


def _local_mean(squares: Array, size: tuple[int, int, int]) -> Array:
    """Average over a box. The filter's running sums can fall just below zero."""
    return np.asarray(uniform_filter(squares, size)).clip(0)


def _with_fresh_noise(estimate: Array, sigma: Array, model: SceneModel) -> Array:
    """Draw noise like the scene's: of its size, its correlation and its grid, or as counts."""
    rng, lattice = np.random.default_rng(0), model.bands.lattice
    if lattice is not None:
        rate = np.nan_to_num((estimate - lattice.origin) / lattice.step).clip(0, 1e15)
        counts = lattice.origin + lattice.step * rng.poisson(rate)
        return np.where(sigma > 0, counts, estimate).astype(estimate.dtype)
    noise = rng.standard_normal(estimate.shape, np.float32)
    if (spectrum := model.correlation.spatial) is not None:
        power = spectrum.on_grid(estimate.shape[:2])
        noise = idctn(noise * np.sqrt(power / power.mean())[..., None], axes=(0, 1), norm="ortho")
    if (root := model.correlation.band_root) is not None:
        noise[..., model.bands.used] = noise[..., model.bands.used] @ root.T.astype(np.float32)
    own = np.flatnonzero(model.bands.source >= 0)
    if len(own) > len(model.bands.used):  # bands that are copies of another share its noise
        noise[..., own] = noise[..., model.bands.used[model.bands.source[own]]]
    for group in model.enlarged:
        noise[..., group.bands] = CoarseGrid.of(estimate[..., group.bands]).enlarge(
            noise[..., group.bands]
        )
    noise *= sigma
    return estimate + noise
