"""Each band's noise: Gaussian with variance a + b·x and perhaps clipped, or an outlier.

An outlier ignores the signal x. Its value has a density of its own, estimated from the values that
lie far from their prediction. So salt and pepper, with or without noise on top, and random
impulses are one case.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import erfcx, ndtr

from rctv._blind.survey.samples import quantile
from rctv._blind.survey.scaling import Bands
from rctv._cube import Array

BINS = 48  # of the outliers' histogram
MANY_BANDS = 16  # from here on, a pixel's other bands tell more of a value than its neighbours do
MIN_VARIANCE = 1e-12
SKEW = 1 / 3  # r²/(v + b·r/3) is the Poisson deviance of a residual r > 0, to third order
OUT_OF_REACH = 5.0  # standard deviations from which noise does not carry a value to a limit
_NEAR = 2.0  # standard deviations within which a saturation value may be a measurement
_FAR = 3.5  # standard deviations beyond which a value counts towards the outliers' density
_GAUSSIAN_TAIL = 4.7e-4  # the share of sound values beyond `_FAR`
_HISTOGRAM_MARGIN = 0.05  # of the band's range, on either side
_SLOPE_ERRORS = 5  # standard errors that b must reach, or chance could explain it
_LEAST_VARIANCE = 0.1  # of the band's mean variance, as a + b·x is unsure near its zero
_MAX_OUTLIER_SHARE = 0.6  # beyond it the measurements would be taken for the outliers
_MAX_IMPULSE_SHARE = 0.9  # keeps the odds finite
_LEAST_INFORMATION = 0.6  # a larger step than 1/0.6 makes the rounds oscillate
_ENOUGH_VALUES = 32  # to estimate a rate


class BandNoise(NamedTuple):
    """float32 arrays with one row a band. It is a tuple so that kernels can take it."""

    intercept: Array  # a
    slope: Array  # b
    least_variance: Array
    mean_variance: Array
    histogram_start: Array
    bins_per_unit: Array
    outlier_odds: Array  # √(2π) · outlier density / inlier share, in each bin
    outlier_share: Array
    gain: Array  # 1/k, where k is the share of the information that outliers leave
    # One column for each of the band's two saturation values:
    saturation: Array
    saturation_weight: Array  # the chance of being a measurement, if it is near its prediction
    clip_side: Array  # −1 or 1 if it stands for all values below or above it, and otherwise 0
    impulse_odds: Array  # of an impulse with that value against a measurement
    clipped_share: Array  # of the band's values

    def variance_at(self, signal: Array) -> Array:
        """Return the noise's variance at (bands, count) values of the signal."""
        line = self.intercept[:, None] + self.slope[:, None] * signal
        return np.maximum(line, self.least_variance[:, None])


class VarianceLaw(NamedTuple):
    """σ²(x) = max(intercept + slope·x, least) in each working band, times a pixel's local level."""

    intercept: Array
    slope: Array
    least: Array

    def sigma_at(self, signal: Array, band: Array | slice = slice(None)) -> Array:
        """σ of (..., bands) values, or of single values and the `band` of each."""
        intercept, slope, least = (part[band] for part in self)
        return np.asarray(np.sqrt(np.fmax(intercept + slope * signal, least)))


class ResidualSample(NamedTuple):
    """Voxels drawn at random, as (bands, count) arrays. `value` is NaN where there is none."""

    value: Array
    prediction: Array  # made without the value itself
    precision: Array  # the noise variance over the prediction error's
    weight: Array  # the chance of being a measurement


def first_band_noise(sample: ResidualSample, bands: Bands) -> BandNoise:
    """A cautious guess from a spatial prediction alone."""
    saturated = (sample.value[..., None] == bands.saturation[:, None]).any(axis=2)
    deviations = np.where(saturated, np.nan, np.abs(sample.value - sample.prediction))
    # σ is near the 70th percentile. A median filter leaves too many zeros for the median to serve.
    sigma = np.nan_to_num(quantile(deviations, 0.7), nan=1).clip(1e-3)
    off = deviations > 3 * sigma[:, None]
    share = np.mean(off & (off.sum(axis=0) == 1)) if len(sigma) < MANY_BANDS else 0.1
    variance, slope = sigma**2, np.zeros(len(sigma))
    if bands.lattice:
        variance, slope = -bands.zero * bands.photon, bands.photon
    width = np.ptp(bands.extent, axis=1) * (1 + 2 * _HISTOGRAM_MARGIN)
    none = np.zeros(bands.saturation.shape)
    return _as_float32(
        BandNoise(
            intercept=variance,
            slope=slope,
            least_variance=_LEAST_VARIANCE * variance if bands.lattice else variance,
            mean_variance=variance,
            histogram_start=bands.extent.mean(axis=1) - width / 2,
            bins_per_unit=BINS / width,
            outlier_odds=np.outer(0.25 / width, np.ones(BINS)),
            outlier_share=np.full(len(sigma), share),
            gain=np.ones(len(sigma)),
            saturation=bands.saturation,
            saturation_weight=none,
            clip_side=none,
            impulse_odds=none,
            clipped_share=none,
        )
    )


def refit_band_noise(noise: BandNoise, sample: ResidualSample, bands: Bands) -> BandNoise:
    """One step of expectation–maximisation."""
    valid = np.isfinite(sample.value)
    x, weight = sample.prediction, sample.weight * valid
    value = np.where(valid, sample.value, x)
    squares = np.square(value - x) * sample.precision
    hits = valid & (value == noise.saturation.T[:, :, None])
    clipped = np.zeros_like(valid)
    for hit, side in zip(hits, noise.clip_side.T[:, :, None], strict=True):
        if (censored := hit & (side != 0)).any():
            variance = noise.variance_at(x)[censored]
            gap = (side * (value - x) * np.sqrt(sample.precision))[censored] / np.sqrt(variance)
            squares[censored] = variance * (1 + gap * tail_mean(gap))
            clipped |= censored

    noise = _fit_variance(noise, x, squares, weight)
    variance = noise.variance_at(x)
    noise = _fit_saturation(noise, sample, hits, bands.limit_side)
    impulse_share = 1 - 1 / (1 + noise.impulse_odds.sum(axis=1))
    score = squares / (variance + SKEW * np.maximum(noise.slope[:, None], 0) * (value - x).clip(0))
    mass = _outlier_mass(noise, value, x, valid, (score > _FAR**2) & ~hits.any(axis=0))
    share = np.minimum(impulse_share + mass.sum(axis=1), _MAX_OUTLIER_SHARE)
    density = (mass + 1e-4 / BINS) * noise.bins_per_unit[:, None]

    scored = weight * np.minimum(score, 100)
    information = _ratio((weight * scored).sum(axis=1), scored.sum(axis=1), 1)
    information *= weight.sum(axis=1) / np.maximum(valid.sum(axis=1), 1)
    return _as_float32(
        noise._replace(
            outlier_odds=np.sqrt(2 * np.pi) * density / (1 - share[:, None]),
            outlier_share=share,
            gain=1 / information.clip(_LEAST_INFORMATION),
        )
    )


def _as_float32(noise: BandNoise) -> BandNoise:
    return BandNoise(*(np.ascontiguousarray(field, np.float32) for field in noise))


def _ratio(top: float | Array, bottom: Array, otherwise: float | Array) -> Array:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def tail_mean(gap: Array) -> Array:
    """E[t | t > gap] for a standard normal t: the inverse Mills ratio."""
    return np.sqrt(2 / np.pi) / erfcx(gap.astype(float) / np.sqrt(2))


def _fit_variance(noise: BandNoise, x: Array, squares: Array, weight: Array) -> BandNoise:
    """Weighted least squares for a + b·x."""
    mean = _ratio((weight * squares).sum(axis=1), weight.sum(axis=1), noise.mean_variance)
    mean = mean.clip(MIN_VARIANCE)
    weight = weight * np.square(noise.mean_variance[:, None] / noise.variance_at(x))
    total = weight.sum(axis=1)
    centre = _ratio((weight * x).sum(axis=1), total, 0)
    level = _ratio((weight * squares).sum(axis=1), total, mean)
    centred = x - centre[:, None]
    leverage = (weight * centred * centred).sum(axis=1)
    slope = _ratio((weight * centred * squares).sum(axis=1), leverage, 0)
    sloped = slope**2 * leverage > 2 * (_SLOPE_ERRORS * mean) ** 2
    return _as_float32(
        noise._replace(
            intercept=np.where(sloped, level - slope * centre, mean),
            slope=slope * sloped,
            least_variance=_LEAST_VARIANCE * mean,
            mean_variance=mean,
        )
    )


def _fit_saturation(
    noise: BandNoise, sample: ResidualSample, hits: Array, limit_side: Array
) -> BandNoise:
    """Impulses strike anywhere; what gathers only near its prediction is signal."""
    if not hits.any():
        return noise._replace(impulse_odds=np.zeros(limit_side.shape))
    valid, side = np.isfinite(sample.value), limit_side.T[:, :, None]
    gap = np.nan_to_num(noise.saturation.T[:, :, None]) - sample.prediction
    gap *= np.sqrt(sample.precision / noise.variance_at(sample.prediction))
    near = valid & (np.where(side == 0, np.abs(gap), side * gap) < _NEAR)
    far = valid & ~near
    near_count, far_count = near.sum(axis=2), far.sum(axis=2)
    near_rate = _ratio((hits & near).sum(axis=2), near_count, 0)
    limited = side[..., 0] != 0
    reached, tails = far & (side != 0) & (np.abs(gap) < OUT_OF_REACH), np.zeros_like(gap)
    tails[reached] = ndtr(-np.abs(gap[reached]))
    by_noise = tails.sum(axis=2)
    far_rate = _ratio((hits & far).sum(axis=2) - by_noise, far_count, 0).clip(0)
    # In a band that is dark all over, the salt tells how much pepper there is.
    otherwise = np.where(limited, np.minimum(far_rate[::-1], near_rate), near_rate)
    rate = np.where(far_count >= _ENOUGH_VALUES, far_rate, otherwise)
    gathers = near_rate > 1.5 * rate + 3 * np.sqrt(_ratio(rate, near_count, 0))
    share = rate.sum(axis=0)
    excess = (near_rate - rate) * near_count / np.maximum(near_count + far_count, 1)
    return noise._replace(
        saturation_weight=(gathers * (1 - _ratio(rate, near_rate, 1))).T,
        clip_side=limit_side,
        impulse_odds=(rate / np.maximum(1 - share, 1 - _MAX_IMPULSE_SHARE)).T,
        clipped_share=(excess.clip(0) * limited).T,
    )


def _outlier_mass(noise: BandNoise, value: Array, x: Array, valid: Array, far: Array) -> Array:
    """Outliers per bin: those seen far from their prediction, over the chance of being seen so."""
    start, per_unit = noise.histogram_start[:, None], noise.bins_per_unit[:, None]

    def histogram(values: Array, chosen: Array) -> Array:
        bins = ((values - start) * per_unit).clip(0, BINS - 1).astype(np.intp)
        bins += BINS * np.arange(len(values))[:, None]
        return np.bincount(bins[chosen], minlength=BINS * len(values)).reshape(-1, BINS)

    count = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    signal = histogram(x, valid) / count
    steps = np.arange(BINS)
    reach = _FAR * np.sqrt(noise.variance_at(start + (steps + 0.5) / per_unit)) * per_unit
    apart = (np.abs(steps[:, None] - steps) + 0.5 - reach[:, None, :]).clip(0, 1)
    visible = np.einsum("byx,bx->by", apart, signal)
    seen = convolve1d(histogram(value, far) / count, [0.25, 0.5, 0.25], axis=1)
    seen *= 1 - _ratio(_GAUSSIAN_TAIL, seen.sum(axis=1, keepdims=True), 1).clip(max=1)
    return seen / visible.clip(0.1)
