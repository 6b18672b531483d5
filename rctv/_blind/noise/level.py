"""Each band's σ, estimated so that the scene does not inflate it.

What the other bands cannot predict of a band is noise, unless the band holds a scene of its own.
What is left at the finest scale is noise, unless the scene is as fine. The two fail differently,
so σ is taken from both at once, and from pixels at which nothing stands out.
"""

from collections.abc import Sequence
from math import comb

import numpy as np
from scipy.ndimage import minimum_filter

from rctv._blind.noise.adjacent_bands import fit_adjacent_bands
from rctv._blind.noise.band_covariance import MAX_LEVERAGE
from rctv._blind.noise.moments import Moments, noise_edge
from rctv._blind.noise.variance import MANY_BANDS, MIN_VARIANCE
from rctv._blind.survey.windows import Observed, SampleWindow
from rctv._cube import Array
from rctv._runtime.threads import for_blocks, map_threads

_STANDS_OUT = 6.0  # τ; noise does not get there in thousands of bands
_QUIETEST = 0.5  # of the mean variance, since a pixel's level is not that of each band
_SMOOTH = 1.15  # by which unshared power may fall between the two finest scales, if it is noise
_TEXTURE_FALL = 0.4  # by which that of the finest texture falls
_COLOUR_SPREAD = 4  # the power of most bands' fall that one band's may reach, if noise is smooth
_DOMINANT = 5  # times the eigenvalue a third of the way down; unaligned bands reach about 3

_CHANCE = 4.0  # over the root of their count, which the ratio of two such powers hardly exceeds

_FEWEST_VALUES, _VALUES_A_BAND = 64, 20


def steady_part(cube: Observed, kept: Array) -> SampleWindow:
    """The cube without the 2×2 blocks in which one band's own part stands out.

    `kept` is each band's share of measurements. The others have no noise, and so lower τ.
    """
    fit = fit_adjacent_bands(cube.pseudo, cube.present, cube.relative_variance)
    steady = cube.present.copy()
    end = steady.shape[1] // 2 * 2

    def screen(start: int, stop: int) -> None:
        span = slice(2 * start, 2 * stop)
        own = (
            fit.residual(cube.pseudo[span, :, :end])
            * (kept / fit.scatter).astype(np.float32)[:, None]
        )
        high, low = np.maximum(own[::2], own[1::2]), np.minimum(own[::2], own[1::2])
        extent = np.maximum(high[..., ::2], high[..., 1::2]) - np.minimum(
            low[..., ::2], low[..., 1::2]
        )
        limit = _STANDS_OUT * np.sqrt(2 * cube.relative_variance[span][::2, :end:2].clip(_QUIETEST))
        steady[span, :end] &= (extent.max(axis=1) < limit).repeat(2, 0).repeat(2, 1)

    for_blocks(screen, len(steady) // 2, block=4)
    if steady.sum() < cube.present.sum() / 4:  # then they are the rule, and no exception
        steady = cube.present
    return SampleWindow(cube.measured, cube.pseudo, steady, cube.relative_variance)


def white_variance(variance: Array, finest: Array) -> Array:
    """σ² from the two unshared variances, for noise that is about as smooth in all bands."""
    smoothness = np.clip(np.median(variance / finest), 1, 3) if len(variance) >= MANY_BANDS else 1
    return np.minimum(variance, smoothness**2 * finest)


def unshared_variances(found: Moments) -> list[Array]:
    """What the other bands cannot predict of each band as a whole, and of its finest detail."""
    parts = (found.overall, 4 * found.count), (found.diagonal, found.count)
    return map_threads(lambda part: unshared_variance(*part), parts)


def finest_scale(windows: Sequence[SampleWindow], covariance: Array) -> tuple[Array, Array]:
    """The most white noise that each band's finest scale holds, and whether it has no such floor.

    The power of a scene keeps falling towards the finest scale, and that of white noise does not.
    Resampled noise falls too, but alike in all bands, and beside a scene that they share.
    The bands' `covariance` shows whether they do.
    """
    coarser, finer = (_details(windows, order) for order in (2, 4))
    count, bands = finer.shape
    if count < _FEWEST_VALUES:
        return np.full(bands, np.inf), np.zeros(bands, bool)
    powers, groups = np.empty((2, bands)), min(bands, -(-_VALUES_A_BAND * bands // count))
    for chosen in (slice(first, None, groups) for first in range(groups)):
        parts = [part[:, chosen].T @ part[:, chosen] / count for part in (coarser, finer)]
        parts = [part + np.diag(MIN_VARIANCE + 1e-12 * np.diag(part)) for part in parts]
        regression = np.linalg.inv(parts[0] + parts[1])
        regression /= np.diag(regression)[:, None]
        powers[:, chosen] = [np.sum(regression @ part * regression, axis=1) for part in parts]
    fall = powers[0] / powers[1]
    chance, usual = 1 + _CHANCE / np.sqrt(count), np.median(fall)
    if 2 * bands >= MANY_BANDS and _share_one_scene(covariance):
        unresolved = fall > max(usual, 1) ** _COLOUR_SPREAD * _SMOOTH * chance
    else:
        unresolved = (fall > _SMOOTH * chance) | (usual > _SMOOTH * np.sqrt(chance))
        powers[1] *= np.clip(1 - (usual - 1) / _TEXTURE_FALL, 0.25, 1)  # the part that is no scene
    return powers[1] * chance, unresolved


def _share_one_scene(covariance: Array) -> bool:
    """Whether a few spectra hold most of what the bands have in common."""
    spread = np.sqrt(np.diag(covariance).clip(MIN_VARIANCE))
    values = np.linalg.eigvalsh(covariance / np.outer(spread, spread))[::-1]
    return bool(values[0] > _DOMINANT * values[max(len(values) // 3, 3)])


def _details(windows: Sequence[SampleWindow], order: int) -> Array:
    """(count, bands) differences of this order both ways, which keep white noise's variance."""
    parts = [np.zeros((0, windows[0].pseudo.shape[1]))]
    for window in windows:
        if min(window.present.shape) > 4:
            whole = minimum_filter(window.present, 5)[2:-2, 2:-2][::2, ::2]
            margin = 2 - order // 2
            inner = window.pseudo[margin : -margin or None, :, margin : -margin or None]
            detail = np.diff(np.diff(inner, order, axis=0)[::2], order)[..., ::2]
            parts.append(detail.transpose(0, 2, 1)[whole].astype(float) / comb(2 * order, order))
    return np.concatenate(parts)


def unshared_variance(covariance: Array, count: int) -> Array:
    """What the other bands cannot predict of each band, less the error of that prediction.

    The regression's residual variance is σ²/(1 − h), where h is the band's leverage on the signal.
    With few samples, the bands are split into interleaved groups.
    """
    bands = len(covariance)
    groups = min(bands, -(-4 * bands // count))
    variance = np.empty(bands)
    for first in range(groups):
        part = covariance[first::groups, first::groups]
        size = len(part)
        part = part + np.diag(MIN_VARIANCE + 1e-12 * np.diag(part))
        residual = count / max(count - size + 1, 1) / np.diag(np.linalg.inv(part))
        estimate = residual
        for _ in range(3 if size > 100 else 8):
            values, vectors = np.linalg.eigh(part / np.sqrt(np.outer(estimate, estimate)))
            strong = (values > noise_edge(size, count)) & (np.arange(size) >= size - size // 3)
            leverage = vectors[:, strong] ** 2 @ (1 - 1 / values[strong])
            estimate = residual * (1 - leverage.clip(max=MAX_LEVERAGE))
        variance[first::groups] = estimate
    return variance.clip(MIN_VARIANCE)
