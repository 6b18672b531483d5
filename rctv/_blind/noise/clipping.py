"""A short cut for bands that lost much to clipping, which the rounds alone would mend slowly.

Each round removes only the share of their bias that the unclipped values tell about. Here the bias
and the noise level are fitted outright on the sample, as in a Tobit regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rctv._blind.noise.variance import BandNoise, ResidualSample, tail_mean
from rctv._cube import Array

_MUCH_CLIPPED = 0.05  # of a band's values; the rounds are quick enough with less
_STEPS = 30  # of expectation–maximisation
_STANDARD_ERRORS = 5  # of a plain mean; a smaller bias could be the sample's own chance


@dataclass(frozen=True)
class ClippingBias:
    """What each band's prediction lacks (NaN if nothing), and the factor that its variance does."""

    shift: Array
    scale: Array

    def rescaled(self, noise: BandNoise) -> BandNoise:
        names = "intercept", "slope", "least_variance", "mean_variance"
        return noise._replace(**{name: getattr(noise, name) * self.scale for name in names})


def fit_clipping_bias(noise: BandNoise, sample: ResidualSample) -> ClippingBias:
    shifts, scales = np.full(len(noise.gain), np.nan), np.ones(len(noise.gain), np.float32)
    chosen = np.flatnonzero(noise.clipped_share.sum(axis=1) > _MUCH_CLIPPED)
    variances = noise.variance_at(sample.prediction) / sample.precision
    for band in chosen:
        valid = np.isfinite(sample.value[band])
        value, deviation = sample.value[band, valid], np.sqrt(variances[band, valid])
        residual = (value - sample.prediction[band, valid]) / deviation
        weight, hits = sample.weight[band, valid], value == noise.saturation[band, :, None]
        side, odds = noise.clip_side[band] @ hits, noise.impulse_odds[band] @ hits
        limited, shift, scale = side != 0, 0.0, 1.0
        side, odds = side[limited], odds[limited]
        for _ in range(_STEPS):
            mean = (residual - shift / deviation) / scale
            square, gap = mean**2, side * mean[limited]
            beyond, chance = tail_mean(gap), ndtr(-gap)
            weight[limited] = chance / (chance + odds + 1e-4)
            mean[limited], square[limited] = side * beyond, 1 + gap * beyond
            information = np.sum(weight / deviation**2) + 1e-30
            shift += scale * np.sum(weight * mean / deviation) / information
            scale *= np.sqrt((np.sum(weight * square) + 1) / (weight.sum() + 1))
        if abs(shift) * np.sqrt(information) > _STANDARD_ERRORS * scale:
            shifts[band], scales[band] = shift, scale**2
    return ClippingBias(shifts, scales)
