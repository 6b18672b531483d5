"""FastHyDe: denoise the few eigen-images of a cube, one at a time.

Zhuang and Bioucas-Dias, "Fast hyperspectral image denoising and inpainting based on low-rank and
sparse representations", IEEE JSTARS 11(3), 2018.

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
from rctv.baselines._fasthyde_bm3d import denoise_image
from rctv.baselines._shared.gaussian import in_unit_noise
from rctv.baselines._shared.planes import band_products, mix_bands
from rctv.baselines._shared.shrinkage import gram_spectrum
from rctv.errors import InputError


def denoise(
    cube: ArrayLike, *, sigma: float | None = None, rank: int = 10, strength: float = 1.0
) -> Array:
    """Remove Gaussian noise of level `sigma` (default: estimated for each band). Any units.

    `rank` is k, the number of eigen-images. `strength` multiplies the noise level that their
    denoiser is told; more is smoother.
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
