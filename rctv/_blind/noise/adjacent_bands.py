"""Each band as a mixture of the two nearest, which needs neither a basis nor a noise model.

The residual e = y_b − w₁·y_b₁ − w₂·y_b₂ cancels most of a scene's texture, and keeps whatever one
band holds alone. The fit is to steps between pixels, so that e has a local mean of its own.
"""

from typing import NamedTuple

import numpy as np

from rctv._blind.noise.variance import MIN_VARIANCE
from rctv._blind.survey.samples import sample_pixels, typical_size
from rctv._cube import Array

_TRIM = 4  # times the typical step or residual, beyond which a pixel is left out of the fit

_LAG = 2  # pixels, along the diagonal
_PIXELS = 1024


class AdjacentBands(NamedTuple):
    """It is a tuple so that kernels can take it."""

    bands: Array  # b₁ and b₂, (2, bands)
    weights: Array  # w₁ and w₂
    scatter: Array  # τ: the robust standard deviation of e about its local mean

    def residual(self, values: Array) -> Array:
        """e of (..., bands, pixels) values."""
        first, second = (values[..., bands, :] for bands in self.bands)
        return np.asarray(
            values - self.weights[0, :, None] * first - self.weights[1, :, None] * second
        )

    def own_part(self, values: Array, context: Array, band: Array, column: Array) -> Array:
        """e as (rows, count) along these columns of `values`, with the other bands of `context`."""
        others = self.weights[:, band] * context[:, self.bands[:, band], column]
        return np.asarray(values[:, band, column] - others.sum(axis=1))


def fit_adjacent_bands(bil: Array, usable: Array, variance: Array | None = None) -> AdjacentBands:
    """Fit to a sample of the `usable` pixels of a (rows, bands, columns) cube.

    With each pixel's relative `variance`, τ is that of a pixel with the variance 1.
    """
    row, column = sample_pixels(usable[:-_LAG, :-_LAG] & usable[_LAG:, _LAG:], _PIXELS)
    steps = (bil[row, :, column].astype(float) - bil[row + _LAG, :, column + _LAG]).T / np.sqrt(2)
    if variance is not None:
        steps /= np.sqrt((variance[row, column] + variance[row + _LAG, column + _LAG]) / 2)
    steps = np.nan_to_num(steps, posinf=0, neginf=0)
    own, last = np.arange(len(steps)), len(steps) - 1
    bands = np.array([np.where(own, own - 1, 2), np.where(own < last, own + 1, last - 2)])
    bands = bands.clip(0, last)
    others = (steps[bands] * (bands != own)[..., None]).swapaxes(0, 1)
    small = np.abs(steps) <= _TRIM * typical_size(steps)[:, None]
    kept = usual = small & small[bands].all(axis=0)
    for _ in range(2):
        normal = others * kept[:, None] @ others.mT
        normal += np.eye(2) * (1e-9 * np.trace(normal, axis1=1, axis2=2) + 1e-30)[:, None, None]
        weights = np.linalg.solve(normal, others @ (steps * kept)[..., None])
        errors = steps - (weights.mT @ others)[:, 0]
        scatter = typical_size(errors).clip(np.sqrt(MIN_VARIANCE))
        kept = usual & (np.abs(errors) < _TRIM * scatter[:, None])
    weights = weights[..., 0].T * (bands != own)
    return AdjacentBands(bands, weights.astype(np.float32, "C"), scatter.astype(np.float32))
