"""Each band's noise: Gaussian with variance a + b·x, or an outlier that ignores the signal x.

An outlier's value has a density of its own, estimated from the values that lie far from their
prediction. So salt and pepper, with or without noise on top, and random impulses are one case.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from rctv._cube import Array

BINS = 48
MANY_BANDS = (
    16  # from here on, a pixel's other bands tell more about a value than its neighbours do
)
_NEAR_PILE = 4.0  # squared standard deviations
MIN_VARIANCE = 1e-10
_FAR = 3.5
_GAUSSIAN_TAIL = 4.7e-4  # the share beyond `_FAR`
_MARGIN = 0.05


class Law(NamedTuple):
    """float32 arrays, with one row a band."""

    variance: Array  # a, b, the lowest variance, the mean variance
    grid: Array  # the outlier histogram's first edge, and its bins per unit
    odds: Array  # √(2π) · outlier density / inlier share, in each bin
    piles: Array
    pile_weight: Array  # the chance that a piled-up value near its prediction is a measurement
    gain: Array  # 1/k, where k is the share of the information that outliers leave
    share: Array  # of outliers


class Probes(NamedTuple):
    """A sample of voxels, (bands, count). `value` is NaN where there is none."""

    value: Array
    prediction: Array  # made without the value itself
    precision: Array  # the noise variance over the prediction error's
    weight: Array  # the chance of being a measurement


def first_law(values: Array, predictions: Array, piles: Array, extent: Array) -> Law:
    """A cautious guess from a spatial prediction alone."""
    piled = (values == piles[:, :1]) | (values == piles[:, 1:])
    deviations = np.where(piled, np.nan, np.abs(values - predictions))
    # Not the median deviation, since a median filter leaves many residuals at exactly zero.
    place = 0.7 * np.isfinite(deviations).sum(axis=1, keepdims=True)
    level = (
        np.nan_to_num(np.take_along_axis(np.sort(deviations), place.astype(int), 1)[:, 0], nan=1)
        ** 2
    )
    level = level.clip(1e-6)
    width = np.ptp(extent, axis=1) * (1 + 2 * _MARGIN)
    ones = np.ones(len(values))
    off = deviations > 3 * np.sqrt(level)[:, None]
    alone = np.mean(off & (off.sum(axis=0) == 1)) if len(values) < MANY_BANDS else 0.1
    return _law(
        np.stack([level, 0 * level, level, level], axis=1),
        np.stack([extent.mean(axis=1) - width / 2, BINS / width], axis=1),
        np.outer(0.25 / width, np.ones(BINS)),
        piles,
        np.zeros(piles.shape),
        ones,
        alone * ones,
    )


def refit(law: Law, probes: Probes) -> Law:
    valid = np.isfinite(probes.value)
    x, weight = probes.prediction, probes.weight * valid
    value = np.where(valid, probes.value, x)
    squares = np.square(value - x) * probes.precision
    variance = _fit_variance(law.variance, x, squares, weight)
    score = squares / _variance_at(variance, x)
    count = np.maximum(valid.sum(axis=1), 1)

    pile_weight, piled, share = np.zeros(law.piles.shape), np.zeros_like(valid), np.zeros(len(x))
    for index, pile in enumerate(law.piles.T[:, :, None]):
        if np.isfinite(pile).any():
            hit = valid & (value == pile)
            near = np.square(pile - x) * probes.precision < _NEAR_PILE * _variance_at(variance, x)
            pile_weight[:, index], rate = _weigh_pile(hit, near & valid, ~near & valid)
            piled, share = piled | hit, share + rate

    far = (score > _FAR**2) & ~piled
    mass = _outlier_mass(law.grid, variance, value, x, valid, far)
    share = np.minimum(share + mass.sum(axis=1), 0.6)
    density = (mass + 1e-4 / BINS) * law.grid[:, 1:]
    scored = weight * np.minimum(score, 100)
    information = _ratio((weight * scored).sum(axis=1), scored.sum(axis=1), 1)
    information *= weight.sum(axis=1) / count
    odds = np.sqrt(2 * np.pi) * density / (1 - share[:, None])
    return _law(variance, law.grid, odds, law.piles, pile_weight, 1 / information.clip(0.6), share)


def _law(*fields: Array) -> Law:
    return Law(*(np.ascontiguousarray(field, np.float32) for field in fields))


def _variance_at(variance: Array, x: Array) -> Array:
    return np.maximum(variance[:, :1] + variance[:, 1:2] * x, variance[:, 2:3])


def _ratio(top: float | Array, bottom: Array, otherwise: float | Array) -> Array:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _fit_variance(previous: Array, x: Array, squares: Array, weight: Array) -> Array:
    """Weighted least squares for a + b·x; a slope that chance could explain is dropped."""
    mean = _ratio((weight * squares).sum(axis=1), weight.sum(axis=1), previous[:, 3])
    mean = mean.clip(MIN_VARIANCE)
    weight = weight * np.square(previous[:, 3:] / _variance_at(previous, x))
    total = weight.sum(axis=1)
    centre = _ratio((weight * x).sum(axis=1), total, 0)
    level = _ratio((weight * squares).sum(axis=1), total, mean)
    centred = x - centre[:, None]
    leverage = (weight * centred * centred).sum(axis=1)
    slope = _ratio((weight * centred * squares).sum(axis=1), leverage, 0)
    sloped = slope**2 * leverage > 2 * 25 * mean**2
    intercept = np.where(sloped, level - slope * centre, mean)
    return np.stack([intercept, slope * sloped, mean / 10, mean], axis=1).astype(np.float32)


def _weigh_pile(hit: Array, near: Array, far: Array) -> tuple[Array, Array]:
    """Impulses strike anywhere; what piles up only near its prediction is clipped signal."""
    near_count, far_count = near.sum(axis=1), far.sum(axis=1)
    near_rate = _ratio((hit & near).sum(axis=1), near_count, 0)
    rate = _ratio((hit & far).sum(axis=1), far_count * (far_count >= 32), near_rate)
    clipped = near_rate > 1.5 * rate + 3 * np.sqrt(_ratio(rate, near_count, 0))
    return clipped * (1 - _ratio(rate, near_rate, 1)), rate


def _outlier_mass(
    grid: Array, variance: Array, value: Array, x: Array, valid: Array, far: Array
) -> Array:
    """Outliers per bin: those seen far from their prediction, over the chance of being seen so."""

    def histogram(values: Array, chosen: Array) -> Array:
        bins = ((values - grid[:, :1]) * grid[:, 1:]).clip(0, BINS - 1).astype(np.intp)
        bins += BINS * np.arange(len(values))[:, None]
        return np.bincount(bins[chosen], minlength=BINS * len(values)).reshape(-1, BINS)

    count = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    signal = histogram(x, valid) / count
    steps = np.arange(BINS)
    centres = grid[:, :1] + (steps + 0.5) / grid[:, 1:]
    reach = _FAR * np.sqrt(_variance_at(variance, centres)) * grid[:, 1:]
    apart = (np.abs(steps[:, None] - steps) + 0.5 - reach[:, None, :]).clip(0, 1)
    visible = np.einsum("byx,bx->by", apart, signal)
    seen = convolve1d(histogram(value, far) / count, [0.25, 0.5, 0.25], axis=1)
    seen *= 1 - _ratio(_GAUSSIAN_TAIL, seen.sum(axis=1, keepdims=True), 1).clip(max=1)
    return seen / visible.clip(0.1)
