"""The chance that a value is a measurement, from its score: its squared error over the variance."""

import numpy as np
from scipy.special import ndtr

from rctv._blind.noise.variance import BINS, MANY_BANDS, OUT_OF_REACH, BandNoise, tail_mean
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel

UNUSUAL = 9.0  # the score of three standard deviations
_IMPOSSIBLE = 100.0  # and of ten, beyond which a value has no weight
_NOISY_PIXEL = 0.1  # of its bands are unusual in a pixel that merely has thrice the variance
_LEAST_IMPULSE_ODDS = 1e-4  # so that a limit out of reach is an outlier in any band


def outliers_by_chance(noise: BandNoise, first: bool) -> int:
    """How many outliers one pixel can have by chance."""
    bands, expected = len(noise.outlier_share), float(noise.outlier_share.sum())
    by_chance = int(expected + 4 * np.sqrt(expected)) + 1
    if bands < MANY_BANDS:
        return by_chance
    if first:
        return bands // 2
    return min(max(by_chance + 1, int(_NOISY_PIXEL * bands)), 3 * bands // 5)


def band_records(noise: BandNoise, mean: Array, emphasis: Array) -> Array:
    """What the kernels read of each band. `emphasis` is its part in a pixel's noise level."""
    fields = {
        "mean": mean,
        "intercept": noise.intercept,
        "slope": noise.slope,
        "least_variance": noise.least_variance,
        "level_share": emphasis / noise.mean_variance,
        "histogram_start": noise.histogram_start,
        "bins_per_unit": noise.bins_per_unit,
        "gain": noise.gain,
        "first": noise.saturation[:, 0],
        "second": noise.saturation[:, 1],
        "first_weight": noise.saturation_weight[:, 0],
        "second_weight": noise.saturation_weight[:, 1],
    }
    records = np.empty(len(mean), np.dtype([(name, np.float32) for name in fields], align=True))
    for name, values in fields.items():
        records[name] = values
    return records


def tolerance_of_unusual_pixels(
    score: Array, y: Array, noise: BandNoise, unusual: Array, by_chance: int
) -> Array:
    """Outliers strike bands one by one. A pixel that is off in more bands than `by_chance` is a
    rare material or a fine detail. Its scores are to be scaled down until that many are left."""
    tolerance = np.ones_like(unusual)
    row, column = np.nonzero(unusual > by_chance)
    if len(row):
        scores, values = score[row, :, column], y[row, :, column]
        scores[(values == noise.saturation[:, 0]) | (values == noise.saturation[:, 1])] = 0
        scores.partition(-1 - by_chance)
        doublings = np.ceil(np.log2(scores[:, -1 - by_chance] / UNUSUAL))
        tolerance[row, column] = 0.5 ** (1 + doublings.clip(1, 120))
    return tolerance


@disjoint_kernel
def weigh(
    measured: Array,
    x: Array,
    tolerance: Array,
    records: Array,
    odds: Array,
    score: Array,
    scratch: Array,
) -> None:
    """Turn each score into w = 1/(1 + odds·σ·exp(score/2))."""
    one, zero = np.float32(1), np.float32(0)
    for row in range(len(measured)):
        for band in range(len(records)):
            own = records[band]
            for j in range(len(scratch)):
                place = (measured[row, band, j] - own.histogram_start) * own.bins_per_unit
                scratch[j] = min(place if place > zero else zero, np.float32(BINS - 1))
            for j in range(len(scratch)):
                scratch[j] = odds[band, np.uint64(np.int64(scratch[j]))]
            first, first_weight = own.first, own.first_weight
            second, second_weight = own.second, own.second_weight
            for j in range(len(scratch)):
                y, scaled = measured[row, band, j], score[row, band, j] * tolerance[row, j]
                # (1 + t/256)^256 stands in for exp(t), which would not be vectorised.
                growth = one + min(scaled, np.float32(_IMPOSSIBLE)) * np.float32(1 / 512)
                for _ in range(8):
                    growth *= growth
                variance = max(own.intercept + own.slope * x[row, band, j], own.least_variance)
                chance = one / (one + scratch[j] * np.sqrt(variance) * growth)
                near = one if scaled < np.float32(UNUSUAL) else zero
                chance = first_weight * near if y == first else chance
                chance = second_weight * near if y == second else chance
                possible = (y == y) & (scaled < np.float32(_IMPOSSIBLE))
                score[row, band, j] = chance if possible else zero


def censor(
    y: Array,
    x: Array,
    precision: Array,
    tolerance: Array,
    noise: BandNoise,
    residual: Array,
    weight: Array,
) -> None:
    """A value on a clipping limit says only that the measurement lay beyond it.

    With the limit g standard deviations s from the prediction, that has the chance Q = 1 − Φ(g).
    The weight becomes Q/(Q + impulse odds), and the residual its expectation s·φ(g)/Q.
    """
    for slot in np.flatnonzero(noise.clip_side.any(axis=0)):
        limits = np.where(noise.clip_side[:, slot], noise.saturation[:, slot], np.nan)
        hits = np.flatnonzero(y == limits[:, None])
        row, band, column = np.unravel_index(hits, y.shape)
        variance = noise.intercept[band] + noise.slope[band] * x.take(hits)
        variance = np.maximum(variance, noise.least_variance[band])
        deviation = np.sqrt(variance / (precision.take(hits) * tolerance[row, column]))
        deviation *= noise.clip_side[band, slot]
        gap = residual.take(hits) / deviation
        reached = gap < OUT_OF_REACH
        tail, odds = ndtr(-gap) * reached, noise.impulse_odds[band, slot]
        weight.put(hits, tail / (tail + np.maximum(odds, _LEAST_IMPULSE_ODDS)))
        residual.put(hits[reached], deviation[reached] * tail_mean(gap[reached]))
