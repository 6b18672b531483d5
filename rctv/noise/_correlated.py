"""Gaussian noise that neighbouring pixels or bands share, as after resampling."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import correlate1d

from rctv._cube import Array, check_weight
from rctv.errors import InputError
from rctv.noise._part import Part, Strength, per_band, share_range, strength_range

_TRUNCATE = 4  # standard deviations, as in SciPy's Gaussian filter
_WIDEST = 16  # the noise is drawn with a margin of 8 widths, which must fit in memory


@dataclass(frozen=True)
class CorrelatedGaussian(Part):
    """Add white Gaussian noise that was filtered, and scaled back to σ = `sigma`.

    The filters combine, in this order. Borders get the same noise as the interior.

    Args:
        blur: The standard deviation of a Gaussian filter across space, in pixels.
        band_blur: That of a Gaussian filter across bands, in bands.
        shift: A bilinear shift by this fraction of a pixel, both down and across.
        enlarge: A nearest-neighbour enlargement by this factor, which repeats rows and columns.
    """

    sigma: Strength
    _: KW_ONLY
    blur: float = 0.0
    band_blur: float = 0.0
    shift: float = 0.0
    enlarge: float = 1.0

    def __post_init__(self) -> None:
        strength_range("sigma", self.sigma)
        share_range("shift", check_weight("shift", self.shift))
        for name, width in (("blur", self.blur), ("band_blur", self.band_blur)):
            if check_weight(name, width) > _WIDEST:
                raise InputError(f"{name} may be at most {_WIDEST}, but is {width!r}.")
        if check_weight("enlarge", self.enlarge) < 1:
            raise InputError(f"enlarge must be at least 1, but is {self.enlarge!r}.")

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        sigma = per_band(self.sigma, cube, rng)
        spatial = np.trim_zeros(np.convolve(_gaussian(self.blur), [1 - self.shift, self.shift]))
        filters = spatial, spatial, _gaussian(self.band_blur)
        sources = [
            (np.arange(length) / factor).astype(int)
            for length, factor in zip(cube.shape, (self.enlarge, self.enlarge, 1), strict=True)
        ]
        shape = [source[-1] + len(taps) for source, taps in zip(sources, filters, strict=True)]
        noise = rng.standard_normal(shape, np.float32)
        for axis, (source, taps) in enumerate(zip(sources, filters, strict=True)):
            # Taps of unit length keep the variance, and only outputs with all their taps are taken.
            filtered = correlate1d(noise, taps / np.linalg.norm(taps), axis)
            noise = filtered.take(source + len(taps) // 2, axis)
        cube += sigma * noise


def _gaussian(width: float) -> Array:
    radius = math.floor(_TRUNCATE * width + 0.5)
    if radius == 0:
        return np.ones(1)
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
