"""The chance that a value is a measurement, from its score: its squared error over the variance."""

import math

import numpy as np

from rctv._blind.band_noise import BINS, MANY_BANDS, BandNoise
from rctv._cube import Array
from rctv._runtime.jit import kernel

_UNUSUAL = 9.0  # the score of three standard deviations
_IMPOSSIBLE = 100.0  # and of ten, beyond which a value has no weight
_NOISY_PIXEL = 0.1  # of its bands are unusual in a pixel that merely has thrice the variance
_ALIKE = 2.5  # the factor within which two bands' residuals belong to one feature
_OUT_OF_REACH = 5.0  # standard deviations from which noise does not carry a value to a limit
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


@kernel
def tolerate_unusual_pixels(
    score: Array, y: Array, saturation: Array, by_chance: int, tolerance: Array
) -> None:
    """Outliers strike bands one by one. A pixel that is off in more bands than `by_chance` is a
    rare material or a fine detail, and its scores are scaled down until that many are left."""
    bands, columns = score.shape
    tolerance[:] = 0
    for band in range(bands):
        qs, ys, first, second = score[band], y[band], saturation[band, 0], saturation[band, 1]
        for j in range(columns):
            off = (qs[j] > np.float32(_UNUSUAL)) & (ys[j] != first) & (ys[j] != second)
            tolerance[j] += np.float32(off)
    scores = np.empty(bands, np.float32)
    for j in range(columns):
        count, tolerance[j] = tolerance[j], 1
        if count > by_chance:
            for band in range(bands):
                saturated = y[band, j] == saturation[band, 0] or y[band, j] == saturation[band, 1]
                scores[band] = 0 if saturated else score[band, j]
            # Powers of two are fine enough, and counting is much quicker than sorting.
            bound = np.float32(_UNUSUAL)
            while count > by_chance:
                bound *= np.float32(2)
                count = np.float32(0)
                for band in range(bands):
                    count += np.float32(scores[band] > bound)
            tolerance[j] = np.float32(_UNUSUAL / 2) / bound


@kernel
def keep_spectral_features(
    residual: Array, band: int, share: float, score: Array, count: Array
) -> None:
    """A residual that the nearest bands share is a feature of the spectrum, and scores zero.

    The greater the `share` of outliers, the more of the eight neighbours must agree.
    """
    bands, columns = residual.shape
    needed = np.float32(2 + (share > 0.002) + (share > 0.01) + (share > 0.03) + (share > 0.07))
    first, own = max(0, min(band - 4, bands - 9)), residual[band]
    low, high = np.float32(1 / _ALIKE), np.float32(_ALIKE)
    count[:] = -1
    for neighbour in range(first, min(first + 9, bands)):
        other = residual[neighbour]
        for j in range(columns):
            product, square = other[j] * own[j], own[j] * own[j]
            count[j] += np.float32((product > low * square) & (product < high * square))
    for j in range(columns):
        shared = (count[j] >= needed) & (score[j] > np.float32(_UNUSUAL))
        score[j] = np.float32(0) if shared else score[j]


@kernel
def fill_weights(
    y: Array,
    score: Array,
    variance: Array,
    tolerance: Array,
    noise: BandNoise,
    band: int,
    weight: Array,
) -> None:
    """w = 1/(1 + odds·σ·exp(score/2))."""
    one, zero = np.float32(1), np.float32(0)
    odds = noise.outlier_odds[band]
    start, per_unit = noise.histogram_start[band], noise.bins_per_unit[band]
    first, second = noise.saturation[band, 0], noise.saturation[band, 1]
    first_weight, second_weight = noise.saturation_weight[band, 0], noise.saturation_weight[band, 1]
    for j in range(len(y)):
        place = (y[j] - start) * per_unit
        place = place if place > zero else zero
        weight[j] = odds[np.uint32(min(place, np.float32(BINS - 1)))]
    for j in range(len(y)):
        scaled = score[j] * tolerance[j]
        # (1 + t/256)^256 stands in for exp(t), which would not be vectorised.
        growth = one + min(scaled, np.float32(_IMPOSSIBLE)) * np.float32(1 / 512)
        for _ in range(8):
            growth *= growth
        chance = one / (one + weight[j] * np.sqrt(variance[j]) * growth)
        near = scaled < np.float32(_UNUSUAL)
        chance = first_weight * near if y[j] == first else chance
        chance = second_weight * near if y[j] == second else chance
        weight[j] = chance if (y[j] == y[j]) & (scaled < np.float32(_IMPOSSIBLE)) else zero


@kernel
def censor(
    y: Array,
    variance: Array,
    precision: Array,
    tolerance: Array,
    noise: BandNoise,
    band: int,
    residual: Array,
    weight: Array,
) -> None:
    """A value on a clipping limit says only that the measurement lay beyond it.

    With the limit g standard deviations s from the prediction, that has the chance Q = 1 − Φ(g).
    The weight becomes Q/(Q + impulse odds), and the residual its expectation s·φ(g)/Q.
    """
    for slot in range(2):
        limit, side = noise.saturation[band, slot], noise.clip_side[band, slot]
        if side == 0:
            continue
        odds = max(noise.impulse_odds[band, slot], _LEAST_IMPULSE_ODDS)
        for j in range(len(y)):
            if y[j] == limit:
                deviation = math.sqrt(variance[j] / (precision[j] * tolerance[j]))
                gap = side * residual[j] / deviation
                weight[j] = 0
                if gap < _OUT_OF_REACH:
                    tail = 0.5 * math.erfc(gap / math.sqrt(2))
                    density = math.exp(-0.5 * gap * gap) / math.sqrt(2 * math.pi)
                    weight[j] = tail / (tail + odds)
                    residual[j] = side * deviation * density / tail
