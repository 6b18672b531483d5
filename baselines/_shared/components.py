"""The principal components of the spectra: their covariance, their number and a map of them."""

import numpy as np

from rctv._cube import Array, bands_last
from rctv.baselines._shared.planes import mix_bands, sum_over_pixels

# With fewer bands, rules that take most spectral components for noise throw signal away.
FEW_BANDS = 12


def strong_components(variances: Array, sigma: float) -> int:
    """The number of components that hold more signal than noise, so that dropping them loses."""
    return int(np.sum(variances > 2 * sigma**2))


def centre(planes: Array) -> Array:
    """Subtract each band's mean in place, and return the means."""
    means = planes.mean(axis=(1, 2), dtype=np.float64, keepdims=True).astype(planes.dtype)
    planes -= means
    return means


def covariance(centred: Array) -> Array:
    """The sample covariance of the bands, with products in float64 to keep weak components."""

    def products(block: Array) -> Array:
        wide = block.astype(np.float64)
        return wide @ wide.T

    return sum_over_pixels(products, centred) / max(centred[0].size - 1, 1)


def mapped_cube(projection: Array, centred: Array, means: Array) -> Array:
    """The cube whose spectra are m + P(y − m). Overwrites `centred`."""
    mix_bands(projection, centred, centred)
    centred += means
    return bands_last(centred, centred.dtype)
