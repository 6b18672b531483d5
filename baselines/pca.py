"""PCA: keep the leading principal components of the spectra.

    x̂ = m + VVᵀ(y − m),  with m the mean spectrum and V the covariance's leading eigenvectors

The default rank is the number of singular values above the optimal hard threshold for white noise
of unknown level, ω(β) times their median. It takes most components to be noise, which fails below
12 bands. There, every component that holds more signal than noise is kept too.
"""

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array
from rctv._runtime.threads import single_threaded_blas
from rctv.baselines._shared.components import (
    FEW_BANDS,
    centre,
    covariance,
    mapped_cube,
    strong_components,
)
from rctv.baselines._shared.planes import as_planes, check_rank
from rctv.baselines._shared.shrinkage import gram_spectrum

_OMEGA = (0.56, -0.95, 1.82, 1.43)  # their cubic in β, the matrix's aspect ratio: equation (5)
_MEDIAN_OF_NORMAL = 0.6745  # of its magnitude


def denoise(cube: ArrayLike, *, rank: int | None = None) -> Array:
    """Keep the leading principal components of a cube in any units.

    Args:
        cube: (rows, columns, bands).
        rank: The number of components to keep. Default: those above the noise, at least 1.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is not finite, or a setting is out of range.

    References:
        Gavish and Donoho, "The optimal hard threshold for singular values is 4/√3", IEEE Trans.
        Information Theory 60(8), 2014.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (32, 32, 12)).astype(np.float32)
        >>> bool(denoise(noisy).std() < 0.7 * noisy.std())
        True
    """
    planes = as_planes(cube)
    with single_threaded_blas():
        means = centre(planes)
        values, vectors = gram_spectrum(covariance(planes))
        kept = _above_noise(values, planes[0].size) if rank is None else check_rank(rank, planes)
        if rank is None and len(planes) < FEW_BANDS and min(planes.shape[1:]) > 1:
            kept = max(kept, strong_components(values**2, _noise_level(planes)))
        return mapped_cube(vectors[:, :kept] @ vectors[:, :kept].T, planes, means)


def _noise_level(planes: Array) -> float:
    """σ, from the median of the finest diagonal detail, whose variance under noise is 4σ²."""
    detail = np.diff(np.diff(planes, axis=1), axis=2)
    return float(np.median(np.abs(detail))) / (2 * _MEDIAN_OF_NORMAL)


def _above_noise(singular_values: Array, pixels: int) -> int:
    short, long = sorted([len(singular_values), pixels])
    threshold = np.polyval(_OMEGA, short / long) * np.median(singular_values[:short])
    return max(1, int(np.sum(singular_values > threshold)))
