"""FastHyDe: denoise the few eigen-images of a cube, one at a time.

    min ½‖Y − ZEᵀ‖² + Σⱼ φ(Zⱼ)

The bands are scaled to unit noise, E holds HySime's leading directions, and φ is the implicit
prior of a grey-scale denoiser.

Departures: the original calls the BM3D program, whose licence is non-commercial. In its place
stands a BM3D-like filter of our own, with BM3D's standard settings. The rank is capped at the
number of bands.
"""

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, bands_first, check_integer, check_weight
from rctv._subspace import compose, hysime
from rctv.baselines._shared.gaussian import in_unit_noise
from rctv.baselines._shared.planes import band_products, mix_bands
from rctv.baselines._shared.shrinkage import gram_spectrum
from rctv.baselines.fasthyde._bm3d import denoise_image
from rctv.errors import InputError


def denoise(
    cube: ArrayLike, *, sigma: float | None = None, rank: int = 10, strength: float = 1.0
) -> Array:
    """Remove Gaussian noise from a cube in any units.

    Args:
        cube: (rows, columns, bands).
        sigma: σ, the noise's standard deviation. Default: estimated for each band.
        rank: k, the number of eigen-images.
        strength: A factor on the noise level that their denoiser is told. Larger is smoother.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is too small or not finite, or a setting is out of range.

    References:
        Zhuang and Bioucas-Dias, "Fast hyperspectral image denoising and inpainting based on
        low-rank and sparse representations", IEEE JSTARS 11(3), 2018.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (32, 32, 12)).astype(np.float32)
        >>> bool(denoise(noisy).std() < 0.7 * noisy.std())
        True
    """
    rank = check_integer("rank", rank, 1)
    strength = check_weight("strength", strength, zero=False)
    return in_unit_noise(lambda white: _denoise_white(white, rank, strength), cube, sigma)


def _denoise_white(cube: Array, rank: int, sigma: float) -> Array:
    planes = bands_first(cube, cube.dtype)
    try:
        basis = hysime(cube).basis[:, :rank]
    except InputError:  # too few bands or pixels to regress on, which a known σ does not need
        basis = gram_spectrum(band_products(planes, planes))[1][:, :rank]
    images = mix_bands(basis.T, planes)
    for image in images:
        low, span = image.min(), float(np.ptp(image))
        if span > 0:
            image[:] = low + span * denoise_image((image - low) / span, sigma / span)
    return compose(images, basis)
