"""TDL: tensor dictionary learning, which comes down to one Tucker fit for each patch cluster.

    min Σ_c ‖T_c − C_c ×₃U_c ×₄V_c‖²  for the p×p×B×K tensors T_c of k-means clusters of patches

MDL chooses the spectral rank of each cluster and AIC its rank across patches. As in the authors'
program, the spatial modes keep their full rank, and σ only sets the patch size and the blur that
precedes clustering.

Departures: a last row and column of patches reach the border, where the original crops the cube.
The Tucker fit starts from singular vectors, not at random. Ranks are chosen on the tensor as it is
fitted; the original centres it first, which can leave them one short of the mean's direction.
"""

import numpy as np
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rctv._cube import Array, check_integer, check_weight
from rctv._numerics.patches import gather, grid, scatter
from rctv._runtime.threads import map_threads, single_threaded_blas
from rctv.baselines._shared.components import FEW_BANDS, strong_components
from rctv.baselines._shared.gaussian import unit_cube
from rctv.baselines._shared.shrinkage import gram_spectrum
from rctv.baselines.tdl._kmeans import kmeans

_BLOCK, _SMOOTH_VARIANCE = 32, 0.01
_BLURRED_SIGMA = 0.05
_SWEEPS, _FIT_TOLERANCE = 50, 1e-4


def denoise(
    cube: ArrayLike,
    *,
    sigma: float | None = None,
    cluster_size: int = 100,
    strength: float = 1.0,
    seed: int = 0,
) -> Array:
    """Remove Gaussian noise from a cube scaled to about [0, 1].

    Args:
        cube: (rows, columns, bands).
        sigma: σ, the noise's standard deviation. Default: estimated from the cube.
        cluster_size: The mean number of patches in a cluster.
        strength: A factor on what AIC charges for a parameter. Larger gives lower ranks.
        seed: Fixes the start of k-means.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is too small, not finite or far outside [0, 1], or a setting is out of
            range.

    References:
        Peng, Meng, Xu, Gao, Yang and Zhang, "Decomposable nonlocal tensor dictionary learning for
        multispectral image denoising", CVPR 2014.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (32, 32, 12)).astype(np.float32)
        >>> bool(denoise(noisy).std() < 0.7 * noisy.std())
        True
    """
    noisy, sigma, dtype = unit_cube(cube, sigma)
    cluster_size = check_integer("cluster_size", cluster_size, 1)
    strength = check_weight("strength", strength, zero=False)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    patch, step = (8, 4) if _local_deviation(noisy) ** 2 - sigma**2 < _SMOOTH_VARIANCE else (5, 3)
    corners = grid(noisy.shape, patch, step)

    def patches(image: Array, chosen: Array) -> Array:
        stack = np.empty((len(chosen), patch * patch, image.shape[2]), np.float32)
        gather(image, chosen, patch, stack)
        return stack

    with single_threaded_blas():
        points = patches(_blur(noisy, sigma, patch), corners).reshape(len(corners), -1)
        labels = kmeans(points, -(-len(corners) // cluster_size), rng)
        del points
        clusters = [corners[labels == label] for label in np.unique(labels)]
        clusters.sort(key=len, reverse=True)  # so that no thread starts a long job last
        fits = map_threads(lambda chosen: _fit(patches(noisy, chosen), strength, sigma), clusters)
    total, covers = np.zeros_like(noisy), np.zeros(noisy.shape[:2], np.float32)
    for chosen, fit in zip(clusters, fits, strict=True):
        scatter(fit, chosen, np.ones((patch, patch), np.float32), total, covers)
    return (total / covers[..., None]).astype(dtype, copy=False)


def _local_deviation(cube: Array) -> float:
    """The mean standard deviation of half-overlapping blocks of single bands."""
    sides = [min(_BLOCK, length) for length in cube.shape[:2]]
    blocks = sliding_window_view(cube, sides, (0, 1))[:: _BLOCK // 2, :: _BLOCK // 2]
    return float(np.mean([row.std(axis=(2, 3)) for row in blocks]))


def _blur(cube: Array, sigma: float, patch: int) -> Array:
    width = np.ceil(6 * sigma**2 / (4 * np.pi * _BLURRED_SIGMA**2))
    width = np.clip(width, 1, np.ceil(patch / 2))
    weights = np.exp(-0.5 * ((np.arange(width) - (width - 1) / 2) * 6 / width) ** 2)
    for axis in range(2):
        cube = scipy.ndimage.convolve1d(cube, weights / weights.sum(), axis, mode="constant")
    return cube


def _fit(cluster: Array, strength: float, sigma: float) -> Array:
    """The Tucker fit of a (patches, pixels, bands) tensor, by higher-order orthogonal iteration."""
    count, pixels, bands = cluster.shape
    spectra, patches = cluster.reshape(-1, bands), cluster.reshape(count, -1)
    band_rank = _order(spectra, np.log(max(spectra.shape)) / 2)
    if bands < FEW_BANDS:
        variances = np.linalg.eigvalsh(spectra.T @ spectra) / len(spectra)
        band_rank = max(band_rank, strong_components(variances, sigma))
    patch_rank = _order(patches.T, strength)
    energy = np.einsum("ij,ij", patches, patches, dtype=np.float64)
    reduced, error = spectra, np.inf
    for _ in range(_SWEEPS):
        by_bands = _row_basis(reduced, band_rank)
        coefficients = (spectra @ by_bands).reshape(count, -1)
        by_patches = _row_basis(coefficients.T, patch_rank)
        core = by_patches.T @ coefficients
        missed = energy - np.einsum("ij,ij", core, core, dtype=np.float64)
        previous, error = error, np.sqrt(max(missed, 0))
        if previous - error <= _FIT_TOLERANCE * np.sqrt(energy):
            break
        reduced = (by_patches.T @ patches).reshape(-1, bands)
    return ((by_patches @ core).reshape(count * pixels, -1) @ by_bands.T).reshape(cluster.shape)


def _row_basis(matrix: Array, rank: int) -> Array:
    """Up to `rank` leading right singular vectors as columns, from the smaller Gram matrix."""
    if len(matrix) >= matrix.shape[1]:
        return np.ascontiguousarray(gram_spectrum(matrix.T @ matrix)[1][:, :rank])
    return np.linalg.qr(matrix.T @ gram_spectrum(matrix @ matrix.T)[1][:, :rank])[0]


def _order(matrix: Array, price: float) -> int:
    """The q that minimises a(b − q)·ln(A_q/G_q) + price·(2bq − q²).

    a ≥ b are the matrix's sides. A_q and G_q are the arithmetic and geometric means of all but
    the q largest eigenvalues of its Gram matrix.
    """
    gram = matrix.T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.T
    values = np.linalg.eigvalsh(gram).astype(np.float64)
    if len(values) < 2 or values[-1] <= 0:
        return 1
    values = np.maximum(values, 1e-7 * values[-1])  # the rest is rounding error
    left = np.arange(1, len(values) + 1)
    misfit = left * np.log(np.cumsum(values) / left) - np.cumsum(np.log(values))
    cost = max(matrix.shape) * misfit + price * (len(values) ** 2 - left**2)
    return len(values) - int(left[np.argmin(cost[:-1])])
